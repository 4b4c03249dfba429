"""The hints that a DOLFINx function space can give. It serves DOLFINx 0.5, and 0.10 on."""

from __future__ import annotations

import ctypes
from typing import Any

from petsc4py import PETSc

from ._arrays import handle, on_all_ranks
from ._hints import Hints
from ._library import PARTS, call
from ._turn import Scope, turn

__all__ = ["set_space"]


def set_space(pc: PETSc.PC, V: Any) -> None:
    """Gives a ttscsp preconditioner every hint that the function space V can give, in place of any earlier ones. Collective.

    Lagrange elements give their linear space, and as a vector field their rigid body modes. Nédélec elements give the discrete gradient,
    the interpolation from nodal fields, and the space of lowest order. Other elements give nothing. With a real PETSc, V is the space of
    one of the two fields. Call it before the set-up, with or without a type on the PC.
    """
    if not isinstance(pc, PETSc.PC):
        raise TypeError(f"pc must be a PETSc.PC, such as problem.solver.getPC(), not {type(pc).__name__}.")
    with turn() as scope:
        # A PetscBool has one byte or four, and a zeroed int reads as true in either case.
        has_matrix, rows = ctypes.c_int(), None
        call("PCGetOperatorsSet", handle(pc), None, ctypes.byref(has_matrix))
        if has_matrix:
            _, P = map(scope.own, pc.getOperators())
            rows = P.getLocalSize()[0] // PARTS
        _hints_of(V, scope, rows, pc.getComm()).give_to_pc(pc, scope)


def _hints_of(V: Any, scope: Scope, rows: int | None, comm: PETSc.Comm) -> Hints:
    """rows is how many the matrix has on this rank, if that is known."""
    if not all(hasattr(V, name) for name in ("dofmap", "mesh", "ufl_element")):
        raise TypeError(f"The space must be a DOLFINx function space, not {type(V).__name__}.")
    with on_all_ranks("The space", comm):
        _check_fit(V, rows, comm)
    family, degree = _family_and_degree(V)
    components, dim = V.dofmap.index_map_bs, V.mesh.geometry.dim
    if family == "P":
        shape = tuple(V.element.value_shape) if components > 1 else ()
        hints = Hints(block_size=components if components > 1 else None)
        if components == dim > 1:
            hints.coordinates = _nodes(V)
        if degree > 1:
            hints.linear_space = _operator("interpolation_matrix", _space(V, "Lagrange", 1, shape), V, scope)
        return hints
    if family in ("N1E", "N2E") and components == 1 and dim == V.mesh.topology.dim:
        # The gradients in the second family come from polynomials of one degree more.
        nodal = degree + (family == "N2E")
        potentials = _space(V, "Lagrange", nodal)
        hints = Hints(gradient=_operator("discrete_gradient", potentials, V, scope))
        if nodal == 1:
            hints.coordinates = _nodes(potentials)
        else:
            hints.interpolation = _operator("interpolation_matrix", _space(V, "Lagrange", nodal, (dim,)), V, scope)
            hints.linear_space = _operator("interpolation_matrix", _space(V, "N1curl", 1), V, scope)
        return hints
    return Hints()


def _check_fit(V: Any, rows: int | None, comm: PETSc.Comm) -> None:
    if V.component():
        raise ValueError("The space is a part of another. Give the space that the matrix was assembled on.")
    if V.mesh.comm.size != comm.size:
        raise ValueError(f"The space is not the matrix's: its mesh is on {V.mesh.comm.size} ranks, and the matrix on {comm.size}.")
    unknowns = V.dofmap.index_map.size_local * V.dofmap.index_map_bs
    if rows is not None and unknowns != rows:
        raise ValueError(
            f"The space is not the matrix's: it has {unknowns} unknowns on this rank, and the matrix {rows}. Give the space "
            + ("that the matrix was assembled on." if PARTS == 1 else "of one of the two real fields.")
        )


def _family_and_degree(V: Any) -> tuple[str | None, int]:
    """Basix's name for a continuous element's family. A mixed element has none."""
    try:
        element = V.element.basix_element
    except RuntimeError:
        return None, 0
    return None if element.discontinuous else element.family.name, element.degree


def _nodes(V: Any) -> Any:
    return V.tabulate_dof_coordinates()[: V.dofmap.index_map.size_local, : V.mesh.geometry.dim]


def _space(V: Any, family: str, degree: int, shape: tuple[int, ...] = ()) -> Any:
    """Another space on the same mesh."""
    import ufl
    from dolfinx import fem

    if hasattr(fem, "functionspace"):
        return fem.functionspace(V.mesh, (family, degree, shape) if shape else (family, degree))
    element = ufl.FiniteElement(family, V.mesh.ufl_cell(), degree)
    if shape:
        element = ufl.VectorElement(element, dim=shape[0]) if len(shape) == 1 else ufl.TensorElement(element, shape=shape)
    return fem.FunctionSpace(V.mesh, element)


def _operator(name: str, source: Any, target: Any, scope: Scope) -> PETSc.Mat:
    from dolfinx import cpp

    matrix = scope.own(getattr(cpp.fem.petsc, name)(source._cpp_object, target._cpp_object))
    matrix.assemble()
    return matrix
