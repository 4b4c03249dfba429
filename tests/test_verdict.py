"""One verdict, however the solver is called and however the constraints were imposed."""

import re

import constraints
import harness
import numpy as np
import oracle
import pytest
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg as sla
import verdicts
from meshes import Mesh, Nodal, combine
from ways import Case, solve_all

RANKS = pytest.mark.parametrize("ranks", [1, 2])
TTSCSP = "-pc_type ttscsp "


@pytest.mark.parametrize(("first", "ranks"), [(0, 1), (30, 1), (60, 2)])
def test_any_constraint_through_any_way_in(first, ranks):
    assert not verdicts.check(range(first, first + 30), ranks)


@pytest.mark.parametrize("seed", range(len(constraints.FORMS)))
def test_any_constraint_through_the_command(seed, tmp_path):
    assert verdicts.check_command(seed, tmp_path, 1 + seed % 3 // 2) <= 1


def walled(m, penalty, form="diagonal"):
    """A grid whose first line is held at 1. Gives A, b and the solution."""
    line = constraints.line(m)
    A = sp.kronsum(line, line) + (0.001 + 0.01j) * sp.identity(m * m)
    wall = penalty * sp.block_diag([constraints.line(m, True) if form == "mass" else sp.identity(m), sp.csr_matrix((m * m - m,) * 2)])
    A, b = sp.csr_matrix(A + wall), wall @ np.ones(m * m)
    scale = sp.diags(1 / abs(A.diagonal()))
    return A, b, sla.spsolve(sp.csc_matrix(scale @ A), scale @ b)


def error(x, exact):
    return abs(x.ravel() - exact).max() / abs(exact).max()


@RANKS
def test_multigrid_keeps_its_iterations_under_a_penalty(ranks):
    systems = [walled(60, penalty, form) for form in ("diagonal", "mass") for penalty in (1e8, 1e12, 1e30)]
    options = TTSCSP + "-ksp_type cocg -ksp_rtol 1e-8 -pc_ttscsp_inner amg"
    for (_, _, exact), result in zip(systems, solve_all([Case(A, b, options) for A, b, _ in systems], ranks)):
        assert result.reason > 0 and result.iterations <= 20 and error(result.x, exact) < 1e-5, result.output


@RANKS
def test_a_tolerance_below_the_inverse_of_the_penalty_is_met(ranks):
    cases = [Case(*walled(24, p)[:2], f"{TTSCSP} -ksp_type {m} -ksp_rtol {1 / p}") for p in (1e8, 1e12) for m in ("cocg", "gmres")]
    for result, rtol in zip(solve_all(cases, ranks), [1e-8, 1e-8, 1e-12, 1e-12]):
        result.assert_solved(rtol)


@RANKS
def test_a_spring_that_rounds_its_rows_away_is_never_passed(ranks):
    drawn = [(form, penalty) for form in constraints.SPRINGS for penalty in (1e18, 1e30)]
    systems = [constraints.draw(np.random.default_rng(k), *both) for k, both in enumerate(drawn)]
    cases = [Case(s.A, s.B, f"{TTSCSP} -ksp_type {m} -ksp_rtol 1e-8 -ksp_max_it 100") for s in systems for m in ("cocg", "preonly")]
    for result in solve_all(cases, ranks):
        assert result.reason < 0 and "Lower the penalty" in result.output, result.output


@RANKS
def test_a_heavy_body_does_not_hide_a_light_one_beside_it(ranks):
    light = oracle.example2(30)[0]
    A, exact = sp.block_diag([1e12 * (oracle.laplacian(10) + (100 + 100j) * sp.identity(100)), light]), oracle.random_vector(1000)
    cases = [Case(A, A @ exact, f"{TTSCSP} -ksp_type {m} -ksp_rtol 1e-9 -pc_ttscsp_inner amg") for m in ("cocg", "fgmres")]
    for result in solve_all(cases, ranks):
        assert result.reason > 0 and error(result.x, exact) < 1e-5, result.output


@RANKS
def test_fields_in_units_far_apart_are_no_spring(ranks):
    """The load is on the heavy field, and the light one only follows it."""
    grid, units = oracle.example2(20)[0], [sp.diags(np.tile([1, 10.0**-power], 400)) for power in (4, 10, 20)]
    A, b = sp.kron(grid, [[1, 0.3], [0.3, 1]]), np.kron(oracle.random_vector(400), [1, 0])
    cases = [Case(D @ A @ D, D @ b, f"{TTSCSP} -ksp_rtol 1e-9 -ksp_type {m}") for D in units for m in ("cocg", "gmres")]
    exact = sla.spsolve(sp.csc_matrix(A), b)
    for k, result in enumerate(solve_all(cases, ranks)):
        assert result.reason > 0 and error(units[k // 2] @ result.x, exact) < 1e-6, result.output


@RANKS
def test_heavy_rows_that_are_no_pins_cost_few_products(ranks):
    """A field in other units, a stiff part, and a part that is only somewhat stiffer."""
    grid, units = oracle.example2(30)[0], sp.diags(np.tile([1, 1e-8], 900))
    fields = units @ sp.kron(grid, [[1, 0.3], [0.3, 1]]) @ units
    space = Nodal(Mesh((1, 1), 2000))
    parts = [combine(space.stiffness(np.where(space.mesh.centres[:, 0] < 0.5, c, 1)), space.mass(10j)) for c in (1e8, 1e4)]
    for A in [fields, *parts]:
        result = harness.solve(A, A @ oracle.random_vector(A.shape[0]), TTSCSP + "-ksp_type cocg -pc_ttscsp_inner direct -log_view", ranks)
        result.assert_solved(1e-5)
        assert int(re.search(r"^MatMult +(\d+)", result.output, re.MULTILINE)[1]) < 25


@RANKS
def test_penalties_with_no_light_neighbour_are_found(ranks):
    """One fades out towards its edge, and the other is a slanted spring at every node."""
    grid, b = oracle.example2(30)[0], oracle.random_vector(900)
    fading = 1e12 / (1 + np.exp(2 * (np.hypot(*(np.array(np.divmod(np.arange(900), 30)) - 5)) - 3)))
    slant = 1e8 * sp.kron(sp.identity(900), np.outer([0.6, 0.8], [0.6, 0.8]))
    systems = [(grid + sp.diags(fading), b + fading), (sp.kron(grid, sp.identity(2)) + slant, np.repeat(b, 2) + slant @ np.ones(1800))]
    drawn = [(A, b, method) for A, b in systems for method in ("cocg", "preonly")]
    for (A, b, _), result in zip(drawn, solve_all([Case(A, b, f"{TTSCSP} -ksp_rtol 1e-8 -ksp_type {m}") for A, b, m in drawn], ranks)):
        scale = sp.diags(1 / abs(A.diagonal()))
        assert result.reason > 0 and error(result.x, sla.spsolve(sp.csc_matrix(scale @ A), scale @ b)) < 1e-5, result.output


@RANKS
def test_a_guess_that_violates_a_penalty_does_not_loosen_the_tolerance(ranks):
    A, b = walled(30, 1e30)[0], oracle.random_vector(900)
    options = TTSCSP + "-guess -ksp_rtol 1e-9 -ksp_type cocg "
    zero, related = solve_all([Case(A, 0 * b, options), Case(A, b, options + "-ksp_converged_use_initial_residual_norm")], ranks)
    scale = sp.diags(1 / abs(A.diagonal()))
    assert zero.reason > 0 and abs(zero.x).max() < 1e-6
    assert related.reason > 0 and error(related.x, sla.spsolve(sp.csc_matrix(scale @ A), scale @ b)) < 1e-6


@RANKS
def test_zeroed_rows_are_ordinary_ones_in_the_transpose(ranks):
    inside = 1.0 * (np.arange(900) >= 30)
    A = sp.csr_matrix(1e13 * sp.diags(inside) @ oracle.example2(30)[0] + sp.diags((0.3 + 0.7j) * (1 - inside)))
    b = inside * oracle.random_vector(900)
    (result,) = solve_all([Case(A, b, TTSCSP + "-way transpose -ksp_rtol 1e-10")], ranks)
    assert result.reason > 0 and error(result.x, sla.spsolve(sp.csc_matrix(A.T), b)) < 1e-7, result.output


@RANKS
def test_the_library_holds_any_preconditioner_to_the_verdict(ranks):
    A, b, exact = walled(12, 1e30, "mass")
    good = [f"-way library -ksp_rtol 1e-9 {o}" for o in ("-ksp_type preonly -pc_type redundant", "-ksp_type cocg -pc_type jacobi")]
    *solved, failed = solve_all([Case(A, b, o) for o in [*good, "-way library -ksp_type preonly -pc_type jacobi"]], ranks)
    assert all(result.reason > 0 and error(result.x, exact) < 1e-6 for result in solved)
    assert failed.reason < 0 and "does not measure the true residual" in failed.output


@RANKS
def test_a_guess_far_worse_than_zero_is_dropped(ranks):
    A, b, _ = walled(14, 1e30)
    B = np.where(b[:, None] == 0, oracle.random_vector(5 * 196).reshape(-1, 5), b[:, None])
    scale = sp.diags(1 / abs(A.diagonal()))
    (result,) = solve_all([Case(A, B, TTSCSP + "-ksp_type cocg -ksp_rtol 1e-9 -ksp_guess_type fischer")], ranks)
    assert result.reason > 0 and error(result.x, sla.splu(sp.csc_matrix(scale @ A)).solve(scale @ B).ravel()) < 1e-6


@RANKS
def test_a_quasi_residual_is_no_breakdown(ranks):
    A = oracle.laplacian(14) + 0.05j * sp.identity(196)
    B = np.random.default_rng(0).standard_normal((196, 96)).view(complex)
    options = TTSCSP + "-ksp_type qmrcgs -ksp_rtol 1e-9 -pc_ttscsp_inner amg"
    for result in solve_all([Case(A, part, options) for part in np.hsplit(B, 3)], ranks):
        result.assert_solved(1e-9)


@RANKS
def test_a_scaled_solve_is_judged_in_the_users_units(ranks):
    A, b, exact = walled(12, 1e30)
    units = sp.diags(np.linspace(1, 30, 144))
    scaled = TTSCSP + "-ksp_rtol 1e-9 -ksp_diagonal_scale "
    plain = sp.csr_matrix(units @ (oracle.laplacian(12) + 0.1j * sp.identity(144)) @ units)
    B = oracle.random_vector(3 * 144).reshape(-1, 3)
    cases = [Case(plain, B, scaled + o) for o in ("-way library -ksp_type cocg", "-ksp_type gmres", "-ksp_type preonly")]
    *results, penalty, sweep = solve_all([*cases, Case(A, b, scaled + "-ksp_type cocg"), Case(plain, B, scaled + "-way sweep")], ranks)
    for result in results:
        result.assert_solved(1.1e-9)
    assert penalty.reason > 0 and error(penalty.x, exact) < 1e-6
    assert sweep.reason > 0 and oracle.residual(plain + 0.02j * sp.identity(144), sweep.x[:, 2], B[:, 0]) <= 1.1e-9


@RANKS
def test_the_command_checks_its_own_system_under_a_scaling(ranks, tmp_path):
    units = sp.diags(np.linspace(1, 5, 144))
    A, B = units @ (oracle.laplacian(12) + 0.1j * sp.identity(144)) @ units, oracle.random_vector(3 * 144).reshape(-1, 3)
    harness.write_matrix(tmp_path / "A", A)
    scipy.io.mmwrite(tmp_path / "b.mtx", B, precision=17)
    harness.run(harness.SOLVER, "-A A -b b.mtx -x x.mtx -ksp_diagonal_scale", ranks=ranks, cwd=tmp_path)
    assert np.linalg.norm(A @ scipy.io.mmread(tmp_path / "x.mtx") - B) <= 1e-8 * np.linalg.norm(B)


@RANKS
@pytest.mark.parametrize("form", ["diagonal", "mass"])
def test_a_sweep_keeps_its_basis_under_a_penalty(form, ranks):
    A, b, _ = walled(24, 1e30, form)
    A += 0.1 * sp.identity(576)
    (result,) = solve_all([Case(A, np.tile(b[:, None], 16), "-way sweep")], ranks)
    scale = sp.diags(1 / abs(A.diagonal()))
    for k in range(16):
        assert error(result.x[:, k], sla.spsolve(sp.csc_matrix(scale @ (A + 0.01j * k * sp.identity(576))), scale @ b)) < 1e-6
    assert result.reason > 0 and result.iterations <= 7, "these are the full solves"


@RANKS
def test_a_failure_names_the_memory_that_was_lacking(ranks):
    options = "-problem helmholtz -dim 3 -m 14 -wavenumber 25 -damping 0.01 -ksp_max_it 60 -ttscsp_pc_realcholesky_memory_limit 0.1"
    done = harness.run(harness.SOLVER, options, ranks=ranks, check=False)
    assert done.returncode == 1 and "does not fit in memory" in done.stdout and " MB" in done.stdout.split("not solved")[1]


@RANKS
def test_nested_options_outlast_their_deletion(ranks):
    A, b = oracle.example2(20)[0], oracle.random_vector(400)
    small = "-forget -pc_ttscsp_inner direct -ttscsp_pc_realcholesky_memory_limit 1e-3 "
    own = "-forget -ttscsp_ksp_type cg -ttscsp_ksp_rtol 1e-2 -ttscsp_pc_type jacobi -ksp_rtol 1e-8 "
    cases = [Case(A, b, small + TTSCSP), Case(A, b, small + "-shell"), Case(A, b, own + TTSCSP + "-ksp_type fgmres -ksp_view")]
    *limited, nested, sweep = solve_all([*cases, Case(A, np.tile(b[:, None], 3), own + "-way sweep")], ranks)
    assert all(result.reason == -11 and " MB" in result.output for result in limited)
    nested.assert_solved(1e-8)
    assert "type: jacobi" in nested.output and "relative=0.01" in nested.output and sweep.reason > 0


@RANKS
def test_so_do_those_of_a_multigrid_on_its_own(ranks):
    options = "-forget -ksp_type cg -ksp_rtol 1e-8 -ksp_view -pc_type realamg -pc_realamg_hierarchy gamg "
    cases = [Case(oracle.laplacian(40), np.ones(1600), options + extra) for extra in ("", "-realamg_pc_gamg_agg_nsmooths 0")]
    smoothed, plain = solve_all(cases, ranks)
    plain.assert_solved(1e-6)
    assert plain.iterations > smoothed.iterations + 2


def test_a_misspelt_nested_option_is_still_reported():
    output = harness.run(harness.SOLVER, "-problem example1 -m 8 -ttscsp_ksp_rtoll 1e-3 -ttscsp_ksp_max_it 500").stdout
    assert output.count("warning") == 1 and "-ttscsp_ksp_rtoll was not used" in output
