"""A solver that stands where NGSolve users write matrix.Inverse(space.FreeDofs())."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import ngsolve
import numpy as np
import scipy.sparse

from ._solve import Factorized, factorized

if TYPE_CHECKING:
    from numpy.typing import NDArray

__all__ = ["Inverse", "inverse"]


class Inverse(ngsolve.BaseMatrix):
    """What `inverse` returns. Like NGSolve's own, it ignores the constrained entries of a vector, and gives zeros there."""

    def __init__(self, matrix: Any, solver: Factorized, unknowns: NDArray[Any], free: NDArray[np.bool_]) -> None:
        super().__init__()
        self.solver, self._unknowns, self._free = solver, unknowns, free
        self._like, self._size = matrix.CreateColVector(), matrix.height

    def _apply(self, vector: Any, trans: str, result: Any) -> NDArray[Any]:
        b, x = vector.FV().NumPy(), np.zeros_like(result.FV().NumPy())
        if not b.size == x.size == self._like.FV().NumPy().size:
            raise ValueError(f"The vectors must have the matrix's {self._size} entries, and they have {vector.size} and {result.size}.")
        if (self._like.is_complex or vector.is_complex) and not result.is_complex:
            raise ValueError("The solution is complex, and the vector for it is real. Make the space with complex=True.")
        solution = self.solver(b[self._unknowns] * self._free, trans) * self._free
        x[self._unknowns] = solution if result.is_complex else solution.real
        return x

    def Mult(self, b: Any, x: Any) -> None:
        x.FV().NumPy()[:] = self._apply(b, "N", x)

    def MultTrans(self, b: Any, x: Any) -> None:
        x.FV().NumPy()[:] = self._apply(b, "T", x)

    def MultAdd(self, factor: complex, b: Any, x: Any) -> None:
        x.FV().NumPy()[:] += factor * self._apply(b, "N", x)

    def MultTransAdd(self, factor: complex, b: Any, x: Any) -> None:
        x.FV().NumPy()[:] += factor * self._apply(b, "T", x)

    def Height(self) -> int:
        return int(self._size)

    Width = Height

    def Shape(self) -> tuple[int, int]:
        return self._size, self._size

    def IsComplex(self) -> bool:
        return bool(self._like.is_complex)

    def CreateVector(self, column: bool = True) -> Any:
        return self._like.CreateVector()

    CreateColVector = CreateRowVector = CreateVector


def inverse(matrix: Any, space: Any, freedofs: Any = None, **settings: Any) -> Inverse:
    """The inverse of an assembled matrix on the free unknowns of its space, as in `u.vec.data = inverse(a.mat, space) * f.vec`.

    H1, VectorH1 and HCurl spaces give their hints. freedofs takes the place of space.FreeDofs(), as for a condensed matrix.
    The settings are rtol, maxiter, options and workers, as for ttscsp.factorized. A product that misses rtol raises ConvergenceError.
    """
    if not isinstance(space, ngsolve.FESpace):
        raise TypeError(f"space must be the matrix's FESpace, not {type(space).__name__}. Give a BitArray as freedofs.")
    if not hasattr(matrix, "CSR"):
        raise TypeError(f"matrix must be an assembled sparse matrix on one process, such as a.mat, not {type(matrix).__name__}.")
    A, free = _to_scipy(matrix), np.array(space.FreeDofs() if freedofs is None else freedofs, dtype=bool)
    if A.shape != (space.ndof * space.dim,) * 2:
        raise ValueError(f"The space is not the matrix's: it has {space.ndof * space.dim} unknowns, and the matrix's shape is {A.shape}.")
    if free.shape != (space.ndof,):
        raise ValueError(f"freedofs must have a bit for each of the space's {space.ndof} degrees of freedom, and it has {free.size}.")
    free = free.repeat(space.dim)

    # A node keeps all its components, side by side, unless all are constrained.
    nodes = _by_node(space)
    nodes = nodes[free[nodes].any(axis=1)]
    unknowns = nodes.ravel()
    place = np.full(len(free), -1)
    place[unknowns] = np.arange(len(unknowns))
    A = A[unknowns][:, unknowns]
    _constrain(A, free[unknowns])
    solver = factorized(A, **_hints(space, place, nodes.shape[1]), **settings)
    return Inverse(matrix, solver, unknowns, free[unknowns])


def _to_scipy(matrix: Any) -> Any:
    """With its stored zeros, from which the solver reads the elements. It may share the matrix's memory."""
    values, columns, starts = (np.asarray(array) for array in matrix.CSR())
    size = round((len(values) / len(columns)) ** 0.5) if len(columns) else 1
    shape = matrix.height * size, matrix.width * size
    starts = starts.view(np.int64)
    if size == 1:
        A = scipy.sparse.csr_matrix((values, columns, starts), shape)
    else:
        A = scipy.sparse.bsr_matrix((values.reshape(-1, size, size), columns, starts), shape).tocsr()
    if "Symmetric" not in type(matrix).__name__:
        return A
    # Only the blocks on and below the diagonal are stored.
    A = A.tocoo()
    below = A.row // size > A.col // size
    return scipy.sparse.csr_matrix((np.r_[A.data, A.data[below]], (np.r_[A.row, A.col[below]], np.r_[A.col, A.row[below]])), shape)


