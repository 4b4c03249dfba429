"""What a mesh can tell the preconditioner, in the one form that solve, factorized and sweep share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from ._arrays import canonical, on_all_ranks, scalars, to_petsc, to_scipy
from ._edges import coordinate_vector, forget_edge_elements, set_edge_elements
from ._library import PARTS
from ._turn import Scope

TRANSFERS = ("gradient", "interpolation", "linear_space")


@dataclass
class Hints:
    """Each matrix is SciPy's or petsc4py's, with a row for each unknown. Arrays hold the rank's own rows."""

    block_size: int | None = None
    coordinates: Any = None
    modes: Any = None
    gradient: Any = None
    interpolation: Any = None
    linear_space: Any = None

    def with_space(self, space: Any, rows: int, comm: PETSc.Comm, scope: Scope) -> Hints:
        """Those of a DOLFINx function space, if there is one, wherever none was given by name."""
        if space is None:
            return self
        from .dolfinx import _hints_of

        named = {field.name: getattr(self, field.name) for field in fields(self) if getattr(self, field.name) is not None}
        return replace(_hints_of(space, scope, rows, comm), **named)

    def map_transfers(self, change: Any) -> Hints:
        """With change(matrix, name) in place of each matrix."""

        def changed(name: str) -> Any:
            given = getattr(self, name)
            return [change(part, name) for part in given] if _is_by_axis(given) else change(given, name)

        return replace(self, **{name: changed(name) for name in TRANSFERS if getattr(self, name) is not None})

    def checked(self, rows: int, comm: PETSc.Comm) -> Hints:
        """The same hints as arrays and canonical matrices, if they fit a matrix with so many rows on this rank. Collective."""

        def transfer(P: Any, name: str) -> Any:
            if not isinstance(P, PETSc.Mat):
                if comm.size > 1:
                    raise TypeError(f"On several ranks {name} must be a PETSc.Mat.")
                P = canonical(P, name)
            if _local_shape(P)[0] != rows:
                raise ValueError(f"{name} must have the {rows} rows that the matrix has on this rank, and it has {_local_shape(P)[0]}.")
            return P

        with on_all_ranks("A hint", comm):
            hints = self.map_transfers(transfer)
            if hints.block_size is not None and (hints.block_size < 1 or rows % hints.block_size):
                raise ValueError(f"block_size must divide the {rows} rows that the matrix has on this rank.")
            if (hints.gradient is None) != (hints.interpolation is None) and (hints.gradient is None or hints.coordinates is None):
                raise ValueError("Edge elements need both gradient and coordinates, or both gradient and interpolation.")
            if hints.coordinates is not None:
                hints.coordinates = _finite(hints.coordinates, "coordinates")
                hints._check_coordinates(rows)
            if hints.modes is not None:
                hints.modes = _finite(hints.modes, "modes")
                if hints.modes.ndim != 2 or len(hints.modes) != rows or not hints.modes.shape[1]:
                    raise ValueError(f"modes must have {rows} rows and a column for each mode, and its shape is {hints.modes.shape}.")
        return hints

    def _check_coordinates(self, rows: int) -> None:
        shape = self.coordinates.shape
        if self.gradient is not None:
            vertices = _local_shape(self.gradient)[1]
            if shape not in [(vertices, 2), (vertices, 3)]:
                raise ValueError(
                    "coordinates needs 2 or 3 columns, and a row for each column of the gradient that the rank owns, without ghosts. "
                    f"On this rank its shape is {shape}, for {vertices} columns."
                )
        elif len(shape) != 2 or not 1 <= shape[1] <= 3 or (rows % shape[0] if shape[0] else rows):
            raise ValueError(
                f"coordinates needs 1 to 3 columns and a row for each node. Its shape is {shape}, for {rows} unknowns. "
                "Edge elements need both gradient and coordinates."
            )

    def as_scipy(self) -> Hints:
        return self.map_transfers(to_scipy)

    def give_to_matrix(self, A: PETSc.Mat, scope: Scope) -> None:
        if self.block_size is not None and A.getBlockSize() != PARTS * self.block_size:
            A.setBlockSize(PARTS * self.block_size)
        if self.modes is not None:
            A.setNearNullSpace(_near_null_space(self.modes, A, scope))

    def give_to_pc(self, pc: PETSc.PC, scope: Scope) -> None:
        """In place of any that it has. Collective."""
        hints = self.map_transfers(lambda P, name: P if isinstance(P, PETSc.Mat) else to_petsc(P, name, scope))
        if hints.interpolation is not None:
            set_edge_elements(pc, hints.gradient, interpolation=hints.interpolation)
        elif hints.gradient is not None:
            set_edge_elements(pc, hints.gradient, hints.coordinates)
        else:
            forget_edge_elements(pc)
            if hints.coordinates is not None and pc.getType() not in (None, "ttscsp"):
                pc.setCoordinates(hints.coordinates)
            elif hints.coordinates is not None:
                pc.compose("coordinates", coordinate_vector(hints.coordinates, pc.getComm(), scope))
        if hints.linear_space is not None:
            hints.linear_space.assemble()
        pc.compose("linear_space", hints.linear_space)


def _is_by_axis(given: Any) -> bool:
    """Whether it is a list of matrices, and not one matrix as a list of rows."""
    return isinstance(given, Sequence) and all(isinstance(part, PETSc.Mat) or len(np.shape(part)) == 2 for part in given)


def _local_shape(P: Any) -> tuple[int, int]:
    rows, columns = P.getLocalSize() if isinstance(P, PETSc.Mat) else P.shape
    return rows, columns


def _finite(given: Any, name: str) -> Any:
    array = np.asarray(given)
    if array.dtype.kind not in "iufc" or not np.isfinite(array).all() or array.imag.any():
        raise ValueError(f"{name} must be an array of real, finite numbers.")
    return np.ascontiguousarray(array.real, dtype=np.float64)


def _near_null_space(modes: Any, A: PETSc.Mat, scope: Scope) -> PETSc.NullSpace:
    """PETSc wants the modes orthonormal."""
    basis: list[PETSc.Vec] = []
    for index, mode in enumerate(modes.T):
        vector = scope.own(A.createVecLeft())
        vector.setArray(scalars(mode.astype(np.complex128)))
        size = vector.norm()
        # The second pass removes what rounding has left.
        for earlier in 2 * basis:
            vector.axpy(-vector.dot(earlier), earlier)
        if not vector.norm() > 1e-12 * size:
            raise ValueError(f"Column {index} of modes is zero, or a combination of those before it. Leave it out.")
        vector.normalize()
        basis.append(vector)
    return scope.own(PETSc.NullSpace()).create(vectors=basis, comm=A.getComm())
