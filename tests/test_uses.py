"""The PC's life cycle, and the ways in which programs use it."""

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from harness import solve

A = oracle.example2(30)[0]
B = oracle.random_vector(900)
TTSCSP = "-pc_type ttscsp -ksp_pc_side right -ksp_rtol 1e-9 "
RANKS = pytest.mark.parametrize("ranks", [1, 3])


def use(options, ranks=1, matrix=A, check=True):
    return solve(matrix, B, options, ranks, check=check, program="uses")


@RANKS
@pytest.mark.parametrize("case", ["matrix_free", "parts", "nest", "recovers", "columns", "nested_by_call", "shell"])
def test_case(case, ranks):
    result = use(TTSCSP + f"-case {case} -ksp_view", ranks)
    result.assert_solved(1e-8, 25)
    assert ("type: jacobi" in result.output) == (case == "nested_by_call")
    assert ("variant: tscsp" in result.output) == (case == "shell")


@RANKS
@pytest.mark.parametrize("inner", ["auto", "amg", "cholesky", "ict"])
def test_the_matrix_changes_between_solves(inner, ranks):
    use(TTSCSP + f"-case changes -pc_ttscsp_inner {inner}", ranks).assert_solved(1e-8, 25)


@pytest.mark.parametrize("inner", ["auto", "icc", "ict", "amg", "cholesky"])
def test_ranks_with_no_rows(inner):
    use(TTSCSP + f"-rows 900 -pc_ttscsp_inner {inner}", 3).assert_solved(1e-8, 25)


@pytest.mark.parametrize("inner", ["icc", "amg", "cholesky"])
def test_a_sub_communicator(inner):
    use(TTSCSP + f"-split -pc_ttscsp_inner {inner}", 3).assert_solved(1e-8, 25)


@RANKS
@pytest.mark.parametrize(
    "options",
    [
        "nested_vectors",
        "nested_vectors -pc_ttscsp_inner cholesky",
        "nested_vectors -pc_ttscsp_inner amg -ksp_type cocg",
        "preallocations -ksp_type cocg",
        "stricter -ksp_type cocg -ksp_rtol 1e-2 -pc_ttscsp_inner amg",
        "stale_coordinates -ttscsp_pc_type gamg",
    ],
)
def test_rarer_uses(options, ranks):
    use(f"{TTSCSP} -case {options}", ranks).assert_solved(1e-8, 30)


@RANKS
@pytest.mark.parametrize("how", ["-pc_type composite -pc_composite_pcs ttscsp -sub_0_", "-case columns -pc_type ttscsp -"])
def test_richardson_converges_where_petsc_does_not_announce_the_solve(how, ranks):
    # Few of these modes are turned, so the parameters for a Krylov method would neglect them.
    shifted = oracle.laplacian(30) + 1e-2j * sp.identity(900) - 0.02 * sp.identity(900)
    use(f"-ksp_type richardson -ksp_rtol 1e-9 -ksp_max_it 60 {how}pc_ttscsp_inner amg", ranks, shifted).assert_solved(1e-7)


def test_parts_on_another_communicator_are_refused():
    use(TTSCSP + "-case foreign_parts", 3, check=False).assert_refused("W is on other ranks than the PC")


@RANKS
def test_inside_fieldsplit(ranks):
    blocks = " ".join(f"-fieldsplit_{k}_pc_type ttscsp" for k in (0, 1))
    result = use(f"-case fieldsplit -pc_type fieldsplit -ksp_pc_side right -ksp_rtol 1e-9 -ksp_view {blocks}", ranks)
    result.assert_solved(1e-8)
    assert "(fieldsplit_1_ttscsp_)" in result.output


@RANKS
def test_options_follow_the_prefix(ranks):
    options = "-prefix my_ -my_pc_type ttscsp -my_ksp_rtol 1e-9 -my_ksp_view -my_pc_ttscsp_alpha 0.5 -my_ttscsp_pc_type sor"
    result = use(options + " -pc_ttscsp_alpha 7 -ttscsp_pc_type jacobi", ranks)
    result.assert_solved(1e-8)
    assert result.number("alpha") == 0.5 and "type: sor" in result.output and "second inner solver" in result.output


def test_a_shell_reads_the_options():
    result = use("-case shell -ksp_rtol 1e-9 -ksp_view -pc_ttscsp_inner amg")
    result.assert_solved(1e-8)
    assert "type: realamg" in result.output


