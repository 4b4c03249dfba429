"""workers=N: the parent's side of solves and sweeps on ranks of their own. _worker.py is the other side."""

from __future__ import annotations

import numbers
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from petsc4py import PETSc

from ._division import Division, unknowns_at_a_node
from ._hints import Hints
from ._ranks import Ranks
from ._solver import ConvergenceError, sides_and_guess
from ._turn import turn

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


def wants_workers(workers: int, matrices: Sequence[Any]) -> bool:
    if not isinstance(workers, numbers.Integral) or not 1 <= workers < 2**16:
        raise ValueError(f"workers must be a positive whole number, such as that of the machine's cores, and it is {workers!r}.")
    if workers > 1 and any(isinstance(A, PETSc.Mat) for A in matrices):
        raise ValueError("workers is for SciPy's matrices. A PETSc.Mat runs on its own ranks: start the script with mpiexec.")
    if workers > 1 and PETSc.COMM_WORLD.size > 1:
        raise ValueError("workers starts its own ranks. Leave it out, or start the script without mpiexec.")
    return workers > 1


@contextmanager
def start(graph: Any, hints: Hints, space: Any, workers: int) -> Iterator[tuple[Ranks, Division, Hints]]:
    """The ranks, the division of the rows, and the hints as SciPy's. If the block raises, the ranks end."""
    rows = graph.shape[0]
    with turn() as scope:
        hints = hints.with_space(space, rows, PETSc.COMM_SELF, scope).checked(rows, PETSc.COMM_SELF).as_scipy()
    ranks = Ranks(workers)
    try:
        yield ranks, Division.by_graph(graph, unknowns_at_a_node(hints, rows), workers), hints
    except BaseException:
        ranks.close(at_once=True)
        raise


class RemoteSolver:
    """Stands for a Solver on the workers. Threads take turns at it, but do not wait for other solvers."""

    def __init__(self, A: Any, hints: Hints, space: Any, workers: int, settings: dict[str, Any]) -> None:
        self.rows, self.lock, self.iterations, self.inner = A.shape[0], threading.RLock(), 0, None
        with start(A, hints, space, workers) as (self.ranks, self.division, hints):
            self.ranks.ask(("factorized", self.division, hints, A, settings))

    def close(self) -> None:
        with self.lock:
            self.ranks.close()

    def abandon(self) -> None:
        self.ranks.close()

    def solve(self, b: Any, x0: Any, trans: str) -> NDArray[np.complex128]:
        sides, guess = sides_and_guess(b, x0, self.rows)
        with self.lock:
            answers = self.ranks.ask((sides, guess if guess.any() else None, trans))
            _, failure, self.iterations, self.inner, self.unused = answers[0]
        x = self.division.join([answer[0] for answer in answers])
        if failure:
            raise ConvergenceError(failure[0], x, failure[1])
        return x

    def take_unused_options(self) -> list[str]:
        return list(self.unused)
