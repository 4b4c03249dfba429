"""The hints from DOLFINx's function spaces, on any number of ranks, with DOLFINx 0.5 or a current one."""

import ctypes
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "examples"))

import numpy as np
import older_dolfinx
import pytest
import ttscsp.dolfinx
import ufl
from basix.ufl import mixed_element
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem, assemble_matrix
from mpi4py import MPI
from petsc4py import PETSc
from ufl import curl, div, ds, dx, grad, inner, sym

COMM = MPI.COMM_WORLD
# The forms are small, so compiling them takes longer than running them.
QUICK = {"jit_params" if older_dolfinx.IS_OLD else "jit_options": {"cffi_extra_compile_args": ["-O1"]}}


def box(cells, element, shape=mesh.CellType.tetrahedron):
    sides = np.array(cells) / max(cells)
    return fem.functionspace(mesh.create_box(COMM, [np.zeros(3), sides], cells, shape), element)


def fixed(V, where):
    dim = V.mesh.topology.dim - 1
    return [fem.dirichletbc(fem.Function(V), fem.locate_dofs_topological(V, dim, mesh.locate_entities_boundary(V.mesh, dim, where)))]


def source(V, v):
    x = ufl.SpatialCoordinate(V.mesh)
    return inner(ufl.as_vector([x[1], 1 + x[0], x[0]][: v.ufl_shape[0]]) if v.ufl_shape else x[0], v) * dx


def eddy(V):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    return V, (inner(curl(u), curl(v)) + 100j * inner(u, v)) * dx, fixed(V, lambda x: x[0] < 2)


def guide():
    V, k = box([12, 6, 24], ("N1curl", 2)), 8.0
    u, v, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(V.mesh)
    a = (inner(curl(u), curl(v)) - k * k * inner(u, v)) * dx + 5j * inner(ufl.cross(n, u), ufl.cross(n, v)) * ds
    return (
        V,
        a,
        fixed(V, lambda x: np.isclose(x[0], 0) | np.isclose(x[0], 0.5)) + fixed(V, lambda x: np.isclose(x[1], 0) | np.isclose(x[1], 0.25)),
    )


def sound(V):
    u, v, k = ufl.TrialFunction(V), ufl.TestFunction(V), 7.0
    return V, (inner(grad(u), grad(v)) - k * k * inner(u, v)) * dx + 0.1j * k * inner(u, v) * ds, []


def solid(V):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (1 + 0.02j) * (inner(sym(grad(u)), sym(grad(v))) + 0.75 * inner(div(u), div(v))) - 0.01 * inner(u, v)
    return V, a * dx(degree=4), fixed(V, lambda x: np.isclose(x[0], 0))


def rung(pc):
    value = ctypes.c_int()
    assert not ctypes.PyDLL(ttscsp.library_path()).PCTTSCSPGetInnerInUse(ctypes.c_void_p(pc.handle), ctypes.byref(value))
    return [None, "icc", "ict", "cholesky", "amg", "ams", "direct", "waves"][value.value]


def solved(V, a, bcs, **options):
    options = {"pc_type": "ttscsp", "ksp_type": "cocg", "ksp_rtol": 1e-8, **options}
    problem = LinearProblem(a, source(V, ufl.TestFunction(V)), bcs=bcs, petsc_options=options, petsc_options_prefix="case_", **QUICK)
    ttscsp.dolfinx.set_space(problem.solver.getPC(), V)
    problem.solve()
    assert problem.solver.reason > 0 and (problem.b - problem.A * problem.x).norm() <= 1e-8 * problem.b.norm()
    return rung(problem.solver.getPC()), problem.solver.its


MULTIGRID = {
    "eddy currents": (lambda: eddy(box([15, 15, 15], ("N1curl", 1))), ["ams"], 35),
    "second-order eddy currents": (lambda: eddy(box([10, 10, 10], ("N1curl", 2))), ["ams", "amg", "waves"], 50),
    "a waveguide": (guide, ["waves"], 30),
    "cubic acoustics": (lambda: sound(box([10, 10, 10], ("Lagrange", 3))), ["waves"], 60),
    "27-node bricks": (lambda: solid(box([14, 12, 12], ("Lagrange", 2, (3,)), mesh.CellType.hexahedron)), ["amg", "waves"], 60),
}


