"""ttscsp.ngsolve.inverse against NGSolve's own Inverse."""

import ngsolve as ng
import numpy as np
import pytest
import ttscsp.ngsolve
from netgen import occ
from ngsolve import InnerProduct, curl, dx, grad

CUBE = ng.Mesh(occ.unit_cube.GenerateMesh(maxh=0.2))
SQUARE = ng.Mesh(occ.unit_square.GenerateMesh(maxh=0.05))


def periodic_cube():
    box = occ.Box((0, 0, 0), (1, 1, 1))
    box.faces.Min(occ.X).Identify(box.faces.Max(occ.X), "sides", occ.IdentificationType.PERIODIC)
    return ng.Mesh(occ.OCCGeometry(box).GenerateMesh(maxh=0.25))


def diffusion(u, v):
    return (grad(u) * grad(v) + 3j * u * v) * dx


def solid(u, v):
    return (InnerProduct(ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v))) + ng.Trace(ng.Grad(u)) * ng.Trace(ng.Grad(v)) + 1j * u * v) * dx


def eddy(u, v):
    return (curl(u) * curl(v) + 10j * u * v) * dx


def assembled(space, form, **flags):
    return ng.BilinearForm(space, **flags).Add(form(*space.TnT())).Assemble().mat


def random_vector(matrix):
    vector = matrix.CreateColVector()
    values = vector.FV().NumPy()
    values.view(float)[:] = np.random.default_rng(0).standard_normal(values.view(float).size)
    return vector


def assert_close(ours, theirs):
    ours, theirs = (np.array(thing.Evaluate().FV().NumPy()) for thing in (ours, theirs))
    assert np.linalg.norm(ours - theirs) <= 1e-6 * np.linalg.norm(theirs)


def h1(mesh=CUBE, kind=ng.H1, **flags):
    return kind(mesh, complex=True, **flags)


GIVEN, MODES = "linear elements, as given", "near-null vectors 6"
CASES = {
    "cubic": (lambda: h1(order=3, dirichlet="left"), diffusion, "amg", [GIVEN]),
    "periodic": (lambda: ng.Periodic(h1(periodic_cube(), order=3)), diffusion, "amg", [GIVEN]),
    "compressed": (lambda: ng.Compress(h1(order=3)), diffusion, "amg", [GIVEN]),
    "solid": (lambda: h1(kind=ng.VectorH1, order=2, dirichlet="left"), solid, "amg", [GIVEN, MODES, "blocks of 3"]),
    "solid in blocks": (lambda: h1(order=2, dim=3, dirichlet="left"), solid, "amg", [GIVEN, MODES, "blocks of 3"]),
    "solid on rollers": (lambda: h1(kind=ng.VectorH1, order=1, dirichletx="left", dirichlety="back"), solid, "amg", [MODES]),
    "plane solid": (lambda: h1(SQUARE, ng.VectorH1, order=2, dirichlet="left"), solid, "amg", [GIVEN, "near-null vectors 3"]),
    "edges": (lambda: h1(kind=ng.HCurl, order=0, dirichlet="left|top"), eddy, "ams", []),
    "plane edges": (lambda: h1(SQUARE, ng.HCurl, order=0, dirichlet=".*"), eddy, "ams", []),
    "edges of second order": (lambda: h1(kind=ng.HCurl, order=2, type1=True, dirichlet="left|top"), eddy, "ams", []),
    "edges without gradients": (lambda: h1(kind=ng.HCurl, order=2, nograds=True, dirichlet="left|top"), eddy, "ams", []),
}


@pytest.mark.parametrize("name", CASES)
def test_the_space_gives_its_hints(name, capfd):
    make, form, inner, words = CASES[name]
    space = make()
    matrix = assembled(space, form)
    ours, b = ttscsp.ngsolve.inverse(matrix, space, rtol=1e-10, options={"pc_ttscsp_inner": inner, "ksp_view": None}), random_vector(matrix)
    assert_close(ours * b, matrix.Inverse(space.FreeDofs(), "sparsecholesky") * b)
    view = capfd.readouterr().out
    assert all(word in view for word in words) and ours.solver.iterations <= 60, view


@pytest.mark.parametrize("workers", [1, 2])
def test_waves_in_edge_elements_of_second_order(workers):
    space = h1(kind=ng.HCurl, order=2, type1=True, dirichlet="left|top")
    matrix = assembled(space, lambda u, v: (curl(u) * curl(v) - 16 * u * v) * dx + 4j * u.Trace() * v.Trace() * ng.ds)
    b = random_vector(matrix)
    assert_close(ttscsp.ngsolve.inverse(matrix, space, workers=workers) * b, matrix.Inverse(space.FreeDofs(), "sparsecholesky") * b)


@pytest.mark.parametrize("dim", [1, 3])
def test_a_matrix_that_stores_one_triangle(dim):
    space = h1(order=1, dim=dim, dirichlet="left")
    matrix = assembled(space, solid if dim == 3 else diffusion, symmetric=True, symmetric_storage=True)
    b = random_vector(matrix)
    assert_close(ttscsp.ngsolve.inverse(matrix, space) * b, matrix.Inverse(space.FreeDofs(), "sparsecholesky") * b)


def test_a_condensed_matrix_a_product_space_and_a_real_matrix():
    quartic, product, real = h1(SQUARE, order=4), h1(SQUARE) * h1(SQUARE), ng.H1(SQUARE, dirichlet="left")
    for space, matrix, free in [
        (quartic, assembled(quartic, diffusion, condense=True), quartic.FreeDofs(True)),
        (product, assembled(product, lambda u, v: diffusion(u[0], v[0]) + diffusion(u[1], v[1])), product.FreeDofs()),
        (real, assembled(real, lambda u, v: grad(u) * grad(v) * dx), real.FreeDofs()),
    ]:
        b = random_vector(matrix)
        assert_close(ttscsp.ngsolve.inverse(matrix, space, free) * b, matrix.Inverse(free, "sparsecholesky") * b)


def test_it_serves_in_expressions():
    space = h1(SQUARE)
    matrix = assembled(space, lambda u, v: diffusion(u, v) + grad(u)[0] * v * dx)
    ours, b, x = ttscsp.ngsolve.inverse(matrix, space, rtol=1e-10), random_vector(matrix), ng.GridFunction(space).vec
    assert_close((matrix @ ours) * b, 1 * b)
    assert_close(matrix.T * (ours.T * b).Evaluate(), 1 * b)
    x.data = ours * b
    x.data += 2 * ours * b
    x.data -= 1j * ours * b
    assert_close(matrix * x, (3 - 1j) * b)
    assert ours.shape == matrix.shape and ours.is_complex


def test_bad_input():
    space = h1(SQUARE)
    matrix = assembled(space, diffusion)
    with pytest.raises(ValueError, match="not the matrix's"):
        ttscsp.ngsolve.inverse(matrix, h1(SQUARE, order=2))
    with pytest.raises(TypeError, match="FESpace"):
        ttscsp.ngsolve.inverse(matrix, space.FreeDofs())
    with pytest.raises(TypeError, match="assembled sparse matrix"):
        ttscsp.ngsolve.inverse(ng.BilinearForm(space), space)
    with pytest.raises(ValueError, match="a bit for each"):
        ttscsp.ngsolve.inverse(matrix, space, ng.BitArray(3))
    with pytest.raises(ttscsp.ConvergenceError):
        (ttscsp.ngsolve.inverse(matrix, space, maxiter=1, options={"pc_ttscsp_inner": "amg"}) * random_vector(matrix)).Evaluate()
