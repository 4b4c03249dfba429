"""Times a peer's factorization on a folder's system. It takes the options of benchmarks/run.c, and prints the same line.

The matrix is scaled by its rows' largest entries. Where one solve misses the tolerance, COCG in double precision refines it.
"""

import argparse
import ctypes
import itertools
import json
import re
import signal
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from petscfiles import objects, read, read_parts

# A factorization that needs more refinement than this has failed.
MOST_ITERATIONS = 200
Operator = Callable[[np.ndarray], np.ndarray]


def matrix_at(omega: float, parts: dict[int, sp.csr_matrix]) -> sp.csr_matrix:
    """K + i omega C - omega^2 M. Unlike SciPy's sum it keeps zeros, so every frequency has the same pattern."""
    terms = [((1j * omega) ** power * part).tocoo() for power, part in parts.items()]
    values, rows, columns = (np.concatenate([getattr(term, name) for term in terms]) for name in ("data", "row", "col"))
    return sp.csr_matrix((values, (rows, columns)), terms[0].shape)


def upper_triangle(A: sp.csr_matrix) -> sp.csr_matrix:
    """Without the zeros that couple constrained unknowns, which only add fill. Other zeros stay, since they keep a node's rows alike.

    PARDISO needs an entry, if only a zero, all along the diagonal."""
    diagonal = np.arange(A.shape[0], dtype=A.indices.dtype)
    rows = np.repeat(diagonal, np.diff(A.indptr))
    coupled = np.logical_or.reduceat((A.data != 0) & (A.indices != rows), A.indptr[:-1])
    keep = np.flatnonzero((A.indices > rows) & coupled[rows] & coupled[A.indices])
    return sp.csr_matrix((np.r_[A.diagonal(), A.data[keep]], (np.r_[diagonal, rows[keep]], np.r_[diagonal, A.indices[keep]])), A.shape)


def refine(A: sp.csr_matrix, b: np.ndarray, x: np.ndarray, precondition: Operator, tolerance: float) -> int:
    """Improves x in place, starting again wherever the running residual has drifted from the true one. Returns the iterations."""
    goal, steps = tolerance * np.linalg.norm(b), 0
    while steps < MOST_ITERATIONS and np.linalg.norm(r := b - A @ x) > goal:
        p, previous = np.zeros_like(b), 1
        while steps < MOST_ITERATIONS and (size := np.linalg.norm(r)) > goal:
            z = size * precondition(r[None] / size)[0]
            rho = r @ z
            p = z + rho / previous * p
            q = A @ p
            alpha = rho / (p @ q)
            x += alpha * p
            r -= alpha * q
            previous, steps = rho, steps + 1
    return steps


def megabytes(key: str) -> float:
    return int(re.findall(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def factory(given: argparse.Namespace) -> Callable[[sp.csr_matrix], Any]:
    """Each solver's packages are in an environment of their own."""
    if given.solver == "pardiso":
        from pardiso import Pardiso

        return partial(Pardiso, blocks=given.blocks)
    from mumpspeer import Mumps, print_blas

    print_blas()
    return partial(Mumps, single=given.solver == "single")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-folder", type=Path, required=True)
    parser.add_argument("-solver", choices=["single", "double", "pardiso"], required=True, help="the first two are MUMPS")
    parser.add_argument("-blocks", action="store_true", help="let PARDISO join rows of one pattern into blocks")
    parser.add_argument("-sources", type=Path, help="a file of right-hand sides")
    parser.add_argument("-columns", type=int, default=1, help="how many of them to solve for")
    parser.add_argument("-omega", type=float, help="another frequency, from the folder's K.dat, C.dat and M.dat")
    parser.add_argument("-ksp_rtol", type=float, default=1e-8)
    parser.add_argument("-time_limit", type=float, default=0, help="end by a signal after these seconds")
    return parser.parse_args()


def main() -> None:
    given = parse()
    A, b = read(given.folder / "system.dat")
    if given.omega is not None:
        A = matrix_at(given.omega, read_parts(given.folder))
    B = np.array(list(itertools.islice(objects(given.sources), given.columns)) if given.sources else [b])
    # A user's program would assemble the scaled triangle in the solver's own format, so none of that is charged to the peer.
    scale, upper = 1 / np.sqrt(np.maximum.reduceat(abs(A.data), A.indptr[:-1])), upper_triangle(A)
    upper.data *= np.repeat(scale, np.diff(upper.indptr)) * scale[upper.indices]
    solver = factory(given)(upper)

    def solve(R: np.ndarray) -> np.ndarray:
        return np.array(scale * solver.solve(scale * R))

    # Freed memory that the process still holds would hide a part of the solver's.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before, start = megabytes("VmRSS"), time.process_time()
    signal.setitimer(signal.ITIMER_PROF, given.time_limit)
    solver.analyse()
    analysis = time.process_time() - start
    print(f"forecast: {solver.forecast():.1f} MB", flush=True)
    try:
        solver.factor()
        setup, X = time.process_time() - start, solve(B)
        iterations = 1 + max(refine(A, b, x, solve, given.ksp_rtol) for b, x in zip(B, X, strict=True))
    except ArithmeticError as error:
        print(error)
        setup, X, iterations = 0, np.zeros_like(B), 0
    seconds, peak = time.process_time() - start, megabytes("VmHWM")
    signal.setitimer(signal.ITIMER_PROF, 0)
    residual = np.nan_to_num(np.linalg.norm(B.T - A @ X.T, axis=0) / np.linalg.norm(B, axis=1), nan=1).max()
    figures = {"seconds": seconds, "analysis": analysis, "setup": setup, "megabytes": peak - before, "peak": peak}
    print(json.dumps(figures | {"iterations": iterations, "residual": residual}))


if __name__ == "__main__":
    main()