@pytest.mark.parametrize("name", MULTIGRID)
def test_the_space_alone_brings_multigrid(name):
    make, rungs, most = MULTIGRID[name]
    used, iterations = solved(*make())
    assert used in rungs and iterations <= most


def square(element):
    return fem.functionspace(mesh.create_unit_square(COMM, 12, 12), element)


@pytest.mark.parametrize("element", [("N1curl", 1), ("N1curl", 3), ("N2curl", 1)])
def test_edge_elements_in_the_plane(element):
    assert solved(*eddy(square(element)), pc_ttscsp_inner="ams")[1] <= 60


def matrix(a, bcs):
    A = assemble_matrix(fem.form(a, **QUICK), bcs)
    A.assemble()
    return A


def test_factorized_and_sweep_take_a_space(capfd):
    V, a, bcs = solid(square(("Lagrange", 2, (2,))))
    A, options = matrix(a, bcs), {"pc_ttscsp_inner": "amg", "ksp_view": None}
    b, x = A.createVecs()
    b.setRandom()
    for way in (
        lambda: ttscsp.factorized(A, space=V, options=options)(b, "T"),
        lambda: ttscsp.sweep([1], b, K=A, space=V, options=options).x[0],
    ):
        x.array = way()
        assert (b - A * x).norm() <= 1e-8 * b.norm()
        view = COMM.bcast(capfd.readouterr().out)
        assert "near-null vectors 3" in view and "linear elements, as given" in view


@pytest.mark.skipif(COMM.size > 1, reason="workers are for one process")
def test_a_space_with_a_scipy_matrix_on_workers():
    import scipy.sparse

    V, a, bcs = eddy(square(("N1curl", 3)))
    A = scipy.sparse.csr_matrix(matrix(a, bcs).getValuesCSR()[::-1])
    b = np.ones(A.shape[0])
    x = ttscsp.solve(A, b, space=V, workers=2, maxiter=100, options={"pc_ttscsp_inner": "ams"})
    assert np.linalg.norm(b - A @ x) <= 1e-8 * np.linalg.norm(b)


def test_other_spaces_give_nothing_and_take_back_earlier_hints():
    edges, pc = square(("N1curl", 3)), PETSc.PC().create()
    mixed = fem.functionspace(edges.mesh, mixed_element([edges.ufl_element()] * 2))
    for other in mixed, square(("DG", 2)):
        ttscsp.dolfinx.set_space(pc, edges)
        assert pc.query("discrete_gradient") and pc.query("linear_space")
        ttscsp.dolfinx.set_space(pc, other)
        assert not any(pc.query(name) for name in ("discrete_gradient", "interpolation", "linear_space"))
    with pytest.raises(ValueError, match="part of another"):
        ttscsp.dolfinx.set_space(pc, mixed.sub(0))


def test_a_space_that_is_not_the_matrixs():
    V, a, bcs = eddy(square(("N1curl", 1)))
    A, other, ksp = matrix(a, bcs), square(("N1curl", 3)), PETSc.KSP().create()
    ksp.getPC().setType("ttscsp")
    # With no matrix yet, it is for the set-up to notice.
    ttscsp.dolfinx.set_space(ksp.getPC(), other)
    ksp.setOperators(A)
    with pytest.raises(PETSc.Error, match="rows"):
        ksp.solve(*A.createVecs())
    for call in lambda: ttscsp.dolfinx.set_space(ksp.getPC(), other), lambda: ttscsp.factorized(A, space=other):
        with pytest.raises(ValueError, match="not the matrix's"):
            call()
    with pytest.raises(TypeError, match="PETSc.PC"):
        ttscsp.dolfinx.set_space(ksp, V)
