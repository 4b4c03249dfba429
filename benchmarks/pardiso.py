"""Times MKL PARDISO on a folder's system.dat, and prints a line as benchmarks/run.c does. It needs the packages in requirements.txt."""

import argparse
import ctypes
import json
import re
import sys
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from petscfiles import point_sources, read

COMPLEX_SYMMETRIC, ANALYSE_FACTOR_AND_SOLVE = 6, 13


def megabytes(key: str) -> float:
    return int(re.findall(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def solve(upper: sp.csr_matrix, B: np.ndarray, blocks: bool) -> np.ndarray:
    """B holds a right-hand side in each row."""
    mkl = ctypes.CDLL(str(next(Path(sys.prefix).glob("lib/libmkl_rt.so*"))))
    handle, settings, X = np.zeros(64, np.int64), np.zeros(64, np.int32), np.zeros_like(B)
    # Our own settings: METIS, pivots perturbed at 1e-8, Bunch-Kaufman pivoting, and indices from 0.
    settings[[0, 1, 9, 20, 34]] = 1, 2, 8, 1, 1
    settings[36] = -90 if blocks else 0
    numbers = [np.array([n], np.int32) for n in (1, 1, COMPLEX_SYMMETRIC, ANALYSE_FACTOR_AND_SOLVE, upper.shape[0], len(B), 0, 0)]
    *head, columns, verbose, error = numbers
    arrays = [handle, *head, upper.data, upper.indptr, upper.indices, np.zeros(1, np.int32), columns, settings, verbose, B, X, error]
    mkl.pardiso(*(ctypes.c_void_p(array.ctypes.data) for array in arrays))
    if error[0]:
        raise SystemExit(f"PARDISO failed with error {error[0]}")
    return X


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--blocks", action="store_true", help="let it join rows of one pattern into blocks")
    parser.add_argument("--sources", type=int, default=0, help="solve for this many point sources")
    arguments = parser.parse_args()
    A, b = read(arguments.folder / "system.dat")
    B = point_sources(b, arguments.sources) if arguments.sources else b[None, :]
    upper = sp.triu(A, format="csr")
    Path("/proc/self/clear_refs").write_text("5")
    before, start = megabytes("VmRSS"), time.process_time()
    X = solve(upper, B, arguments.blocks)
    figures = {"seconds": time.process_time() - start, "megabytes": megabytes("VmHWM") - before, "iterations": 1}
    print(json.dumps({**figures, "residual": max(np.linalg.norm(b - A @ x) / np.linalg.norm(b) for b, x in zip(B, X))}))


if __name__ == "__main__":
    main()
