"""-pc_ttscsp_inner auto."""

import json
import re

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
import sequences
import test_ams
import ways
from harness import SOLVER, run, solve, write_matrix
from meshes import Cubic, Mesh, Nodal, combine, zero_constrained

OPTIONS = "-pc_type ttscsp -ksp_pc_side right -ksp_rtol 1e-8 -ksp_view "


def helmholtz(m, wavenumber):
    return oracle.laplacian(m) - (1 - 0.3j) * (wavenumber / (m + 1)) ** 2 * sp.identity(m * m)


def plate(m):
    """A fourth-order operator, on which classical multigrid stalls."""
    K = oracle.laplacian(m)
    return (1 + 0.05j) * (K @ K) + 1e-7j * sp.identity(m * m)


def inclusion(m):
    """Resonant only in a disc, with waves too short for any coarse level."""
    x, y = np.divmod(np.arange(m * m), m)
    return oracle.laplacian(m) - 0.8 * (1 - 0.01j) * sp.diags(1.0 * (np.hypot(x - m / 2, y - m / 2) < 12))


# So large a mean in x that the smooth modes count.
SMOOTH = 100
INDEFINITE = "the system is indefinite"
CASES = {
    "locally indefinite": (lambda: inclusion(150), "direct, chosen because " + INDEFINITE),
    "easy": (lambda: oracle.example1(32)[0], "amg, chosen because multigrid is likely"),
    "ill-conditioned": (lambda: oracle.example2(96)[0], "amg, chosen because multigrid is likely"),
    "large": (lambda: oracle.example1(150)[0], "amg, chosen because multigrid is likely"),
    "waves": (lambda: helmholtz(150, 12), "waves, chosen because " + INDEFINITE),
    "short waves": (lambda: helmholtz(150, 120), "direct, chosen because " + INDEFINITE),
    "stalling": (lambda: plate(60), "cholesky, chosen because multigrid stalls"),
    "large and stalling": (lambda: plate(145), "cholesky, chosen because multigrid stalls"),
}


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("case", CASES)
def test_the_choice_and_its_reason(case, ranks):
    build, words = CASES[case]
    A = build()
    b = oracle.random_vector(A.shape[0])
    result = solve(A, A @ (b + SMOOTH * ("stalling" in case)), OPTIONS, ranks)
    result.assert_solved(1e-8, 60)
    assert words in result.output


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_factorization_that_does_not_fit_leaves_multigrid(ranks):
    A = helmholtz(150, 8)
    result = solve(A, oracle.random_vector(22500), OPTIONS + "-ttscsp_pc_realcholesky_memory_limit 0.5", ranks)
    result.assert_solved(1e-8)
    assert "amg, chosen because nothing better fits, although " + INDEFINITE in result.output and " MB" in result.output


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "named",
    ["-pc_ttscsp_variant ttscsp", "-pc_ttscsp_parameters unit", "-ttscsp_ksp_type preonly", "-ksp_type richardson -ksp_pc_side left"],
)
def test_whatever_is_named_runs_the_papers_method(named, ranks):
    result = solve(helmholtz(30, 12), oracle.random_vector(900), f"{OPTIONS} -ksp_max_it 80 {named}", ranks)
    assert "cholesky, chosen because S is indefinite" in result.output and "both half-steps share" in result.output
    assert "richardson" in named or result.residual <= 1e-8


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("how", ["", "-transpose", "-ttscsp_pc_realcholesky_library petsc"])
@pytest.mark.parametrize("drift", [0, 0.4])
def test_direct_by_name_is_exact(drift, how, ranks):
    A = helmholtz(20, 9) + drift * sp.eye(400, k=1)
    result = solve(A, oracle.random_vector(400), f"{OPTIONS} -pc_ttscsp_inner direct {how}", ranks)
    result.assert_solved(1e-10, 1)
    assert "inner solver: direct\n" in result.output and ("LU" if drift else "LDL^T") in result.output


