"""A reported convergence is a true one, and a failure is reported."""

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from harness import solve

A = oracle.example2(40)[0]
B = oracle.random_vector(1600)
METHODS = ["richardson", "bcgs", "gmres", "fgmres", "fbcgs", "tfqmr", "cocg"]
PRESETS = ["auto", "icc", "ict", "cholesky", "amg"]
RANKS = pytest.mark.parametrize("ranks", [1, 2])


def neumann(m):
    K = oracle.laplacian(m)
    return (K - sp.diags(K @ np.ones(m * m))).tocsr()


@RANKS
@pytest.mark.parametrize("inner", PRESETS)
@pytest.mark.parametrize("method", METHODS)
def test_every_method_with_every_preset(method, inner, ranks):
    solve(A, B, f"-pc_type ttscsp -ksp_type {method} -pc_ttscsp_inner {inner} -ksp_rtol 1e-9", ranks).assert_solved(2e-9, 40)


@RANKS
def test_the_default_norm_gives_a_true_residual_too(ranks):
    options = "-pc_type ttscsp -ksp_rtol 1e-6 -pc_ttscsp_inner amg"
    big = oracle.example2(150)[0]
    b = oracle.random_vector(22500) + 0.3
    solve(big, b, options, ranks).assert_solved(1e-6)
    assert solve(big, b, options + " -pc_ttscsp_verify 0", ranks).residual > 1e-6


@RANKS
@pytest.mark.parametrize(
    "nested",
    [
        "-ttscsp_ksp_rtol 1e-2",
        "-ttscsp_ksp_max_it 3",
        "-ttscsp_ksp_max_it 3 -ttscsp_ksp_norm_type none",
        "-ttscsp_ksp_atol 1e-2 -ttscsp_ksp_type cg -ksp_pc_side right",
        "-ttscsp_ksp_type preonly -ttscsp_pc_type ksp -ttscsp_ksp_ksp_rtol 1e-2 -ksp_pc_side right",
    ],
)
def test_a_varying_preconditioner_needs_a_flexible_method(nested, ranks):
    options = "-pc_type ttscsp -pc_ttscsp_inner icc -ksp_rtol 1e-8 -ksp_view " + nested
    result = solve(A, B, options, ranks, check=False)
    assert (result.status or result.reason < 0) and "fbcgs or fgmres" in result.output
    if "atol" not in nested:
        solve(A, B, options + " -ksp_type fgmres", ranks).assert_solved(1e-8)


@RANKS
def test_a_fixed_number_of_sweeps_is_allowed(ranks):
    options = "-pc_type ttscsp -ksp_rtol 1e-8 -pc_ttscsp_inner amg -ttscsp_ksp_type richardson -ttscsp_ksp_max_it 2"
    solve(A, B, options, ranks).assert_solved(1e-8, 16)


@RANKS
@pytest.mark.parametrize("inner", ["auto", "icc", "cholesky", "amg"])
@pytest.mark.parametrize("method", ["gmres", "bcgs", "cocg"])
def test_a_singular_system_fails(method, inner, ranks):
    options = f"-pc_type ttscsp -ksp_type {method} -pc_ttscsp_inner {inner} -ksp_rtol 1e-8 -ksp_max_it 60 -ttscsp_ksp_max_it 300"
    assert solve((1 + 0.5j) * neumann(20), oracle.random_vector(400), options, ranks).reason < 0


@RANKS
@pytest.mark.parametrize("inner", PRESETS)
def test_a_declared_null_space_is_solved_around(inner, ranks):
    K = neumann(40)
    options = f"-pc_type ttscsp -pc_ttscsp_inner {inner} -ksp_rtol 1e-8 -constant_null_space"
    weights = sp.kron(sp.identity(40), oracle.second_difference(40) - sp.diags([1.0] + [0] * 38 + [1]))
    solve(K + 1j * weights, B - B.mean(), options, ranks).assert_solved(1e-8, 30)


