"""MUMPS's complex LDL^T with METIS, as a well-informed user runs it. It needs the packages in peers.txt."""

import ctypes
import re
from pathlib import Path

import mumps
import numpy as np
import scipy.sparse as sp

METIS = 5
# In both: the usual ordering of a symmetric matrix, and room for delayed pivots. Room that is not used costs no memory.
CONTROLS = {12: 1, 14: 50}
# Double precision detects null pivots. Single precision compresses its blocks, and does so before it solves with them.
DOUBLE, SINGLE, COMPRESSION = {24: 1}, {35: 2, 36: 1}, 1e-5


class Mumps:
    def __init__(self, upper: sp.csr_matrix, single: bool) -> None:
        self.type, self.context = np.complex64 if single else np.complex128, mumps.Context()
        self.context.set_matrix(upper.astype(self.type, copy=False), overwrite_a=True, symmetric=True)
        self.instance = self.context.mumps_instance
        for number, value in (CONTROLS | (SINGLE if single else DOUBLE)).items():
            self.instance.icntl[number] = value
        if single:
            self.instance.cntl[7] = COMPRESSION

    def analyse(self) -> None:
        self.context.analyze(ordering="metis")
        if self.instance.infog[7] != METIS:
            raise SystemExit("This MUMPS was built without METIS")

    def forecast(self) -> float:
        """The memory in MB that the analysis expects without compression."""
        return float(self.instance.infog[17])

    def factor(self) -> None:
        try:
            self.context.factor(reuse_analysis=True)
        except mumps.MUMPSError as error:
            raise ArithmeticError(str(error)) from error

    def solve(self, B: np.ndarray) -> np.ndarray:
        """It has a vector in each row."""
        return np.array(self.context.solve(B.astype(self.type).T, overwrite_b=True).T, complex)


def print_blas() -> None:
    """As blas.h does, for the BLAS that MUMPS calls."""
    maps = Path("/proc/self/maps").read_text()
    zgemm = ctypes.cast(ctypes.CDLL(re.findall(r"/.*/libzmumps.*", maps)[0]).zgemm_, ctypes.c_void_p).value or 0
    for start, end, path in re.findall(r"^(\w+)-(\w+) [^/\n]*(/.*)", maps, re.MULTILINE):
        if int(start, 16) <= zgemm < int(end, 16):
            print(f"BLAS file: {path}")
