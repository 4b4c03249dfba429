"""The kernels of the supernodal factorization, whose tiles and vectors overhang the columns by any amount."""

import harness
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from sequences import solve_all, with_random_rhs

pytestmark = pytest.mark.skipif(not harness.built_with("CHOLMOD"), reason="built without CHOLMOD")
each_kernel = pytest.mark.parametrize(("ranks", "blas"), [(1, 0), (1, 1), (3, 0)])


def draw_matrices():
    """Definite ones: a graph whose nodes have unequal numbers of unknowns, at several sizes, and full ones."""
    rng, found = np.random.default_rng(0), []
    for nodes, most, links in [(1, 77, 1), (1, 250, 1), (3, 120, 1), (40, 9, 4), (60, 20, 2), (150, 3, 3), (500, 1, 3)]:
        graph = sp.random(nodes, nodes, min(1, links / nodes), random_state=rng) + sp.identity(nodes)
        node = rng.permutation(np.repeat(np.arange(nodes), rng.integers(1 if nodes > 1 else most, most + 1, nodes)))
        A = graph.tocsr()[node][:, node]
        A.data = rng.standard_normal(A.nnz)
        found.append((A + A.T + sp.diags(1 + abs(A + A.T) @ np.ones(len(node)))).tocsr())
    return found


@each_kernel
def test_a_real_factor_in_doubles_is_exact(ranks, blas):
    options = f"-s_ksp_type preonly -s_pc_type realcholesky -s_pc_realcholesky_blas {blas}"
    for result in solve_all(with_random_rhs(*draw_matrices()), options, ranks):
        result.assert_solved(1e-14)
        assert "LL^T on CHOLMOD's supernodes" in result.output, result.output


@each_kernel
def test_a_complex_factor_needs_no_fallback(ranks, blas):
    """Row sums of nearly zero call for doubles."""
    rng, matrices = np.random.default_rng(1), []
    for A in draw_matrices():
        turn = sp.diags(np.exp(1j * rng.uniform(0, 2 * np.pi, A.shape[0])))
        links = abs(A - sp.diags(A.diagonal()))
        matrices += [turn @ A @ turn, (1 + 0.5j) * (sp.diags((1 + 1e-8) * (links @ np.ones(A.shape[0])) + 1e-8) - links)]
    options = "-s_ksp_type richardson -s_ksp_norm_type unpreconditioned -s_ksp_rtol 1e-10 -s_pc_type ttscsp -s_pc_ttscsp_inner direct"
    systems = [(A.tocsr(), A @ oracle.random_vector(A.shape[0])) for A in matrices]
    for k, result in enumerate(solve_all(systems, f"{options} -s_ttscsp_pc_realcholesky_blas {blas}", ranks)):
        result.assert_solved(1e-10, 1 if k % 2 else 2)
        how = ", " if k % 2 or "thin structure" in result.output else " in single precision"
        assert f"complex LL^T on CHOLMOD's supernodes{how}" in result.output, result.output


@each_kernel
def test_a_real_factor_in_floats_keeps_the_signs_of_its_pivots(ranks, blas):
    rng, matrices = np.random.default_rng(2), []
    for A in draw_matrices():
        signs = np.where(np.arange(A.shape[0]) < A.shape[0] // 3, -1, 1)[rng.permutation(A.shape[0])]
        matrices.append(A + sp.diags((signs - 1 + 1e-9j) * A.diagonal()))
    options = "-s_ksp_type gmres -s_ksp_pc_side right -s_ksp_rtol 1e-10 -s_pc_type ttscsp -s_pc_ttscsp_inner cholesky"
    results = solve_all(with_random_rhs(*matrices), f"{options} -s_pc_ttscsp_precision single -s_ttscsp_pc_realcholesky_blas {blas}", ranks)
    for A, result in zip(matrices, results, strict=True):
        result.assert_solved(1e-10, 4)
        assert "LDL^T on CHOLMOD's supernodes in single precision" in result.output, result.output
        assert f"negative pivots: {A.shape[0] // 3}\n" in result.output, result.output