@RANKS
@pytest.mark.parametrize("where", ["diagonal", "coupling", "b"])
@pytest.mark.parametrize("method", ["gmres", "cocg", "richardson"])
def test_not_a_number_fails(method, where, ranks):
    broken, b = A.tolil(), B.copy()
    if where == "b":
        b[1500] = np.nan
    else:
        broken[1500, 1500 + (where == "coupling")] = np.nan
    result = solve(broken.tocsr(), b, f"-pc_type ttscsp -ksp_type {method} -ksp_view", ranks)
    assert result.reason < 0 and (where == "b" or "not a number" in result.output)


@RANKS
def test_an_inner_failure_is_passed_up(ranks):
    indefinite = A - 1.3 * sp.identity(1600)
    options = "-pc_type ttscsp -pc_ttscsp_inner icc "
    assert solve(indefinite, B, options, ranks).reason == -11
    solve(indefinite, B, options + "-ksp_error_if_not_converged", ranks, check=False).assert_refused("not positive definite")


@RANKS
@pytest.mark.parametrize("method", ["gmres -ksp_pc_side right", "bcgs -ksp_pc_side right", "cocg"])
def test_a_tolerance_beyond_rounding_is_not_reported_as_met(method, ranks):
    assert solve(A, B, f"-pc_type ttscsp -ksp_type {method} -ksp_rtol 1e-18 -ksp_max_it 200", ranks).reason < 0


@RANKS
def test_a_nearly_singular_s_is_mended_by_a_restart(ranks):
    """W + T is 1e-6 from singular, and two half-steps square that."""
    K = oracle.laplacian(20)
    lowest = 4 - 4 * np.cos(np.pi / 21)
    A = K + (0.01j - lowest - 0.01 + 1e-6) * sp.identity(400)
    options = "-pc_type ttscsp -pc_ttscsp_parameters unit -pc_ttscsp_inner cholesky -ksp_pc_side right -ksp_rtol 1e-10 -ksp_type fgmres"
    options += " -ksp_gmres_modifiedgramschmidt"
    solve(A, B[:400], options, ranks).assert_solved(1e-10, 60)
    unchecked = solve(A, B[:400], options + " -pc_ttscsp_verify 0", ranks)
    assert unchecked.reason > 0 and unchecked.residual > 1e-9


def test_a_nested_failure_on_one_rank_does_not_hang():
    lopsided = oracle.laplacian(20) + sp.diags(0.02j - (np.arange(400) >= 300))
    nested = "-ttscsp_ksp_type preonly -ttscsp_pc_type bjacobi -ttscsp_sub_ksp_type cg -ttscsp_sub_pc_type jacobi"
    assert solve(lopsided, B[:400], "-pc_type ttscsp -ksp_type fgmres " + nested, 2).reason == -11


@RANKS
def test_an_inexact_schur_complement_is_not_held_to_a_true_residual(ranks):
    options = "-ksp_type fgmres -ksp_rtol 1e-8 -pc_type fieldsplit -pc_fieldsplit_block_size 2 -pc_fieldsplit_type schur"
    options += " -pc_fieldsplit_schur_precondition selfp -fieldsplit_0_pc_type jacobi -fieldsplit_0_ksp_rtol 1e-2"
    options += " -fieldsplit_1_pc_type ttscsp -fieldsplit_1_pc_ttscsp_inner amg -matload_block_size 2"
    solve(oracle.laplacian(20) + 0.02j * sp.identity(400), B[:400], options, ranks).assert_solved(1e-8, 20)


def test_a_named_factorization_is_judged_as_the_preset_is():
    line = (1 + 0.1j) * oracle.second_difference(5000)
    solve(line, np.ones(5000), "-pc_type ttscsp -ksp_rtol 1e-10 -ttscsp_pc_type realcholesky").assert_solved(1e-8)


def test_a_restart_does_not_add_the_guess_again():
    options = "-pc_type ttscsp -ksp_type bcgs -ksp_pc_side right -ksp_rtol 1e-8 -ksp_divtol 1e30 -pc_ttscsp_inner amg"
    solve(A, B, options, x0=np.full(1600, 1e9)).assert_solved(1e-8)
