"""-pc_type realamg, alone and inside ttscsp."""

import re

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from harness import built_with, solve

CG = "-ksp_type cg -ksp_norm_type unpreconditioned -pc_type realamg -ksp_rtol 1e-9 -ksp_view "
RANKS = pytest.mark.parametrize("ranks", [1, 3])


def shuffled(K):
    order = np.random.default_rng(0).permutation(K.shape[0])
    return K[order][:, order]


def jumps(m):
    rng = np.random.default_rng(0)
    k = np.kron(np.where(rng.random((8, 8)) < 0.3, 1e4, 1), np.ones((m // 8, m // 8))).ravel()
    links = sp.triu(oracle.laplacian(m), 1).tocoo()
    C = sp.coo_matrix((2 / (1 / k[links.row] + 1 / k[links.col]), (links.row, links.col)), shape=(m * m, m * m))
    return sp.diags((C + C.T) @ np.ones(m * m) + 1e-2) - C - C.T


MATRICES = {
    "2D": lambda: oracle.laplacian(100),
    "3D": lambda: oracle.laplacian(20, 3),
    "1D": lambda: oracle.second_difference(3000) + 1e-5 * sp.identity(3000),
    "shuffled": lambda: shuffled(oracle.laplacian(70)),
    "periodic": lambda: oracle.example3(260)[0].real,
    "anisotropic": lambda: sp.kronsum(oracle.second_difference(70), 1e-3 * oracle.second_difference(70)),
    "jumps": lambda: jumps(64),
    "dominant": lambda: oracle.laplacian(40) + 500 * sp.identity(1600),
    "diagonal": lambda: sp.diags(np.arange(1.0, 1001)),
    "tiny": lambda: oracle.laplacian(2),
    "beyond a float": lambda: 1e70 * oracle.laplacian(40),
}


@RANKS
@pytest.mark.parametrize("hierarchy", ["auto", "aggregation", "gamg"])
@pytest.mark.parametrize("name", MATRICES)
def test_it_preconditions_cg(name, hierarchy, ranks):
    S = MATRICES[name]()
    solve(S, oracle.random_vector(S.shape[0]), CG + f"-pc_realamg_hierarchy {hierarchy}", ranks).assert_solved(2e-9, 45)


def test_the_view_names_the_library():
    output = solve(oracle.laplacian(10, 3), oracle.random_vector(1000), CG).output
    assert ("hypre's BoomerAMG" if built_with("HYPRE") else "smoothed aggregation") in output


@RANKS
@pytest.mark.parametrize("name", ["3D", "shuffled"])
def test_the_kernels_agree(name, ranks):
    S = MATRICES[name]()
    b = oracle.random_vector(S.shape[0])
    once = "-ksp_type preonly -pc_type realamg -ksp_view -pc_realamg_kernels "
    portable, best = (solve(S, b, once + kernels, ranks) for kernels in ("portable", "auto"))
    if "portable kernels" in best.output:
        pytest.skip("this processor has only the portable kernels")
    assert np.linalg.norm(portable.x - best.x) < 1e-13 * np.linalg.norm(best.x)


def test_iterations_do_not_grow_with_size_or_ranks():
    options = "-pc_type ttscsp -ksp_type bcgs -ksp_pc_side right -ksp_rtol 1e-8 -pc_ttscsp_inner amg"
    counts = []
    for m, ranks in (128, 1), (384, 1), (384, 2), (384, 8):
        result = solve(oracle.example2(m)[0], oracle.random_vector(m * m), options, ranks)
        result.assert_solved(1e-8)
        counts.append(result.iterations)
    assert max(counts) <= counts[0] + 3


@pytest.mark.skipif(not built_with("HYPRE"), reason="built without hypre")
@pytest.mark.parametrize(("name", "ranks"), [("3D", 7), ("shuffled", 5), ("1D", 8)])
def test_small_levels_move_to_fewer_ranks(name, ranks):
    S = MATRICES[name]()
    result = solve(S, oracle.random_vector(S.shape[0]), CG + "-pc_realamg_aggressive_levels 0", ranks)
    result.assert_solved(2e-9, 20)
    finest, *coarse = ((int(rows), int(on)) for rows, on in re.findall(r"level \d+: (\d+) rows, .* on (\d+) rank", result.output))
    assert finest[1] == ranks and any(1 < on < ranks for _, on in coarse), result.output
    assert all(on == 1 or rows >= 128 * on for rows, on in coarse), result.output


@RANKS
def test_unfit_matrices_are_refused(ranks):
    b = oracle.random_vector(400)
    solve(oracle.example1(20)[0], b, CG, ranks, check=False).assert_refused("needs a real matrix", "-pc_type ttscsp")
    result = solve(oracle.laplacian(20) + sp.diags([0.5], [1], shape=(400, 400)), b, CG, ranks)
    assert result.reason < 0 and "needs a symmetric matrix" in result.output