def test_direct_has_no_parameters():
    options = OPTIONS + "-pc_ttscsp_inner direct -pc_ttscsp_alpha 2"
    solve(helmholtz(5, 2), oracle.random_vector(25), options, check=False).assert_refused("no variant and no parameters")


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("unwatched", ["-pc_ttscsp_verify 0", "-ksp_max_it 20"])
def test_a_solve_that_cannot_be_the_trial_gets_one(unwatched, ranks):
    A = plate(60)
    result = solve(A, A @ oracle.random_vector(3600), f"{OPTIONS} {unwatched}", ranks)
    result.assert_solved(1e-8, 12)
    assert "cholesky, chosen because multigrid stalls" in result.output


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("options", ["-ksp_type gmres", "-ksp_type cocg", "-pc_ttscsp_variant ttscsp"])
def test_an_undeclared_null_space_keeps_multigrid_in_3d(options, ranks):
    K = oracle.laplacian(30, 3)
    weights = sp.diags(np.random.default_rng(0).uniform(1, 2, 27000))
    K, L = (M - sp.diags(M @ np.ones(27000)) for M in (K, weights @ K @ weights))
    b = oracle.random_vector(27000)
    result = solve(K + 0.3j * L, b - b.mean(), f"-pc_type ttscsp -ksp_rtol 1e-8 -ksp_view {options}", ranks)
    result.assert_solved(1e-8, 30)
    assert "inner solver: amg" in result.output


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_rungs_that_were_left_are_told(ranks):
    A = plate(60)
    result = solve(A, A @ (oracle.random_vector(3600) + SMOOTH), OPTIONS, ranks)
    assert re.search(r"tried amg: after \d+ iterations", result.output) and "tried cholesky" not in result.output


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_rung_that_failed_is_told_without_the_remedy_for_naming_it(ranks):
    result = solve(helmholtz(150, 12), oracle.random_vector(22500), OPTIONS + "-ttscsp_pc_realcholesky_memory_limit 0.5", ranks)
    assert re.search(r"tried direct: the factorization by .* MB are allowed\n", result.output), result.output


def cubic_room():
    """Its walls give the constant a positive energy, and the rows of its edges sum to zero at any frequency."""
    space = Cubic(Mesh((1, 1, 1), 1400))
    return zero_constrained(combine(space.stiffness(), space.mass(-220 + 20j)), (space.coordinates == 0).any(axis=1))


def absorbing_room():
    """Its walls absorb so much that the constant is turned by little more than a right angle."""
    space = Nodal(Mesh((1, 1, 1), 6000))
    return combine(space.stiffness(), space.mass(-25), space.boundary_mass(5j))


@pytest.mark.parametrize("ranks", [1, 2])
def test_no_rung_is_tried_that_the_row_sums_speak_against(ranks):
    systems = sequences.with_random_rhs(cubic_room(), absorbing_room(), helmholtz(100, 70))
    results = sequences.solve_all(systems, "-s_pc_type ttscsp -s_ksp_type cocg -s_ksp_rtol 1e-8", ranks)
    for result, rung in zip(results, ["waves", "waves", "direct"], strict=True):
        result.assert_solved(1e-8, 60)
        assert f"inner solver: {rung}" in result.output and "tried" not in result.output, result.output


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_summary_names_a_missing_hint(ranks, tmp_path):
    write_matrix(tmp_path / "A", test_ams.edges(10).halves(1j, 0.01j))
    run(SOLVER, "-A A -json summary", ranks=ranks, cwd=tmp_path)
    summary = json.loads((tmp_path / "summary").read_text())
    assert re.match(rf"tried amg: .*; chose {summary['inner']} because multigrid stalls; hint: .*discrete gradient", summary["choice"])


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_loop_through_resonance_and_back_ends_on_the_rung_that_it_began_with(ranks):
    wavenumbers = [1, 6, 40, 120, 40, 6, 1]
    systems = sequences.with_random_rhs(*(helmholtz(100, k) for k in wavenumbers))
    results = sequences.solve_all(systems, "-s_pc_type ttscsp -s_ksp_type cocg -s_ksp_rtol 1e-8", ranks)
    for result in results:
        result.assert_solved(1e-8)
    rungs = [re.search(r"inner solver: (\w+)", result.output)[1] for result in results]
    assert rungs[0] == rungs[-1] == "amg" and rungs[3] == "direct", rungs


@pytest.mark.parametrize("ranks", [1, 2])
def test_many_solves_with_one_matrix_lead_to_a_factorization(ranks):
    A, B = oracle.example2(100)[0], oracle.random_vector(160000).reshape(-1, 16)
    (result,) = ways.solve_all([ways.Case(A, B, "-pc_type ttscsp -ksp_type cocg -ksp_rtol 1e-8 -ksp_view")], ranks)
    result.assert_solved(1e-8)
    rungs = re.findall(r"inner solver: (\w+)", result.output)
    assert rungs[:4] == ["amg"] * 4 and rungs[-1] == "direct", rungs