def _constrain(A: Any, free: NDArray[np.bool_]) -> None:
    """Leaves only the diagonal in the other rows and columns."""
    if not free.all():
        rows = np.arange(len(free)).repeat(np.diff(A.indptr))
        A.data[~(free[rows] & free[A.indices]) & (rows != A.indices)] = 0


def _kind(space: Any) -> str:
    """NGSolve's name for the type of the space, or for the one that a periodic or compressed space wraps."""
    return str(space.type).removeprefix("wrapped-").removeprefix("Periodic")


def _by_node(space: Any) -> NDArray[Any]:
    """The unknowns, with a column for each component of a vector field."""
    if space.type == "VectorH1" and len({part.ndof for part in space.components}) == 1:
        return np.arange(space.ndof).reshape(len(space.components), -1).T
    return np.arange(space.ndof * space.dim).reshape(-1, space.dim)


def _lowest(space: Any, kind: Any, count: int, components: int) -> NDArray[Any]:
    """The unknowns of lowest order at each vertex or edge, with -1 where it has none. The bases are hierarchical, so these come first."""
    dofs = np.full((count, components // space.dim), -1)

    def of(number: int) -> tuple[int, ...]:
        return tuple(space.GetDofNrs(ngsolve.NodeId(kind, number))[: dofs.shape[1]])

    # Asking for each is slow. A plain space gives its first unknowns the numbers of their vertices or edges, which a sample confirms.
    if space.type in ("h1ho", "hcurlho") and all(of(number) == (number,) for number in range(count - 1, -1, -1 - count // 100)):
        dofs[:, 0] = np.arange(count)
    else:
        for number in range(count):
            if len(own := of(number)) == dofs.shape[1]:
                dofs[number] = own
    return np.where(dofs < 0, -1, dofs * space.dim + np.arange(space.dim))


def _injection(rows: NDArray[Any], size: int) -> Any:
    return scipy.sparse.csr_matrix((np.ones(len(rows)), (rows, np.arange(len(rows)))), (size, len(rows)))


def _hints(space: Any, place: NDArray[Any], components: int) -> dict[str, Any]:
    """place has the row of each of the space's unknowns, or -1."""
    mesh, size, kind = space.mesh, int(place.max(initial=-1)) + 1, _kind(space)
    nodal = kind == "h1ho" or (kind == "VectorH1" and components > 1)
    if not size or not (nodal or (kind == "hcurlho" and components == 1)):
        return {}
    lowest = _lowest(space, *((ngsolve.VERTEX, mesh.nv) if nodal else (ngsolve.EDGE, mesh.nedge)), components)
    rows = np.where(lowest < 0, -1, place[lowest])
    # Periodic vertices and edges share their unknowns.
    firsts, entities = np.unique(rows[:, 0], return_index=True)
    entities = entities[firsts >= 0]
    rows, points = rows[entities].ravel(), np.array(mesh.ngmesh.Coordinates())[:, : mesh.dim]
    hints: dict[str, Any] = {"block_size": components}
    if 0 < len(rows) < size:
        hints["linear_space"] = _injection(rows, size)
    if nodal and components == mesh.dim > 1 and len(entities) > mesh.dim:
        hints["modes"] = _injection(rows, size) @ _rigid_body_modes(points[entities])
    if space.type == "hcurlho" and len(rows):
        hints.update(_edge_hints(space, place, lowest[entities, 0], points))
    return hints


def _edge_hints(space: Any, place: NDArray[Any], lowest: NDArray[Any], points: NDArray[Any]) -> dict[str, Any]:
    """The gradient, and the interpolation from linear vector fields. lowest lists the free unknowns of lowest order."""
    native, _ = space.CreateGradient()
    whole, kept = _to_scipy(native), place >= 0
    # A potential that is not zero on a wall has a gradient outside the free unknowns. What is left of that would spoil the multigrid.
    condensed = np.array(space.FreeDofs()) & ~np.array(space.FreeDofs(True))
    on_wall, used = (np.bincount(whole[rows].indices, minlength=whole.shape[1]) > 0 for rows in (~kept & ~condensed, kept))
    if not (used & ~on_wall).any():
        return {}
    edges = whole[lowest][:, : len(points)]
    # An edge takes the mean of the values at its ends, times its extent along the axis.
    injection = _injection(place[lowest], int(kept.sum()))
    components = [injection @ scipy.sparse.diags(edges @ axis / 2) @ abs(edges) for axis in points.T]
    return {"gradient": whole[kept][:, used & ~on_wall], "interpolation": components}


def _rigid_body_modes(points: NDArray[Any]) -> NDArray[Any]:
    """They are linear, so the vertices' values are all of their coefficients."""
    dim, points = points.shape[1], points - points.mean(axis=0)
    axes = np.eye(dim)
    shifts = [np.broadcast_to(axis, points.shape) for axis in axes]
    turns = [np.outer(points[:, i], axes[j]) - np.outer(points[:, j], axes[i]) for i in range(dim) for j in range(i)]
    return np.column_stack([mode.ravel() for mode in shifts + turns])
