"""A KSP that is set up once and then solves NumPy arrays, on the ranks of its matrix."""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ._arrays import Int, extremes, handle, on_all_ranks, scalars, to_columns, to_system
from ._hints import Hints
from ._library import PARTS, call
from ._options import Options
from ._turn import Scope, abandon, turn

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Vector = NDArray[np.complex128]

_REASONS = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if isinstance(value, int)}
# Options that leave the preconditioner symmetric and the Krylov method to us.
_NEUTRAL = ("ksp_view", "ksp_monitor", "ksp_rtol", "ksp_atol", "ksp_max_it", "ksp_converged_", "pc_ttscsp_inner", "pc_ttscsp_precision")


class ConvergenceError(RuntimeError):
    """A solve did not converge. x is the last iterate, and residual its |b - Ax| / |b|."""

    def __init__(self, message: str, x: Vector, residual: float) -> None:
        super().__init__(message)
        self.x, self.residual = x, residual

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.x, self.residual)


def failure_message(pc: PETSc.PC) -> str | None:
    """Why the last solve with a ttscsp preconditioner failed and what to do about it, or None."""
    message = ctypes.c_char_p()
    with turn():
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
            self.chosen = all(name.startswith(_NEUTRAL) for name in options.values)
            self.ksp.setType("cocg" if self.chosen and self.symmetric else "fgmres")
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

    def _solve(self, sides: Vector, guess: Vector, transpose: bool) -> Vector:
        """The library restarts the method where it must, and gives the verdict."""
        ksp, count = self.ksp, int(np.prod(sides.shape[1:]))
        if self.chosen and ksp.getType() == "cocg" and not self.symmetric:
            ksp.setType("fgmres")
        ksp.setInitialGuessNonzero(bool(extremes(float(guess.any()), self.comm)[1]))
        reasons, residuals = (ctypes.c_int * count)(), (ctypes.c_double * count)()
        with Scope() as scope:
            b, x = ([self._vector(column, scope) for column in array.reshape(self.rows, count).T] for array in (sides, guess))
            lists = ((ctypes.c_void_p * count)(*map(handle, vectors)) for vectors in (b, x))
            fallback = b"fgmres" if self.chosen else None
            call("TTSCSPSolveTranspose" if transpose else "TTSCSPSolve", handle(ksp), fallback, Int(count), *lists, reasons, residuals)
            solution = to_columns(x, self.rows) if count else sides
        self.iterations = ksp.getIterationNumber()
        for k in range(count):
            if reasons[k] <= 0:
                raise ConvergenceError(
                    f"The relative residual is {residuals[k]:.1e} after {self.iterations} iterations ({_REASONS[reasons[k]]}), "
                    f"and {ksp.getTolerances()[0]:.1e} was asked for. {failure_message(self.pc) or ''}".strip(),
                    solution[:, k].copy(),
                    residuals[k],
                )
        return solution.reshape(sides.shape)

    def _vector(self, values: Vector, scope: Scope) -> PETSc.Vec:
        vector = scope.own(self.A.createVecLeft())
        vector.setArray(scalars(values))
        return vector
