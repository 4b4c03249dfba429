"""One call for a SciPy matrix."""

from __future__ import annotations

import ctypes
import itertools
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ._edges import set_edge_elements
from ._library import PARTS, call

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    Vector = NDArray[np.complex128]

_REASONS = {value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if isinstance(value, int)}
_serial = itertools.count()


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
    if pc.getType() == "ttscsp":
        call("PCTTSCSPGetFailureMessage", ctypes.c_void_p(pc.handle), ctypes.byref(message))
    return message.value.decode() if message.value else None


def _matrix(A: Any, name: str, stack: ExitStack) -> PETSc.Mat:
    import scipy.sparse

    csr = scipy.sparse.csr_matrix(A, dtype=PETSc.ScalarType)
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    if not np.isfinite(csr.data).all():
        raise ValueError(f"{name} holds a NaN or an infinity.")
    if max(csr.nnz, *csr.shape) > np.iinfo(PETSc.IntType).max:
        raise ValueError(f"{name} is too large for this PETSc's integers. Use one with 64-bit indices.")
    arrays = csr.indptr.astype(PETSc.IntType, copy=False), csr.indices.astype(PETSc.IntType, copy=False), csr.data
    matrix = PETSc.Mat().createAIJ(csr.shape, csr=arrays, comm=PETSc.COMM_SELF)
    stack.callback(matrix.destroy)
    return matrix


def _system(A: Any, name: str, stack: ExitStack) -> PETSc.Mat:
    """A itself, or for a real PETSc its real form, with the two parts of each unknown side by side."""
    import scipy.sparse

    if PARTS == 1:
        return _matrix(A, name, stack)
    csr = scipy.sparse.csr_matrix(A, dtype=np.complex128)
    blocks = np.stack([csr.data.real, -csr.data.imag, csr.data.imag, csr.data.real], axis=-1).reshape(-1, 2, 2)
    return _matrix(scipy.sparse.bsr_matrix((blocks, csr.indices, csr.indptr), shape=[2 * n for n in csr.shape]), name, stack)


def _scalars(v: Vector) -> NDArray[Any]:
    return np.ascontiguousarray(v).view(PETSc.ScalarType)


@contextmanager
def _options(options: Mapping[str, object]) -> Iterator[str]:
    """Puts the options in PETSc's database under a prefix of their own, for the length of one call."""
    prefix = f"ttscsp_solve_{next(_serial)}_"
    database, names = PETSc.Options(prefix), [name.lstrip("-") for name in options]
    try:
        for name, value in zip(names, options.values()):
            database[name] = value
        yield prefix
        for name in names:
            used = ctypes.c_int(0)
            call("PetscOptionsUsed", None, (prefix + name).encode(), ctypes.byref(used))
            if not used.value:
                warnings.warn(f"PETSc did not use the option {name}. Is it misspelt?", stacklevel=5)
    finally:
        for name in names:
            del database[name]


def _solve_column(ksp: PETSc.KSP, b: Vector, guess: Vector, stack: ExitStack) -> Vector:
    size = float(np.abs(b).max(initial=0))
    if size == 0:
        return np.zeros_like(b)
    A, (rtol, _, _, _) = ksp.getOperators()[0], ksp.getTolerances()
    x, rhs = A.createVecs()
    r = rhs.duplicate()
    for vector in (x, rhs, r):
        stack.callback(vector.destroy)
    # The scaling keeps norms in range, and PETSc's absolute tolerance out of play.
    rhs.setArray(_scalars(b / size))
    x.setArray(_scalars(guess / size))
    iterations = 0
    # A Krylov method's own residual may drift from the true one; a restart puts that right.
    for _ in range(3):
        ksp.setInitialGuessNonzero(ksp.getType() != "preonly" and x.norm() > 0)
        ksp.solve(rhs, x)
        iterations += ksp.getIterationNumber()
        A.mult(x, r)
        r.aypx(-1, rhs)
        residual = float(np.linalg.norm(r.getArray(readonly=True)) / rhs.norm())
        if residual <= rtol or ksp.getConvergedReason() < 0:
            break
    with np.errstate(invalid="ignore"):
        solution: Vector = size * x.getArray(readonly=True).view(np.complex128)
    if not residual <= rtol:
        raise ConvergenceError(
            f"The relative residual is {residual:.1e} after {iterations} iterations ({_REASONS[ksp.getConvergedReason()]}), "
            f"and {rtol:.1e} was asked for. {failure_message(ksp.getPC()) or ''}".strip(),
            solution,
            residual,
        )
    return solution


