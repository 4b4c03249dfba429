"""A KSP that is set up once and then solves NumPy arrays, on the ranks of its matrix."""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ._arrays import extremes, handle, on_all_ranks, scalars, to_columns, to_system
from ._hints import Hints
from ._library import PARTS, call
from ._options import Options
from ._turn import Scope, abandon, turn

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Vector = NDArray[np.complex128]

_REASONS = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if isinstance(value, int)}
# Options that leave the preconditioner symmetric and the Krylov method to us.
_NEUTRAL = ("ksp_view", "ksp_rtol", "ksp_atol", "ksp_max_it", "ksp_converged_", "pc_ttscsp_inner", "pc_ttscsp_precision")


class ConvergenceError(RuntimeError):
    """The residual, recomputed, misses the tolerance. x is the last iterate, and residual its |b - Ax| / |b|."""

    def __init__(self, message: str, x: Vector, residual: float) -> None:
        super().__init__(message)
        self.x, self.residual = x, residual

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.x, self.residual)


def failure_message(pc: PETSc.PC) -> str | None:
    """Why a ttscsp preconditioner failed and what to do about it, or None."""
    message = ctypes.c_char_p()
    with turn():
        if pc.getType() == "ttscsp":
            call("PCTTSCSPGetFailureMessage", handle(pc), ctypes.byref(message))
        return message.value.decode() if message.value else None


def sides_and_guess(b: Any, x0: Any, rows: int) -> tuple[Vector, Vector]:
    sides = to_columns(b, rows)
    guess = np.zeros_like(sides) if x0 is None else to_columns(x0, rows, "x0, with the shape of b,")
    if guess.shape != sides.shape:
        raise ValueError(f"x0 must have the shape of b, {sides.shape}, not {guess.shape}.")
    if not (np.isfinite(sides).all() and np.isfinite(guess).all()):
        raise ValueError("b or x0 holds a NaN or an infinity.")
    return sides, guess


