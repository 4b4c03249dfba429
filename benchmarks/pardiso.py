"""MKL PARDISO's complex LDL^T. It needs the packages in requirements.txt."""

import ctypes
import sys
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

COMPLEX_SYMMETRIC = 6
ANALYSE, FACTOR, SOLVE = 11, 22, 33


class Pardiso:
    """It takes an upper triangle with its whole diagonal."""

    def __init__(self, upper: sp.csr_matrix, blocks: bool = False) -> None:
        self.mkl = ctypes.CDLL(str(next(Path(sys.prefix).glob("lib/libmkl_rt.so*"))))
        self.upper, self.handle, self.settings = upper, np.zeros(64, np.int64), np.zeros(64, np.int32)
        # Our own settings: METIS, pivots perturbed at 1e-8, Bunch-Kaufman pivoting, and indices from 0.
        self.settings[[0, 1, 9, 20, 34]] = 1, 2, 8, 1, 1
        if blocks:
            # Only the two-level factorization takes blocks.
            self.settings[[23, 36]] = 1, -90

    def _call(self, phase: int, B: np.ndarray, X: np.ndarray) -> None:
        upper = self.upper
        *head, columns, verbose, error = (np.array([n], np.int32) for n in (1, 1, COMPLEX_SYMMETRIC, phase, upper.shape[0], len(B), 0, 0))
        unused = np.zeros(1, np.int32)
        matrix = [upper.data, upper.indptr, upper.indices]
        arrays: list[Any] = [self.handle, *head, *matrix, unused, columns, self.settings, verbose, B, X, error]
        self.mkl.pardiso(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
        if error[0]:
            raise ArithmeticError(f"PARDISO failed with error {error[0]}")

    def analyse(self) -> None:
        self._call(ANALYSE, *np.zeros((2, 1), complex))

    def forecast(self) -> float:
        """The peak memory in MB that the analysis expects."""
        return float(max(self.settings[14], self.settings[15] + self.settings[16]) / 1024)

    def factor(self) -> None:
        self._call(FACTOR, *np.zeros((2, 1), complex))

    def solve(self, B: np.ndarray) -> np.ndarray:
        """It has a vector in each row."""
        X = np.empty(B.shape, complex)
        self._call(SOLVE, np.ascontiguousarray(B, complex), X)
        return X