def _suits_cocg(A: Any, options: Mapping[str, object]) -> bool:
    """It needs a symmetric matrix and preconditioner, and the user may have asked for another method."""
    import scipy.sparse

    names = {name.lstrip("-"): value for name, value in options.items()}
    if "ksp_type" in names:
        return names["ksp_type"] == "cocg"
    if any(not name.startswith(("ksp_view", "ksp_rtol", "ksp_atol", "ksp_max_it", "ksp_converged_", "pc_ttscsp_inner")) for name in names):
        return False
    csr = scipy.sparse.csr_matrix(A)
    return bool((abs(csr - csr.T) > 1e-14 * (abs(csr) + abs(csr.T))).nnz == 0)


def _solve_together(ksp: PETSc.KSP, b: Vector, guess: Vector) -> Vector:
    """Takes the columns through KSPMatSolve with cocg. Gives the guess back for any that came to nothing."""
    sizes = np.abs(b).max(axis=0)
    sizes[sizes == 0] = 1
    with ExitStack() as stack:
        B, X = (PETSc.Mat().createDense([PARTS * len(b), b.shape[1]], comm=PETSc.COMM_SELF) for _ in range(2))
        for matrix, columns in (B, b), (X, guess):
            stack.callback(matrix.destroy)
            matrix.setUp()
            matrix.getDenseArray()[:] = _scalars((columns / sizes).T).T
            matrix.assemble()
        method = ksp.getType()
        ksp.setType("cocg")
        ksp.setInitialGuessNonzero(bool(guess.any()))
        # petsc4py 3.18 does not wrap this function.
        call("KSPMatSolve", *(ctypes.c_void_p(thing.handle) for thing in (ksp, B, X)))
        ksp.setType(method)
        with np.errstate(invalid="ignore"):
            x = np.ascontiguousarray(X.getDenseArray().T).view(np.complex128).T * sizes
    return np.where(np.isfinite(x).all(axis=0), x, guess)


def solve(
    A: Any,
    b: ArrayLike,
    *,
    x0: ArrayLike | None = None,
    rtol: float = 1e-8,
    maxiter: int = 500,
    gradient: Any = None,
    coordinates: ArrayLike | None = None,
    options: Mapping[str, object] | None = None,
) -> Vector:
    """Solves A x = b for a complex symmetric SciPy matrix on this process, to |b - Ax| <= rtol |b|, or raises ConvergenceError.

    b is a vector, or has a column for each right-hand side; x and the guess x0 have its shape.
    For lowest-order edge elements, give the discrete gradient and the vertices' coordinates.
    options are PETSc's, such as {"pc_ttscsp_inner": "cholesky", "ksp_monitor": None}.
    """
    rhs = np.asarray(b, dtype=np.complex128)
    guess = np.zeros_like(rhs) if x0 is None else np.asarray(x0, dtype=np.complex128)
    shape = np.shape(A)
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"A must be a square matrix, and its shape is {shape}.")
    if rhs.ndim not in (1, 2) or len(rhs) != shape[0]:
        raise ValueError(f"b must have {shape[0]} rows, as A has, and its shape is {rhs.shape}.")
    if guess.shape != rhs.shape:
        raise ValueError(f"x0 must have the shape of b, {rhs.shape}, not {guess.shape}.")
    if not (np.isfinite(rhs).all() and np.isfinite(guess).all()):
        raise ValueError("b or x0 holds a NaN or an infinity.")
    if not 0 < rtol < 1 or maxiter < 1:
        raise ValueError("rtol must lie between 0 and 1, and maxiter must be positive.")
    if (gradient is None) != (coordinates is None):
        raise ValueError("Edge elements need both gradient and coordinates.")
    with ExitStack() as stack:
        ksp = PETSc.KSP().create(PETSc.COMM_SELF)
        stack.callback(ksp.destroy)
        ksp.setOptionsPrefix(stack.enter_context(_options(options or {})))
        ksp.setOperators(_system(A, "A", stack))
        ksp.setType("fgmres")
        ksp.setTolerances(rtol=rtol, max_it=maxiter)
        ksp.getPC().setType("ttscsp")
        ksp.setFromOptions()
        if gradient is not None:
            set_edge_elements(ksp.getPC(), _matrix(gradient, "gradient", stack), coordinates)
        if rhs.ndim == 2 and rhs.shape[1] > 1 and rhs.size and _suits_cocg(A, options or {}):
            # The loop below then only confirms each column, or finishes it.
            guess = _solve_together(ksp, rhs, guess)
        x = np.empty_like(rhs)
        for column in np.ndindex(rhs.shape[1:]):
            index = (slice(None), *column)
            with ExitStack() as vectors:
                x[index] = _solve_column(ksp, rhs[index], guess[index], vectors)
        return x
