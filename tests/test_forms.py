"""One problem, in the forms that finite element codes give it."""

import functools

import numpy as np
import oracle
import pytest
import scipy.io
import scipy.sparse as sp
from harness import shared, solve

M = 96
CLEAN = oracle.example2(M)[0]
N = M * M
GMRES = "-pc_type ttscsp -ksp_pc_side right -ksp_rtol 1e-8 -ksp_view "


def with_walls(diagonal, rows=0.0, columns=0.0, factor=1.0):
    """The same problem on a grid that includes the walls, whose rows and columns keep the given share of their entries."""
    h2 = 1 / (M + 1) ** 2
    A = factor * ((1 + 0.02j) * oracle.laplacian(M + 2) + (10j * np.pi - np.pi**2) * h2 * sp.identity((M + 2) ** 2))
    free = np.pad(np.ones((M, M)), 1).ravel()
    A = sp.diags(free + rows * (1 - free)) @ A @ sp.diags(free + columns * (1 - free))
    return A + sp.diags((1 - free) * (diagonal - A.diagonal()))


def in_units(units):
    return sp.diags(units) @ CLEAN @ sp.diags(units)


def rounded(size):
    A = CLEAN.copy()
    A.data *= 1 + size * np.random.default_rng(1).standard_normal(A.nnz)
    return A


FORMS = {
    "conjugate": CLEAN.conj,
    "negated": lambda: -CLEAN,
    "negated conjugate": lambda: -CLEAN.conj(),
    "times i": lambda: 1j * CLEAN,
    **{f"turned {angle}": lambda angle=angle: 3 * np.exp(1j * np.radians(angle)) * CLEAN for angle in (20, 45, 80, 88, 140, -30, -100)},
    "conjugate, turned": lambda: np.exp(0.9j) * CLEAN.conj(),
    "huge": lambda: 1e60 * CLEAN,
    "tiny": lambda: 1e-60 * CLEAN,
    "two units": lambda: in_units(np.where(np.arange(N) % 2, 1e3, 1)),
    "random units": lambda: in_units(10 ** np.random.default_rng(2).uniform(-2, 2, N)),
    "rounded": lambda: rounded(1e-15),
    "printed": lambda: rounded(1e-7),
    "zeroed rows": lambda: with_walls(1, columns=1),
    "zeroed rows, negated": lambda: with_walls(1, columns=1, factor=-1e6),
    "zeroed rows and columns": lambda: with_walls(1, factor=-1),
    "odd diagonal": lambda: with_walls(-3e5j),
    "penalty": lambda: with_walls(1e30, 1, 1),
    "penalty, turned": lambda: with_walls(1e30, 1, 1, factor=-1j),
}


@functools.cache
def clean_iterations(inner, ranks):
    return solve(CLEAN, oracle.random_vector(N), GMRES + f"-pc_ttscsp_inner {inner}", ranks).iterations


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("form", FORMS)
def test_a_form_costs_little(form, ranks):
    A = FORMS[form]().tocsr()
    b = oracle.random_vector(A.shape[0]) * np.minimum(np.sqrt(abs(A.diagonal())), 1e3 * np.median(np.sqrt(abs(A.diagonal()))))
    result = solve(A, b, GMRES, ranks)
    result.assert_solved(1e-8, 2 * clean_iterations("auto", ranks) + 5)
    assert "inner solver: amg" in result.output and "does not cover" not in result.output


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("kind", ["baij -matload_block_size 2", "sbaij -mat_ignore_lower_triangular", "dense"])
def test_matrix_types(kind, ranks):
    A = oracle.example2(24)[0]
    solve(A, oracle.random_vector(576), GMRES + f"-mat_type {kind}", ranks).assert_solved(1e-8, 20)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("method", ["gmres", "richardson"])
@pytest.mark.parametrize("factor", [1, 1j, -1])
def test_one_part_is_zero(factor, method, ranks):
    options = f"-pc_type ttscsp -ksp_type {method} -ksp_rtol 1e-8 -pc_ttscsp_inner cholesky"
    solve(factor * oracle.laplacian(20), oracle.random_vector(400), options, ranks).assert_solved(1e-8, 2)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(("skew", "words"), [(0.05j, "Hermitian"), (0.3, "is not symmetric")])
