"""-div grad u + 300 i u = f in DOLFINx with a real PETSc, in each of the ways to write two real fields.

export PETSC_OPTIONS="-dll_append $(pkg-config --variable=plugin ttscsp-real)"
mpiexec -n 2 python3 dolfinx_real.py [CELLS]
"""

import sys
from typing import Any

import numpy as np
import older_dolfinx
import ufl
from basix.ufl import mixed_element
from dolfinx import fem, mesh
from dolfinx.fem import petsc
from mpi4py import MPI
from petsc4py import PETSc

cells = int(sys.argv[1]) if len(sys.argv) > 1 else 32
cube = mesh.create_unit_cube(MPI.COMM_WORLD, cells, cells, cells)
floor = mesh.locate_entities_boundary(cube, 2, lambda x: np.isclose(x[2], 0))
# 1 gives [W -T; T W], and -1 the symmetric [W -T; -T -W].
sign = fem.Constant(cube, PETSc.ScalarType(1))
source = ufl.SpatialCoordinate(cube)[0]


def blocks(u: Any, v: Any) -> list[list[Any]]:
    """u and v each hold the real and the imaginary part."""

    def W(u: Any, v: Any) -> Any:
        return ufl.dot(ufl.grad(u), ufl.grad(v))

    return [
        [W(u[0], v[0]) * ufl.dx, -300 * u[1] * v[0] * ufl.dx],
        [sign * 300 * u[0] * v[1] * ufl.dx, sign * W(u[1], v[1]) * ufl.dx],
    ]


def loads(v: Any) -> list[Any]:
    return [source * v[0] * ufl.dx, sign * v[1] * ufl.dx]


def grounded(V: Any) -> Any:
    return fem.dirichletbc(PETSc.ScalarType(0), fem.locate_dofs_topological(V, 2, floor), V)


def one_space(V: Any) -> tuple[PETSc.Mat, PETSc.Vec]:
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    bcs = [grounded(V.sub(part)) for part in range(2)]
    A = petsc.assemble_matrix(fem.form(sum(block for row in blocks(u, v) for block in row)), bcs)
    b = petsc.assemble_vector(fem.form(sum(loads(v))))
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(b, bcs)
    return A, b


def two_spaces(spaces: list[Any], nest: bool) -> tuple[PETSc.Mat, PETSc.Vec]:
    u, v = [ufl.TrialFunction(V) for V in spaces], [ufl.TestFunction(V) for V in spaces]
    a, L, bcs = fem.form(blocks(u, v)), fem.form(loads(v)), [grounded(V) for V in spaces]
    if older_dolfinx.IS_OLD:
        return older_dolfinx.assemble_blocks(a, L, bcs, nest)
    kind = "nest" if nest else "mpi"
    b = petsc.assemble_vector(L, kind=kind)
    for part in b.getNestSubVecs() if nest else [b]:
        part.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    petsc.set_bc(b, [[bc] for bc in bcs])
    return petsc.assemble_matrix(a, bcs, kind=kind), b


def solve(title: str, A: PETSc.Mat, b: PETSc.Vec) -> None:
    A.assemble()
    ksp = PETSc.KSP().create(cube.comm)
    ksp.setOperators(A)
    ksp.setType("gmres")
    ksp.setTolerances(rtol=1e-8)
    ksp.getPC().setType("ttscsp")
    ksp.setFromOptions()
    x, r = b.duplicate(), b.duplicate()
    ksp.solve(b, x)
    A.mult(x, r)
    r.aypx(-1, b)
    PETSc.Sys.Print(f"{title}: {ksp.getIterationNumber()} iterations, true residual {r.norm() / b.norm():.1e}, |x| {x.norm():.8e}")
    for thing in (ksp, x, r, A, b):
        thing.destroy()


# The spaces must outlive their vectors, which borrow their communicators.
fields = [fem.functionspace(cube, ("Lagrange", 1)) for _ in range(2)]
vector, mixed = fem.functionspace(cube, ("Lagrange", 1, (2,))), fem.functionspace(cube, mixed_element([V.ufl_element() for V in fields]))
for sign.value, form in [(1, "plain"), (-1, "symmetric")]:
    solve(f"vector element, {form}", *one_space(vector))
    solve(f"mixed element, {form}", *one_space(mixed))
    solve(f"block matrix, {form}", *two_spaces(fields, nest=False))
    solve(f"nest, {form}", *two_spaces(fields, nest=True))
