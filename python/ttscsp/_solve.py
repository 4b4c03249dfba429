"""One call for a matrix: solve, and factorized for many solves."""

from __future__ import annotations

import weakref
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ._arrays import canonical
from ._hints import Hints
from ._options import Options, warn_of_unused
from ._remote import RemoteSolver, wants_workers
from ._solver import Solver, sides_and_guess

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


class Factorized:
    """What `factorized` returns. It holds the matrix and its preconditioner until it is closed or collected."""

    def __init__(self, solver: Solver | RemoteSolver) -> None:
        self._solver = solver
        self._finalizer = weakref.finalize(self, solver.abandon)

    def __call__(self, b: Any, trans: str = "N", *, x0: Any = None) -> NDArray[np.complex128]:
        """Solves A x = b, or with trans "T" or "H" the transposed or conjugate transposed system, or raises ConvergenceError.

        b is a vector, or has a column for each right-hand side; x and the guess x0 have its shape.
        """
        if trans not in ("N", "T", "H"):
            raise ValueError(f'trans must be "N", "T" or "H", not {trans!r}.')
        if not self._finalizer.alive:
            raise ValueError("This solver has been closed. Call factorized again.")
        x = self._solver.solve(b, x0, trans)
        warn_of_unused(self._solver.take_unused_options())
        return x

    solve = __call__

    @property
    def iterations(self) -> int:
        """Those of the last call, over all its columns."""
        return self._solver.iterations

    @property
    def inner(self) -> str | None:
        """The inner solver that ended the last call, as -pc_ttscsp_inner names it."""
        return self._solver.inner

    def close(self) -> None:
        """Frees the solver's memory, and ends its workers. Collective."""
        if self._finalizer.detach():
            self._solver.close()

    def __enter__(self) -> Factorized:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def check_limits(rtol: float, maxiter: int) -> None:
    if not 0 < rtol < 1 or maxiter < 1:
        raise ValueError("rtol must lie between 0 and 1, and maxiter must be positive.")


def _order(A: Any) -> int:
    shape = A.getSize() if isinstance(A, PETSc.Mat) else np.shape(A)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"A must be a square matrix, and its shape is {shape}.")
    return int(shape[0])


def factorized(
    A: Any,
    *,
    rtol: float = 1e-8,
    maxiter: int = 500,
    space: Any = None,
    block_size: int | None = None,
    coordinates: ArrayLike | None = None,
    modes: ArrayLike | None = None,
    gradient: Any = None,
    interpolation: Any = None,
    linear_space: Any = None,
    options: Mapping[str, object] | None = None,
    workers: int = 1,
) -> Factorized:
    """Sets a solver up for A once, and returns a function that solves with it to |b - Ax| <= rtol |b|, as SciPy's factorized does.

    A is SciPy's, or petsc4py's. Then every call is collective, and arrays hold the rows that the rank owns.
    The hints from space to linear_space are optional. A DOLFINx function space gives them all. Otherwise:
    a solid needs block_size, and the nodes' coordinates or the rigid body modes as columns;
    edge elements need the discrete gradient, and the vertices' coordinates (lowest order) or the interpolation from nodal vector fields;
    linear_space is the interpolation from the elements of lowest order.
    options are PETSc's, such as {"pc_ttscsp_inner": "cholesky", "ksp_monitor": None}.
    workers is the number of MPI ranks to start for a SciPy matrix.
    """
    _order(A)
    check_limits(rtol, maxiter)
    hints = Hints(block_size, coordinates, modes, gradient, interpolation, linear_space)
    if wants_workers(workers, [A]):
        return Factorized(RemoteSolver(canonical(A, "A"), hints, space, workers, {"rtol": rtol, "maxiter": maxiter, "options": options}))
    return Factorized(Solver(A if isinstance(A, PETSc.Mat) else canonical(A, "A"), hints, space, rtol, maxiter, Options(options)))


def solve(
    A: Any,
    b: Any,
    *,
    x0: Any = None,
    rtol: float = 1e-8,
    maxiter: int = 500,
    space: Any = None,
    block_size: int | None = None,
    coordinates: ArrayLike | None = None,
    modes: ArrayLike | None = None,
    gradient: Any = None,
    interpolation: Any = None,
    linear_space: Any = None,
    options: Mapping[str, object] | None = None,
    workers: int = 1,
) -> NDArray[np.complex128]:
    """Solves A x = b for a complex symmetric matrix, to |b - Ax| <= rtol |b|, or raises ConvergenceError.

    b is a vector, or has a column for each right-hand side; x and the guess x0 have its shape.
    The other arguments are those of factorized.
    """
    if not isinstance(A, PETSc.Mat):
        # A mistake in b should not have to wait for the set-up.
        b, x0 = sides_and_guess(b, x0, _order(A))
    with factorized(
        A,
        rtol=rtol,
        maxiter=maxiter,
        space=space,
        block_size=block_size,
        coordinates=coordinates,
        modes=modes,
        gradient=gradient,
        interpolation=interpolation,
        linear_space=linear_space,
        options=options,
        workers=workers,
    ) as solver:
        return solver(b, x0=x0)
