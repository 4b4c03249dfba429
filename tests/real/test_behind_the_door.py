"""The methods, rungs, hints and verdicts of the complex build, on a system that is not in our order or sign."""

import re

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from edge_oracle import Edges
from harness import built_with
from test_variants import iterate
from twofield import model, shares, system, words

GMRES = "-ksp_type gmres -ksp_pc_side right "


@pytest.mark.parametrize("variant", ["ttscsp", "tscsp", "scsp", "pmhss", "mhss", "hss", "gsor", "presb"])
def test_iterates_are_those_of_the_formulas(variant):
    A, b = oracle.example3(7)[0], oracle.random_vector(49)
    given = system(A, b, "stacked", 2, "S")
    parameters = {"ttscsp": "-pc_ttscsp_alpha 0.6 -pc_ttscsp_beta 0.3", "presb": "-pc_ttscsp_parameters unit"}
    options = f"-ksp_type richardson -ksp_max_it 3 -pc_ttscsp_inner cholesky -pc_ttscsp_variant {variant} "
    x = given.solve(options + parameters.get(variant, "-pc_ttscsp_alpha 0.6")).x
    np.testing.assert_allclose(x, given.vector(iterate(variant, A, b)), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "most"),
    [
        ("-ksp_type bcgs", 8),
        ("-ksp_type richardson", 30),
        ("-ksp_type preonly -pc_ttscsp_inner direct", 1),
        ("-ksp_type preonly -pc_ttscsp_inner direct -ttscsp_pc_realcholesky_library petsc", 1),
        ("-ksp_type cocg -pc_ttscsp_inner cholesky", 12),
        ("-ksp_type cocg -pc_ttscsp_inner cholesky -ttscsp_pc_realcholesky_library petsc", 12),
        ("-ksp_type cocg -guess", 14),
        ("-ksp_type cocg -transpose", 14),
        ("-ksp_type cocg -free_operator", 14),
        ("-ksp_type cocg -ksp_norm_type preconditioned -ksp_monitor_true_residual", 14),
        ("-ksp_type gmres -transpose", 14),
        ("-ksp_type gmres -free_operator -pc_use_amat", 14),
        ("-ksp_type gmres -pc_ttscsp_variant presb -pc_ttscsp_inner amg", 20),
        ("-ksp_type gmres -pc_ttscsp_variant presb -pc_ttscsp_inner cholesky -transpose", 14),
        ("-ksp_type fgmres -pc_ttscsp_inner icc", 12),
        ("-ksp_type fgmres -pc_ttscsp_inner ict", 12),
        ("-ksp_type fgmres -ttscsp_pc_type gamg", 12),
    ],
)
@pytest.mark.parametrize(("layout", "ranks", "sign"), [("interlaced", 1, "H"), ("stacked", 2, "S")])
def test_methods_and_rungs(options, most, layout, ranks, sign):
    system(*model(12), layout, ranks, sign).solve(options).assert_solved(1e-8, most)


@pytest.mark.parametrize("options", ["", "-transpose", "-pc_ttscsp_inner direct -transpose -ttscsp_pc_realcholesky_library petsc"])
def test_a_matrix_that_is_not_symmetric(options):
    A, b = model(10)
    drift = (0.3 + 0.2j) * sp.diags([1, -1], [1, -1], shape=A.shape)
    result = system(A + drift, b, "stacked", 2, "S").solve(f"{GMRES} -ksp_view {options}")
    result.assert_solved(1e-8, 3 if "direct" in options else 30)
    assert "the matrix is not symmetric" in result.output


def test_cocg_refuses_a_matrix_that_is_not_symmetric():
    A, b = model(6)
    system(A + sp.diags([0.3], [1], shape=A.shape), b, "stacked", 2).solve("-ksp_type cocg", check=False).assert_refused("-ksp_type gmres")


@pytest.mark.parametrize("ranks", [1, 2])
def test_an_indefinite_system_climbs(ranks):
    A = oracle.laplacian(40) - (0.5 - 0.001j) * sp.identity(1600)
    result = system(A, oracle.random_vector(1600), "stacked", ranks, "S").solve("-ksp_type cocg -ksp_view")
    result.assert_solved(1e-8, 60)
    assert re.search("inner solver: (direct|waves)", result.output)


