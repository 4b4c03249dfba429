"""Shares a matrix's rows among ranks by its graph, and carries everything else into the new numbering."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ._arrays import Int, to_petsc, to_system
from ._hints import Hints
from ._library import call
from ._turn import Scope, turn

if TYPE_CHECKING:
    from numpy.typing import NDArray


def _cut(starts: NDArray[Any], neighbours: NDArray[Any], ranks: int) -> NDArray[Any]:
    """The rank of each node of a graph in compressed rows."""
    if len(neighbours) > np.iinfo(PETSc.IntType).max:
        raise ValueError("The matrix is too large for this PETSc's integers. Use one with 64-bit indices.")
    starts, neighbours = (np.ascontiguousarray(array, PETSc.IntType) for array in (starts, neighbours))
    owners = np.empty(len(starts) - 1, PETSc.IntType)
    with turn():
        call("TTSCSPDivideGraph", Int(len(owners)), starts.ctypes, neighbours.ctypes, Int(ranks), owners.ctypes)
    return owners


class Division:
    """Numbers the items rank by rank. Those of one rank keep their order."""

    def __init__(self, owners: NDArray[Any], ranks: int) -> None:
        self.owners, self.ranks = owners, ranks
        self.order = np.argsort(owners.astype(np.uint16), kind="stable")
        self.starts = np.r_[0, np.cumsum(np.bincount(owners, minlength=ranks))]
        self.place = np.empty(len(owners), PETSc.IntType)
        self.place[self.order] = np.arange(len(owners))

    @classmethod
    def by_graph(cls, A: Any, block_size: int, ranks: int) -> Division:
        """The unknowns of a node stay together, and the ranks get equally many of the matrix's entries."""
        import scipy.sparse

        if block_size == 1:
            return cls(_cut(A.indptr, A.indices, ranks), ranks)
        # The first row of each node stands for the others.
        first = scipy.sparse.csr_matrix((np.ones(A.nnz, bool), A.indices, A.indptr), A.shape)[::block_size]
        return cls(_cut(first.indptr, first.indices // block_size, ranks).repeat(block_size), ranks)

    def of_columns(self, P: Any, block_size: int) -> Division:
        """Each block of P's columns goes to the rank of a row that uses it."""
        if P.shape[1] % block_size:
            block_size = 1
        owners = np.zeros(P.shape[1] // block_size, np.int32)
        owners[P.indices // block_size] = self.owners.repeat(np.diff(P.indptr))
        return Division(owners.repeat(block_size), self.ranks)

    def own(self, rank: int) -> NDArray[Any]:
        return self.order[self.starts[rank] : self.starts[rank + 1]]

    def join(self, pieces: list[NDArray[Any]], axis: int = 0) -> NDArray[Any]:
        """From each rank's rows to the user's order."""
        return np.concatenate(pieces, axis).take(self.place, axis)

    def rows_of(self, A: Any, columns: Division, rank: int) -> Any:
        piece = A[self.own(rank)]
        piece = type(piece)((piece.data, columns.place[piece.indices], piece.indptr), piece.shape)
        piece.sort_indices()
        return piece

    def system(self, A: Any, name: str, comm: PETSc.Comm, scope: Scope) -> PETSc.Mat:
        return to_system(self.rows_of(A, self, comm.rank), name, scope, comm)

    def hints(self, whole: Hints, comm: PETSc.Comm, scope: Scope) -> Hints:
        """This rank's share of checked hints."""
        own = self.own(comm.rank)
        vertices = None if whole.gradient is None else self.of_columns(whole.gradient, 1)

        def transfer(P: Any, name: str) -> PETSc.Mat:
            ratio, rest = divmod(P.shape[1], len(vertices.owners)) if vertices and len(vertices.owners) else (0, 1)
            if vertices is None or name == "linear_space" or rest:
                columns = self.of_columns(P, whole.block_size or 1)
            else:
                # The components of a nodal field go with the gradient's nodes.
                columns = Division(vertices.owners.repeat(ratio), self.ranks)
            return to_petsc(self.rows_of(P, columns, comm.rank), name, scope, comm, len(columns.own(comm.rank)))

        share = replace(whole.map_transfers(transfer), modes=None if whole.modes is None else whole.modes[own])
        if whole.coordinates is not None:
            size = max(len(self.owners) // max(len(whole.coordinates), 1), 1)
            share.coordinates = whole.coordinates[own[::size] // size if vertices is None else vertices.own(comm.rank)]
        return share


def unknowns_at_a_node(hints: Hints, rows: int) -> int:
    """How many consecutive unknowns must stay on one rank."""
    by_coordinates = 1 if hints.coordinates is None or hints.gradient is not None or not rows else rows // len(hints.coordinates)
    return int(np.lcm(hints.block_size or 1, by_coordinates))