@RANKS
def test_a_matrix_with_no_entries_is_refused(ranks):
    use(TTSCSP + "-case matrix_free -alone", ranks, check=False).assert_refused("assembled matrix", "KSPSetOperators")


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("nested", ["gamg", "asm", "redundant", "realict"])
def test_any_nested_pc(nested, ranks):
    solve(A, B, TTSCSP + f"-ttscsp_pc_type {nested}", ranks).assert_solved(1e-8, 15)


@RANKS
def test_the_half_steps_can_use_an_operator_that_is_replaced(ranks):
    use(TTSCSP + "-case matrix_free -pc_use_amat -pc_ttscsp_inner amg", ranks).assert_solved(1e-8, 25)


@RANKS
@pytest.mark.parametrize("method", ["richardson", "gmres"])
def test_getters_give_the_spectrum(method, ranks):
    line = 2 - 2 * np.cos(np.pi * np.arange(1, 31) / 31)
    modes = np.sort(np.add.outer(line, line).ravel())[::-1] * 31**2
    mu = (10 * np.pi + 0.02 * modes) / (modes - np.pi**2)
    result = use(f"-case getters -pc_type ttscsp -ksp_type {method} -ksp_rtol 1e-9 -pc_ttscsp_inner cholesky", ranks)
    result.assert_solved(1e-8)
    assert mu[0] <= result.number("min") < mu[0] + 0.005 and result.number("max") == pytest.approx(mu[-1], rel=1e-6)
    alpha, beta, omega = (result.number(name) for name in ("alpha", "beta", "omega"))
    step = (mu - beta) * (1 - alpha * mu) / ((1 + beta * mu) * (alpha + mu))
    assert result.number("rate") == pytest.approx(abs(1 - omega * (1 - step)).max(), abs=0.015)
    assert result.number("inner") == 3 and (omega < 1) == (method == "richardson")


@RANKS
@pytest.mark.parametrize("hierarchy", ["auto", "gamg"])
def test_the_default_large_path_is_linear_symmetric_and_allocates_nothing(hierarchy, ranks):
    result = use(TTSCSP + f"-case properties -pc_ttscsp_inner amg -ttscsp_pc_realamg_hierarchy {hierarchy}", ranks)
    assert max(result.number(name) for name in ("nonlinear", "asymmetric", "transpose")) < 1e-11
    assert result.number("held") > 0 and result.number("allocated") <= 0


@RANKS
def test_the_transpose_is_exact_where_nothing_is_symmetric(ranks):
    lopsided = A.tolil()
    lopsided[:30, :] = 0
    lopsided.setdiag(A.diagonal())
    lopsided.setdiag(1.2 * lopsided.diagonal(1), 1)
    options = "-pc_ttscsp_inner cholesky -pc_ttscsp_alpha 0.8 -pc_ttscsp_beta 0.4"
    result = use(TTSCSP + "-case properties " + options, ranks, lopsided.tocsr())
    assert result.number("transpose") < 1e-11 and result.number("asymmetric") > 1e-3
    solve(lopsided.tocsr(), B, TTSCSP + "-transpose", ranks).assert_solved(1e-8, 40)


@RANKS
@pytest.mark.parametrize("method", ["gmres", "cocg", "richardson"])
def test_a_nonzero_initial_guess(method, ranks):
    options = f"-pc_type ttscsp -ksp_type {method} -ksp_rtol 1e-9 -pc_ttscsp_inner amg"
    cold = solve(A, B, options, ranks)
    solve(A, B, options, ranks, x0=cold.x * (1 + 1e-5)).assert_solved(1e-9, cold.iterations - 3)


def test_a_zero_right_hand_side():
    result = solve(A, 0 * B, TTSCSP)
    assert result.reason > 0 and not np.any(result.x)


def test_the_log_names_the_stages():
    output = solve(A, B, TTSCSP + "-pc_ttscsp_inner amg -pc_ttscsp_estimate -log_view").output
    assert all(event in output for event in ("TTSCSPAnalyse", "TTSCSPForm", "TTSCSPEstimate", "TTSCSPHalfSteps", "RealAMGCycle"))


@RANKS
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("-pc_ttscsp_alpha 0", "alpha must be a positive"),
        ("-pc_ttscsp_beta -1", "beta must be a positive"),
        ("-pc_ttscsp_variant scsp -pc_ttscsp_beta 2", "has no parameter beta"),
        ("-pc_ttscsp_variant gsor", "-ksp_type richardson"),
    ],
)
def test_bad_options_are_refused(options, words, ranks):
    solve(A, B, TTSCSP + options, ranks, check=False).assert_refused(words)