def test_no_convergence_is_claimed_for_a_singular_system():
    K = oracle.laplacian(20)
    K = K - sp.diags(K @ np.ones(400))
    result = system((1 + 0.5j) * K, np.ones(400) + oracle.random_vector(400), "stacked", 2).solve("-ksp_max_it 60")
    assert result.reason < 0 and not result.residual <= 1e-8


@pytest.mark.parametrize("method", ["cocg", "gmres", "fgmres -pc_ttscsp_inner icc"])
def test_a_declared_null_space(method):
    K = oracle.laplacian(16, 3)
    K, b = K - sp.diags(K @ np.ones(4096)), oracle.random_vector(4096)
    given = system((1 + 0.5j) * K, b - b.mean(), "stacked", 2, "S")
    given.files["modes"] = [given.vector(np.full(4096, unit / 64)) for unit in (1, 1j)]
    given.solve(f"-ksp_type {method} -modes 2 -singular").assert_solved(1e-8, 16)


@pytest.mark.parametrize("reuse", ["", "-reuse"])
@pytest.mark.parametrize("method", ["cocg", "gmres"])
def test_new_values_in_the_same_matrix(method, reuse):
    A, b = model(12)
    given = system(A, b, "stacked", 2, "S")
    given.files["again"] = system(A.real + 2j * A.imag, b, "stacked", 2, "S").R
    given.solve(f"-ksp_type {method} -again {reuse}").assert_solved(1e-8, 30 if reuse else 14)


@pytest.mark.parametrize("options", ["", "-free_operator -free_matrix -pc_ttscsp_layout stacked"])
def test_w_and_t_given_apart(options):
    A, b = model(12)
    given = system(A, b, "stacked", 2)
    given.files = {"W": A.real, "T": A.imag}
    given.solve(f"{GMRES} -parts {options}").assert_solved(1e-8, 14)


@pytest.mark.skipif(not built_with("HYPRE"), reason="needs hypre")
@pytest.mark.parametrize(("layout", "ranks"), [("interlaced", 1), ("stacked", 2), ("global", 3)])
def test_edge_elements_take_the_hints_of_one_field(layout, ranks):
    edges = Edges(10)
    A = edges.halves(100j, 1j)
    given = system(A, oracle.random_vector(A.shape[0]), layout, ranks, "S")
    given.files = {"gradient": edges.gradient, "coordinates": [edges.coordinates.ravel()]}
    result = given.solve(f"-ksp_type cocg -pc_ttscsp_inner ams -ksp_view -nodes {words(shares(len(edges.coordinates), ranks))}")
    result.assert_solved(1e-8, 25)
    assert "inner solver: ams" in result.output


def truss(m):
    """Bars between neighbouring points of a cubic grid, held at one face. Gives the stiffness and the rigid body modes."""
    points = np.indices((m, m, m)).reshape(3, -1).T.astype(float)
    first, second = np.nonzero(np.triu(np.abs(points[:, None] - points).max(axis=2) == 1))
    direction = points[second] - points[first]
    columns = np.c_[3 * first[:, None] + np.arange(3), 3 * second[:, None] + np.arange(3)]
    strain = sp.csr_matrix((np.c_[-direction, direction].ravel(), columns.ravel(), 6 * np.arange(len(first) + 1)))
    K = strain.T @ strain + sp.diags(np.repeat(1.0 * (points[:, 0] == 0), 3))
    modes = [np.tile(axis, m**3) for axis in np.eye(3)] + [np.cross(axis, points).ravel() for axis in np.eye(3)]
    return K.tocsr(), np.linalg.qr(np.array(modes).T)[0].T


@pytest.mark.parametrize(
    ("layout", "block", "ranks", "units"), [("interlaced", 6, 1, [1, 1j]), ("nodal", 6, 2, [1, 1j]), ("stacked", 3, 2, [(1 + 1j) / 2**0.5])]
)
def test_rigid_body_modes_come_through(layout, block, ranks, units):
    K, modes = truss(10)
    given = system((1 + 0.1j) * K, oracle.random_vector(3000), layout, ranks, block=3)
    given.files["modes"] = [given.vector(unit * mode) for mode in modes for unit in units]
    result = given.solve(f"-ksp_type cocg -pc_ttscsp_inner amg -block {block} -modes {6 * len(units)} -ksp_view")
    result.assert_solved(1e-8, 25)
    assert f"layout: {layout}" in result.output and "near-null vectors 6" in result.output
