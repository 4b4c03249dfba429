"""Times MKL PARDISO on a folder's system, and prints a line as benchmarks/run.c does. It needs the packages in requirements.txt."""

import argparse
import ctypes
import itertools
import json
import re
import signal
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from petscfiles import objects, read, read_parts

COMPLEX_SYMMETRIC = 6
ANALYSE, FACTOR, SOLVE = 11, 22, 33


class Pardiso:
    """It takes upper triangles, all of one pattern."""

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
            raise SystemExit(f"PARDISO failed with error {error[0]}")

    def analyse(self) -> None:
        self._call(ANALYSE, *np.zeros((2, 1), complex))

    def forecast(self) -> float:
        """The peak memory in MB that the analysis expects."""
        return float(max(self.settings[14], self.settings[15] + self.settings[16]) / 1024)

    def factor(self, upper: sp.csr_matrix) -> None:
        self.upper = upper
        self._call(FACTOR, *np.zeros((2, 1), complex))

    def solve(self, B: np.ndarray, X: np.ndarray) -> None:
        """Each holds a vector in each row."""
        self._call(SOLVE, B, X)


def upper_at(omega: float, parts: dict[int, sp.csr_matrix]) -> sp.csr_matrix:
    """The upper triangle of K + i omega C - omega^2 M. Unlike SciPy's sum it keeps zeros, so every frequency has the same pattern."""
    terms = [sp.triu((1j * omega) ** power * part) for power, part in parts.items()]
    values, rows, columns = (np.concatenate([getattr(term, name) for term in terms]) for name in ("data", "row", "col"))
    return sp.csr_matrix((values, (rows, columns)), terms[0].shape)


def megabytes(key: str) -> float:
    return int(re.findall(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def residual(upper: sp.csr_matrix, B: np.ndarray, X: np.ndarray) -> float:
    R = B.T - upper @ X.T - upper.T @ X.T + upper.diagonal()[:, None] * X.T
    return float(np.nan_to_num(np.linalg.norm(R, axis=0) / np.linalg.norm(B, axis=1), nan=1).max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--blocks", action="store_true", help="let it join rows of one pattern into blocks")
    parser.add_argument("--sources", type=Path, help="a file of right-hand sides")
    parser.add_argument("--columns", type=int, default=1, help="how many of them to solve for")
    parser.add_argument("--omega", type=float, nargs="+", help="factor and solve at each of these, after one analysis")
    parser.add_argument("--time-limit", type=float, help="end by a signal after these seconds, but not before the analysis is done")
    arguments = parser.parse_args()
    A, b = read(arguments.folder / "system.dat")
    B = np.array(list(itertools.islice(objects(arguments.sources), arguments.columns)) if arguments.sources else [b])
    parts = read_parts(arguments.folder) if arguments.omega else {}
    matrices = [upper_at(omega, parts) for omega in arguments.omega] if arguments.omega else [sp.triu(A, format="csr")]
    solver, solutions = Pardiso(matrices[0], arguments.blocks), [B.copy() for _ in matrices]
    # Freed memory that the process still holds would hide a part of PARDISO's.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before, times = megabytes("VmRSS"), [time.process_time()]
    solver.analyse()
    times.append(time.process_time())
    print(f"forecast: {solver.forecast():.1f} MB", flush=True)
    if arguments.time_limit:
        signal.setitimer(signal.ITIMER_PROF, max(arguments.time_limit - (times[1] - times[0]), 1e-3))
    for upper, X in zip(matrices, solutions, strict=True):
        solver.factor(upper)
        solver.solve(B, X)
        times.append(time.process_time())
    signal.setitimer(signal.ITIMER_PROF, 0)
    # With several frequencies this is the time for one of them, the median one.
    figures = {"seconds": times[1] - times[0] + np.median(np.diff(times[1:])), "setup": times[1] - times[0], "peak": megabytes("VmHWM")}
    figures |= {"megabytes": figures["peak"] - before, "iterations": 1}
    print(json.dumps({**figures, "residual": max(residual(upper, B, X) for upper, X in zip(matrices, solutions, strict=True))}))


if __name__ == "__main__":
    main()