def _is_symmetric(A: PETSc.Mat) -> bool:
    """Whether A and its transpose agree to rounding, in each row, on random vectors. Several keep a row from cancelling by chance."""
    # The transpose of a real form is that of the conjugate transpose.
    flip = np.conj if PARTS == 2 else np.asarray
    rng = np.random.default_rng(A.getComm().rank)
    difference, size = np.zeros((2, A.getLocalSize()[0] // PARTS))
    with Scope() as scope:
        v, product = map(scope.own, A.createVecs())
        for _ in range(3):
            values = rng.uniform(-1, 1, 2 * v.getLocalSize() // PARTS).view(np.complex128)
            v.setArray(scalars(values))
            A.mult(v, product)
            plain = to_columns(product, len(values))
            v.setArray(scalars(flip(values)))
            A.multTranspose(v, product)
            difference, size = difference + abs(plain - flip(to_columns(product, len(values)))), size + abs(plain)
    return extremes(float(np.all(difference <= 2e-14 * size)), A.getComm())[0] == 1


class Solver:
    """Every call is collective, and its arrays hold the rank's own rows. A is a PETSc.Mat or a canonical SciPy matrix."""

    def __init__(self, A: Any, hints: Hints, space: Any, rtol: float, maxiter: int, options: Options) -> None:
        self.options, self.iterations, self.inner = options, 0, None
        self.tested: tuple[int | None, bool] = None, False
        with turn() as scope, options.present():
            # The caller may destroy a PETSc.Mat, so the solver uses the KSP's own reference to it.
            given = A if isinstance(A, PETSc.Mat) else to_system(A, "A", scope)
            self.comm, self.rows = given.getComm(), given.getLocalSize()[0] // PARTS
            self.alone = self.comm.size == 1
            hints = hints.with_space(space, self.rows, self.comm, scope).checked(self.rows, self.comm)
            hints.give_to_matrix(given, scope)
            self.ksp = scope.own(PETSc.KSP()).create(self.comm)
            self.ksp.setOptionsPrefix(options.prefix)
            self.ksp.setOperators(given)
            self.A, _ = map(scope.own, self.ksp.getOperators())
            self.pc = scope.own(self.ksp.getPC())
            self.ksp.setType("fgmres")
            self.ksp.setTolerances(rtol=rtol, max_it=maxiter)
            self.pc.setType("ttscsp")
            self.ksp.setFromOptions()
            hints.give_to_pc(self.pc, scope)
            self.ksp.setUp()
            self.scope = scope.pop_all()

    @property
    def symmetric(self) -> bool:
        """The caller may change a PETSc.Mat between solves."""
        state = self.A.stateGet()
        if extremes(state != self.tested[0], self.comm)[1]:
            self.tested = state, _is_symmetric(self.A)
        return self.tested[1]

    def close(self) -> None:
        with turn():
            self.scope.close()

    def abandon(self) -> None:
        """For the collector, which runs at a different time on each rank. petsc4py then keeps parallel objects until all agree."""
        if self.alone:
            abandon(self.scope)

    def solve(self, b: Any, x0: Any, trans: str) -> Vector:
        with turn():
            with on_all_ranks("b or x0", self.comm):
                sides, guess = sides_and_guess(b, x0, self.rows)
            least, most = extremes(int(np.prod(sides.shape[1:])), self.comm)
            if least != most:
                raise ValueError(f"b must have as many columns on each rank, and it has from {least:.0f} to {most:.0f}.")
            # PETSc solves with the transpose, which for a real form is the conjugate transpose. Conjugating b and x gives the other.
            transpose = trans != "N" and not self.symmetric
            flip = np.conj if trans == ("T" if transpose and PARTS == 2 else "H") else np.asarray
            try:
                with self.options.present():
                    x = flip(self._solve(flip(sides), flip(guess), transpose))
            except ConvergenceError as error:
                error.x = flip(error.x)
                raise
            finally:
                self.inner = self._inner_in_use()
        return x

    def take_unused_options(self) -> list[str]:
        return self.options.take_unused()

    def _inner_in_use(self) -> Any:
        inner = ctypes.c_int()
        if self.pc.getType() == "ttscsp":
            call("PCTTSCSPGetInnerInUse", handle(self.pc), ctypes.byref(inner))
        return (None, "icc", "ict", "cholesky", "amg", "ams", "direct", "waves")[inner.value]

    def _suits_cocg(self) -> bool:
        if "ksp_type" in self.options.values:
            return self.options.values["ksp_type"] == "cocg"
        return self.symmetric and all(name.startswith(_NEUTRAL) for name in self.options.values)

    def _solve(self, sides: Vector, guess: Vector, transpose: bool) -> Vector:
        self.iterations = 0
        if sides.ndim == 2 and sides.shape[1] > 1 and self.A.getSize()[0] and not transpose and self._suits_cocg():
            # The loop below then only confirms each column, or finishes it.
            guess = self._solve_together(sides, guess)
        x = np.empty_like(sides)
        for column in np.ndindex(sides.shape[1:]):
            index = (slice(None), *column)
            x[index] = self._solve_column(sides[index], guess[index], transpose)
        return x

    def _size(self, b: Vector) -> float:
        return extremes(float(np.abs(b).max(initial=0)), self.comm)[1]

    def _solve_column(self, b: Vector, guess: Vector, transpose: bool) -> Vector:
        ksp, size = self.ksp, self._size(b)
        if size == 0:
            return np.zeros_like(b)
        rtol = ksp.getTolerances()[0]
        with Scope() as scope:
            x, rhs, r = (scope.own(self.A.createVecLeft()) for _ in range(3))
            # The scaling keeps norms in range, and PETSc's absolute tolerance out of play.
            rhs.setArray(scalars(b / size))
            x.setArray(scalars(guess / size))
            iterations = 0
            # A Krylov method's own residual may drift from the true one; a restart puts that right.
            for _ in range(3):
                ksp.setInitialGuessNonzero(ksp.getType() != "preonly" and x.norm() > 0)
                (ksp.solveTranspose if transpose else ksp.solve)(rhs, x)
                iterations += ksp.getIterationNumber()
                (self.A.multTranspose if transpose else self.A.mult)(x, r)
                r.aypx(-1, rhs)
                residual = float(r.norm() / rhs.norm())
                if residual <= rtol or ksp.getConvergedReason() < 0:
                    break
            self.iterations = max(self.iterations, iterations)
            with np.errstate(invalid="ignore"):
                solution: Vector = size * to_columns(x, self.rows)
        if not residual <= rtol:
            raise ConvergenceError(
                f"The relative residual is {residual:.1e} after {iterations} iterations ({_REASONS[ksp.getConvergedReason()]}), "
                f"and {rtol:.1e} was asked for. {failure_message(self.pc) or ''}".strip(),
                solution,
                residual,
            )
        return solution

    def _solve_together(self, b: Vector, guess: Vector) -> Vector:
        """Takes the columns through KSPMatSolve with cocg. Gives the guess back for any that came to nothing."""
        ksp, sizes = self.ksp, np.array([self._size(column) or 1 for column in b.T])
        with Scope() as scope:
            shape = (PARTS * len(b), None), (None, b.shape[1])
            B, X = (scope.own(PETSc.Mat()).createDense(shape, comm=self.comm) for _ in range(2))
            for matrix, columns in (B, b), (X, guess):
                matrix.setUp()
                matrix.getDenseArray()[:] = scalars((columns / sizes).T).T
                matrix.assemble()
            method = ksp.getType()
            ksp.setType("cocg")
            ksp.setInitialGuessNonzero(self._size(guess) > 0)
            # petsc4py 3.18 does not wrap this function.
            call("KSPMatSolve", *map(handle, (ksp, B, X)))
            self.iterations = ksp.getIterationNumber()
            ksp.setType(method)
            with np.errstate(invalid="ignore"):
                x = np.ascontiguousarray(X.getDenseArray().T).view(np.complex128).T * sizes
        return np.where(np.isfinite(x).all(axis=0), x, guess)
