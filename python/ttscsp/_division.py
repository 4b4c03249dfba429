"""Shares a matrix's rows among ranks by its graph, and carries everything else into the new numbering."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ._arrays import to_petsc, to_system
from ._hints import Hints
from ._turn import Scope

if TYPE_CHECKING:
    from numpy.typing import NDArray


def _cut(graph: Any, weights: NDArray[Any], ranks: int) -> NDArray[Any]:
    """The rank of each node. A breadth-first order is cut in two where the weights balance, and so on in each part.

    That takes one pass over the graph at each depth. A multilevel partitioner's smaller cuts would cost more than a solve by multigrid.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    owners = np.zeros(len(weights), np.int32)
    if ranks == 1 or not len(weights):
        return owners
    order, first = reverse_cuthill_mckee(graph, symmetric_mode=True), ranks // 2
    totals = np.cumsum(weights[order])
    middle = np.searchsorted(totals, totals[-1] * first / ranks)
    for nodes, offset, share in (order[:middle], 0, first), (order[middle:], first, ranks - first):
        owners[nodes] = offset + (_cut(graph[nodes][:, nodes], weights[nodes], share) if share > 1 else 0)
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

        graph = scipy.sparse.csr_matrix((np.ones(A.nnz, bool), A.indices, A.indptr), A.shape)
        if block_size > 1:
            first = graph[::block_size]
            graph = scipy.sparse.csr_matrix((first.data, first.indices // block_size, first.indptr), [first.shape[0]] * 2)
            graph.sum_duplicates()
        return cls(_cut(graph, np.diff(A.indptr[::block_size]), ranks).repeat(block_size), ranks)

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
