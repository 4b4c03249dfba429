"""Importing this lets the examples run on Debian 12's DOLFINx 0.5, by adding the newer names that they use. It changes no later one."""

import sys
from types import SimpleNamespace
from typing import Any, cast

import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from petsc4py import PETSc

IS_OLD = not hasattr(fem, "functionspace")


def functionspace(mesh: Any, element: Any) -> Any:
    if isinstance(element, tuple) and len(element) == 3:
        element = ufl.VectorElement(element[0], mesh.ufl_cell(), element[1], dim=element[2][0])
    return fem.FunctionSpace(mesh, element)


class LinearProblem(petsc.LinearProblem):
    def __init__(self, *forms: Any, petsc_options_prefix: str, **keywords: Any) -> None:
        super().__init__(*forms, **keywords)
        self.x = self._x


def assemble_blocks(a: Any, L: Any, bcs: list[Any], nest: bool) -> tuple[PETSc.Mat, PETSc.Vec]:
    if not nest:
        return petsc.assemble_matrix_block(a, bcs), petsc.assemble_vector_block(L, a, bcs)
    b = petsc.assemble_vector_nest(L)
    for part in b.getNestSubVecs():
        part.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc_nest(b, [[bc] for bc in bcs])
    return petsc.assemble_matrix_nest(a, bcs), b


if IS_OLD:
    sys.modules["basix.ufl"] = cast(Any, SimpleNamespace(mixed_element=ufl.MixedElement))
    fem.functionspace, petsc.LinearProblem = functionspace, LinearProblem
