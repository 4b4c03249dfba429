"""One run for the part scripts, which prints its figures as a line of JSON. It needs the ttscsp package and NGSolve.

assemble writes NGSolve's space and matrix to SOURCE, whose name is the system's. inverse and sparsecholesky read that file, and factorized
reads a system's folder. The figure `setup` is the start of the ranks, which `seconds` leaves out.
"""

import argparse
import json
import pickle
import resource
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from petscfiles import read


def assemble(path: Path, scale: float) -> None:
    import ngsolve
    from systems import field_netgen

    def keep(space: Any, omega: float, K: Any, C: Any, M: Any) -> None:
        form = ngsolve.BilinearForm(space, symmetric=True).Add(K + 1j * omega * C + -(omega**2) * M)
        path.write_bytes(pickle.dumps((space, form.Assemble().mat.AsVector().FV().NumPy())))

    # The generators end by turning their forms into SciPy's matrices.
    with patch.object(field_netgen, "constrained", keep):
        field_netgen.SYSTEMS[path.name](scale ** (-1 / 3))


def megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


@contextmanager
def clock(figures: dict[str, float], workers: int, limit: float) -> Iterator[None]:
    """Times the block, and ends the process at the limit. The ranks that the block will ask for are started beforehand."""
    with ExitStack() as stack:
        if workers > 1:
            from ttscsp import _remote

            start, ranks = time.perf_counter(), _remote.Ranks(workers)
            ranks.wait()
            figures["setup"] = time.perf_counter() - start
            stack.enter_context(patch.object(_remote, "Ranks", lambda count: ranks))
        signal.setitimer(signal.ITIMER_REAL, limit)
        before, start = megabytes(), time.perf_counter()
        yield
        figures.update(seconds=time.perf_counter() - start, megabytes=megabytes() - before, peak=megabytes())
        signal.setitimer(signal.ITIMER_REAL, 0)


def from_ngsolve(path: Path, ours: bool, cores: int, limit: float) -> dict[str, float]:
    import ngsolve

    # A matrix cannot be pickled, but any form gives its pattern.
    space, values = pickle.loads(path.read_bytes())
    u, v = space.TnT()
    matrix = ngsolve.BilinearForm(u * v * ngsolve.dx(bonus_intorder=-4), symmetric=True).Assemble().mat
    matrix.AsVector().FV().NumPy()[:] = values
    free, figures = np.array(space.FreeDofs(), dtype=bool), {"iterations": 1.0}
    b, x = matrix.CreateColVector(), matrix.CreateColVector()
    b.FV().NumPy()[:] = np.random.default_rng(0).standard_normal(2 * len(free)).view(complex) * free
    if ours:
        import ttscsp.ngsolve

        with clock(figures, cores, limit):
            inverse = ttscsp.ngsolve.inverse(matrix, space, workers=cores)
            x.data = inverse * b
        figures["iterations"] = inverse.solver.iterations
        print("inner solver:", inverse.solver.inner)
        inverse.solver.close()
    else:
        ngsolve.SetNumThreads(cores)
        with ngsolve.TaskManager(), clock(figures, 1, limit):
            x.data = matrix.Inverse(space.FreeDofs(), "sparsecholesky") * b
    return figures | {"residual": float(np.linalg.norm((b - matrix * x).Evaluate().FV().NumPy() * free)) / b.Norm()}


def from_scipy(folder: Path, cores: int, limit: float) -> dict[str, float]:
    import ttscsp

    (A, b), figures = read(folder / "system.dat"), dict[str, float]()
    with clock(figures, cores, limit):
        solver = ttscsp.factorized(A, workers=cores)
        x = solver(b)
    print("inner solver:", solver.inner)
    solver.close()
    return figures | {"iterations": solver.iterations, "residual": float(np.linalg.norm(b - A @ x) / np.linalg.norm(b))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["assemble", "inverse", "sparsecholesky", "factorized"])
    parser.add_argument("source", type=Path)
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--limit", type=float, default=0, help="in seconds")
    parser.add_argument("--scale", type=float, default=1, help="a rough factor on the unknowns that are assembled")
    given = parser.parse_args()
    if given.task == "assemble":
        assemble(given.source, given.scale)
    elif given.task == "factorized":
        print(json.dumps(from_scipy(given.source, given.cores, given.limit)))
    else:
        print(json.dumps(from_ngsolve(given.source, given.task == "inverse", given.cores, given.limit)))


if __name__ == "__main__":
    main()