def test_outside_the_theory(skew, words, ranks):
    drift = sp.diags([-1.0, 1.0], [-1, 1], shape=(900, 900))
    A = oracle.laplacian(30) + (0.05 + 0.1j * skew.real) * sp.identity(900) + skew * drift
    result = solve(A, oracle.random_vector(900), GMRES, ranks)
    result.assert_solved(1e-8, 40)
    assert words in result.output and "theory does not cover" in result.output


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("method", ["gmres", "cocg", "bcgs -ksp_pc_side right"])
def test_a_penalty_keeps_its_boundary_values(method, ranks):
    A = with_walls(1e30, 1, 1).tocsr()
    exact = oracle.random_vector(A.shape[0])
    result = solve(A, A @ exact, f"-pc_type ttscsp -ksp_rtol 1e-10 -ksp_type {method}", ranks)
    assert result.reason > 0 and np.linalg.norm(result.x - exact) < 1e-8 * np.linalg.norm(exact)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_matched_layer(ranks):
    m = 80

    def stretch(t):
        return 1 + 3j * np.clip((abs(t - 0.5) - 0.35) / 0.15, 0, 1) ** 2

    difference = sp.diags([1.0, -1.0], [0, -1], shape=(m + 1, m))
    K = difference.T @ sp.diags(1 / stretch((np.arange(m + 1) + 0.5) / (m + 1))) @ difference
    mass = sp.diags(stretch(np.arange(1, m + 1) / (m + 1)))
    A = sp.kron(K, mass) + sp.kron(mass, K) - (2 / (m + 1)) ** 2 * sp.kron(mass, mass)
    solve(A, oracle.random_vector(m * m), GMRES + "-pc_ttscsp_inner cholesky", ranks).assert_solved(1e-8, 40)


@pytest.mark.parametrize("seed", range(10))
def test_random_disguises(seed):
    rng = np.random.default_rng(seed)
    A = [oracle.example1, oracle.example2, oracle.example3][seed % 3](int(rng.integers(15, 50)))[0]
    n = A.shape[0]
    units = sp.diags(10 ** rng.uniform(-1, 1, n) * 10 ** rng.uniform(-20, 20))
    A = np.exp(2j * np.pi * rng.random()) * (units @ (A.conj() if rng.random() < 0.5 else A) @ units)
    fixed = rng.random(n) < 0.02
    A = sp.diags(1.0 - fixed) @ A + sp.diags(fixed * abs(A.diagonal()) * np.exp(2j * np.pi * rng.random(n)))
    order = rng.permutation(n)
    A = A.tocsr()[order][:, order]
    solve(A, A @ oracle.random_vector(n, seed), GMRES, 1 + seed % 3).assert_solved(1e-8, 35)


SYSTEMS = ["concrete_w20", "concrete_w100", "shaft_KiM", "bcsst01_KiM", "petgem_csem_zerorows", "helmholtz_2D", "mhd1280b", "young1c"]


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("name", SYSTEMS)
def test_real_systems(name, ranks):
    A = scipy.io.mmread(shared(f"matrices/{name}.mtx")).tocsr()
    solve(A, oracle.random_vector(A.shape[0]), GMRES, ranks).assert_solved(1e-8, 60)


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_petgem_source(ranks):
    A = scipy.io.mmread(shared("matrices/petgem_csem_zerorows.mtx")).tocsr()
    solve(A, np.fromfile(shared("matrices/petgem_b.dat"), ">c16", offset=8), GMRES, ranks).assert_solved(1e-8, 60)


@pytest.mark.parametrize("ranks", [1, 3])
def test_empty_rows_are_named(ranks):
    A = scipy.io.mmread(shared("matrices/dwg961a.mtx")).tocsr()
    result = solve(A, oracle.random_vector(961), GMRES, ranks)
    assert result.reason < 0 and "256 empty rows" in result.output


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    "inner",
    [
        "-pc_ttscsp_inner icc",
        "-pc_ttscsp_inner amg",
        "-pc_ttscsp_inner amg -ttscsp_pc_realamg_hierarchy gamg",
        "-ttscsp_pc_type gamg",
        "-ttscsp_pc_type bjacobi -ttscsp_sub_pc_type lu",
        "-ttscsp_pc_type redundant -ttscsp_redundant_pc_type cholesky -ttscsp_redundant_pc_factor_mat_ordering_type nd",
    ],
)
def test_symmetric_values_in_a_pattern_that_is_not(inner, ranks):
    A = oracle.with_unmirrored_zeros(oracle.example2(24)[0], 1000)
    solve(A, oracle.random_vector(24 * 24), GMRES + inner, ranks).assert_solved(1.1e-8, 30)
