"""Between NumPy's and SciPy's objects and PETSc's."""

from __future__ import annotations

import ctypes
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ._library import PARTS
from ._turn import Scope

if TYPE_CHECKING:
    from numpy.typing import NDArray

Int: Any = np.ctypeslib.as_ctypes_type(np.dtype(PETSc.IntType))


def handle(thing: Any) -> ctypes.c_void_p:
    return ctypes.c_void_p(None if thing is None else thing.handle)


def scalars(v: NDArray[np.complex128]) -> NDArray[Any]:
    """Complex numbers as PETSc's scalars, which in a real PETSc are their parts."""
    return np.ascontiguousarray(v).view(PETSc.ScalarType)


def extremes(value: float, comm: PETSc.Comm) -> tuple[float, float]:
    """The least and the largest value that the ranks give."""
    if comm.size == 1:
        return value, value
    with Scope() as scope:
        values = scope.own(PETSc.Vec().createWithArray(np.array([value], PETSc.ScalarType), comm=comm))
        return values.min()[1], values.max()[1]


@contextmanager
def on_all_ranks(what: str, comm: PETSc.Comm) -> Iterator[None]:
    """If the block, which must not communicate, raises on one rank, the others raise too in place of waiting for it."""
    failed = 1
    try:
        yield
        failed = 0
    finally:
        anywhere = extremes(failed, comm)[1]
    if anywhere:
        raise ValueError(f"{what} is wrong on another rank: see that rank's error.")


def canonical(A: Any, name: str) -> Any:
    """A CSR matrix of finite numbers with sorted rows and no duplicates. It may share A's arrays."""
    import scipy.sparse

    if len(np.shape(A)) != 2:
        raise ValueError(f"{name} must be a matrix, and its shape is {np.shape(A)}.")
    csr = scipy.sparse.csr_matrix(A)
    if csr.dtype.char not in "dD":
        csr = csr.astype(np.complex128)
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    if not np.isfinite(csr.data).all():
        raise ValueError(f"{name} holds a NaN or an infinity.")
    return csr


def to_petsc(csr: Any, name: str, scope: Scope, comm: PETSc.Comm = PETSc.COMM_SELF, columns: int | None = None) -> PETSc.Mat:
    """From this rank's rows of a canonical matrix. columns is how many the rank owns, where there are several ranks."""
    if max(csr.nnz, *csr.shape) > np.iinfo(PETSc.IntType).max:
        raise ValueError(f"{name} is too large for this PETSc's integers. Use one with 64-bit indices.")
    indices = (array.astype(PETSc.IntType, copy=False) for array in (csr.indptr, csr.indices))
    values = (csr.data if PARTS == 1 else csr.data.real).astype(PETSc.ScalarType, copy=False)
    sizes = (csr.shape[0], None), (columns, csr.shape[1])
    return scope.own(PETSc.Mat()).createAIJ(sizes, csr=(*indices, values), comm=comm)


def to_system(csr: Any, name: str, scope: Scope, comm: PETSc.Comm = PETSc.COMM_SELF, unknowns: int | None = None) -> PETSc.Mat:
    """The same for a matrix that acts on the unknowns, and is square unless the rank's share of those is given.

    A real PETSc gets its real form, with the two parts of each unknown side by side.
    """
    import scipy.sparse

    if PARTS == 2:
        blocks = np.stack([csr.data.real, -csr.data.imag, csr.data.imag, csr.data.real], axis=-1).reshape(-1, 2, 2)
        csr = scipy.sparse.bsr_matrix((blocks, csr.indices, csr.indptr), shape=[2 * n for n in csr.shape]).tocsr()
    columns = csr.shape[0] if unknowns is None else PARTS * unknowns
    return to_petsc(csr, name, scope, comm, columns if comm.size > 1 else None)


def to_scipy(A: Any, name: str) -> Any:
    """A canonical matrix, from SciPy's or from a PETSc.Mat on one rank."""
    import scipy.sparse

    return canonical(scipy.sparse.csr_matrix(A.getValuesCSR()[::-1], A.getSize()) if isinstance(A, PETSc.Mat) else A, name)


def to_columns(b: Any, rows: int, name: str = "b") -> NDArray[np.complex128]:
    """This rank's rows of a vector, or of a column for each right-hand side."""
    if isinstance(b, PETSc.Vec):
        values = np.array(b.getArray(readonly=True)).view(np.complex128)
    elif isinstance(b, Sequence) and b and all(isinstance(side, PETSc.Vec) for side in b):
        values = np.array([side.getArray(readonly=True).view(np.complex128) for side in b]).T
    else:
        values = np.asarray(b.toarray() if hasattr(b, "toarray") else b, dtype=np.complex128)
    if values.ndim not in (1, 2) or len(values) != rows:
        raise ValueError(f"{name} must have the {rows} rows that the matrix has on this rank, and its shape is {values.shape}.")
    return values
