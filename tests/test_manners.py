"""ttscsp, cocg and realcholesky behave as PETSc's own parts do."""

import re

import harness
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg
from harness import solve
from meshes import Mesh, Nodal, combine
from sequences import neumann

RANKS = pytest.mark.parametrize("ranks", [1, 2])
A = oracle.example2(30)[0]
B = oracle.random_vector(900)
DIVERGED_ITS = -3


def case(name, options, ranks, matrix=A, b=None):
    return solve(matrix, oracle.random_vector(matrix.shape[0]) if b is None else b, f"-case {name} {options}", ranks, program="manners")


def walled(m, diagonal):
    """A damped Laplacian whose first m rows and columns hold only the given diagonal, and the mask of those rows."""
    wall = np.arange(m * m) < m
    inside = sp.diags(1.0 - wall)
    return (inside @ oracle.example2(m)[0] @ inside + sp.diags(diagonal * wall)).tocsr(), wall


@RANKS
@pytest.mark.parametrize(("outer", "prefix"), [("ksp", "ksp_"), ("bjacobi", "sub_"), ("asm", "sub_")])
@pytest.mark.parametrize("steps", [5, 6, 7])
def test_an_inner_solve_may_run_out_of_iterations(outer, prefix, steps, ranks):
    options = (
        f"-ksp_type fgmres -ksp_rtol 1e-8 -pc_type {outer} -{prefix}ksp_type gmres -{prefix}pc_type ttscsp -{prefix}ksp_max_it {steps}"
    )
    solve(oracle.example2(150)[0], oracle.random_vector(22500), options, ranks).assert_solved(1.1e-8)


@RANKS
@pytest.mark.parametrize("method", ["gmres", "fgmres", "cocg", "bcgs"])
def test_running_out_of_iterations_says_so_with_the_true_residual(method, ranks):
    result = solve(A, B, f"-pc_type ttscsp -pc_ttscsp_inner amg -ksp_type {method} -ksp_rtol 1e-12 -ksp_max_it 3 -ksp_view", ranks)
    assert result.reason == DIVERGED_ITS and "used all of its 3 iterations" in result.output
    assert float(re.search(r"\|b\| is (\S+)\. ", result.output).group(1)) == pytest.approx(result.residual, rel=0.06)


def test_a_failure_that_is_not_checked_has_a_message_too():
    result = solve(A, B, "-pc_type ttscsp -pc_ttscsp_verify 0 -ksp_rtol 1e-12 -ksp_max_it 2 -ksp_view")
    assert result.reason == DIVERGED_ITS and "FAILED: gmres ended with DIVERGED_ITS after 2 iterations" in result.output


@RANKS
def test_the_printed_reason_is_the_final_one(ranks):
    result = solve((1 + 0.5j) * neumann(20), B[:400], "-pc_type ttscsp -ksp_rtol 1e-8 -ksp_converged_reason", ranks)
    assert result.reason < 0 and re.findall(r"Linear solve (converged|did not converge)", result.output) == ["did not converge"]
    assert result.iterations < 100


@RANKS
@pytest.mark.parametrize("method", ["fgmres", "gmres", "cocg"])
def test_a_tiny_interior_beside_unit_boundary_rows(method, ranks):
    matrix, wall = walled(40, 1)
    exact = np.where(wall, 1, 1e-10) * oracle.random_vector(1600)
    result = solve(matrix, matrix @ exact, f"-pc_type ttscsp -ksp_type {method} -ksp_rtol 1e-8", ranks)
    result.assert_solved(1e-8)
    assert np.linalg.norm((result.x - exact)[~wall]) < 1e-5 * np.linalg.norm(exact[~wall])


@RANKS
@pytest.mark.parametrize("method", ["fgmres", "gmres", "cocg"])
def test_a_converged_guess_with_the_initial_residual_as_the_reference(method, ranks):
    guess = scipy.sparse.linalg.spsolve(A.tocsc(), B)
    options = f"-pc_type ttscsp -ksp_type {method} -ksp_rtol 1e-8 -ksp_converged_use_initial_residual_norm"
    solve(A, B, options, ranks, x0=guess).assert_solved(1e-13, 60)


@RANKS
@pytest.mark.parametrize("method", ["fgmres -eigenvalues", "gmres -eigenvalues", "cocg", "bcgs -ksp_pc_side right", "gcr"])
def test_a_monitor_sees_one_solve_under_a_penalty(method, ranks):
    matrix, _ = walled(40, 1e30)
    exact = oracle.random_vector(1600)
    result = case("monitored", f"-pc_type ttscsp -ksp_rtol 1e-9 -ksp_type {method}", ranks, matrix, matrix @ exact)
    assert result.reason > 0 and np.linalg.norm(result.x - exact) < 1e-6 * np.linalg.norm(exact)


@RANKS
@pytest.mark.parametrize("method", ["cocg", "gmres", "bcgs", "richardson"])
def test_a_penalty_does_not_hide_that_the_iterations_ran_out(method, ranks):
    matrix, wall = walled(40, 1e30)
    exact = oracle.random_vector(1600)
    b = matrix @ exact
    result = solve(matrix, b, f"-pc_type ttscsp -pc_ttscsp_inner amg -ksp_type {method} -ksp_rtol 1e-8 -ksp_max_it 1 -ksp_view", ranks)
    assert result.residual < 1e-8 and np.linalg.norm((b - matrix @ result.x)[~wall]) > 1e-4 * np.linalg.norm(b[~wall])
    assert result.reason == DIVERGED_ITS and "with the penalty on the boundary rows left out" in result.output


@RANKS
def test_a_penalty_does_not_hide_an_incompatible_part(ranks):
    matrix, wall = walled(40, 1e30)
    b = np.r_[np.where(wall, 1e30, 1), np.ones(400)]
    assert solve(sp.block_diag([matrix, (1 + 0.5j) * neumann(20)]).tocsr(), b, "-pc_type ttscsp -ksp_rtol 1e-8", ranks).reason < 0


@RANKS
@pytest.mark.parametrize("method", ["cocg", "fgmres"])
@pytest.mark.parametrize("entry", [np.inf, 1e160])
def test_a_right_hand_side_of_infinite_norm_fails(entry, method, ranks):
    result = solve(A, np.r_[entry, B[1:]], f"-pc_type ttscsp -ksp_type {method} -ksp_view", ranks)
    assert result.reason < 0 and "infinite or not a number" in result.output


@RANKS
def test_a_monitor_may_ask_for_the_estimates(ranks):
    space = Nodal(Mesh((1, 1, 1), 500), 2)
    matrix = combine(space.stiffness(), space.mass(20 + 10j))
    case("estimated", "-ksp_type cocg -pc_type ttscsp -pc_ttscsp_inner amg -ksp_rtol 1e-8", ranks, matrix).assert_solved(1e-8, 30)


@RANKS
@pytest.mark.parametrize("nested", ["realcholesky -step 1", "realamg -step 1", "realcholesky -late", "jacobi -late -ttscsp_ksp_type cg"])
def test_the_program_may_choose_a_nested_pc(nested, ranks):
    order = np.random.default_rng(0).permutation(10000)
    shuffled = oracle.example2(100)[0].tocsr()[order][:, order]
    options = "-ksp_type fgmres -pc_type ttscsp -pc_ttscsp_inner amg -pc_ttscsp_alpha 0.8 -pc_ttscsp_beta 1.2 -ksp_rtol 1e-8"
    result = case("nested", f"{options} -nested {nested}", ranks, shuffled)
    result.assert_solved(1e-8, 22)
    assert "set by the user" in result.output


@RANKS
@pytest.mark.parametrize("name", ["monitored", "own_test"])
@pytest.mark.parametrize("method", ["gmres", "fgmres", "cocg"])
def test_a_monitor_sees_one_solve_when_the_rung_changes(name, method, ranks):
    K = oracle.laplacian(40)
    plate = ((1 + 0.05j) * (K @ K) + 1e-7j * sp.identity(1600)).tocsr()
    result = case(name, f"-pc_type ttscsp -ksp_rtol 1e-8 -ksp_view -ksp_type {method}", ranks, plate, oracle.random_vector(1600) + 1)
    result.assert_solved(1e-7, 45)
    assert "cholesky, chosen because multigrid stalls" in result.output


@RANKS
def test_realcholesky_under_snes_notices_an_incompatible_system(ranks):
    options = "-ksp_type preonly -pc_type realcholesky"
    assert case("snes", options, ranks, neumann(12)).reason < 0
    case("snes", options, ranks, neumann(12), neumann(12) @ B[:144]).assert_solved(1e-7)


@RANKS
def test_realcholesky_inside_a_users_pc_takes_a_singular_matrix(ranks):
    options = "-ksp_type fgmres -ksp_rtol 1e-6 -own_ksp_type preonly -own_pc_type realcholesky"
    case("inside_shell", options, ranks, (neumann(12) + sp.identity(144)).tocsr()).assert_solved(1e-3)


@RANKS
@pytest.mark.parametrize("pc", ["jacobi", "ttscsp"])
def test_cocg_uses_a_product_that_the_program_set(pc, ranks):
    case("own_product", f"-ksp_type cocg -pc_type {pc} -ksp_rtol 1e-9", ranks).assert_solved(1e-9)


@RANKS
@pytest.mark.parametrize("how", ["-pc_type ttscsp", "-shell"])
def test_a_reset_forgets_the_old_system_and_no_more(how, ranks):
    result = case("reset", how + " -ksp_rtol 1e-9", ranks)
    result.assert_solved(1e-9, 25)
    assert "gradient" not in result.output and "edge elements" not in result.output


@RANKS
@pytest.mark.parametrize("pc", ["ttscsp", "sor -pc_sor_local_forward"])
def test_gmres_works_after_cocg_has_refused(pc, ranks):
    lopsided = (A + sp.diags([0.5], [1], shape=A.shape) + sp.identity(900)).tocsr()
    case("refusals", f"-ksp_type cocg -pc_type {pc} -ksp_rtol 1e-9", ranks, lopsided).assert_solved(1.1e-9)


@RANKS
def test_a_null_space_on_the_preconditioning_matrix_alone(ranks):
    singular, b = (1 + 0.5j) * neumann(30), B + 1
    result = case("pmat_null", "-pc_type ttscsp -ksp_pc_side right -ksp_rtol 1e-8", ranks, singular, b)
    assert result.reason > 0 and oracle.residual(singular, result.x, b - b.mean()) <= 1e-8


def test_the_edge_of_a_trust_region_is_no_claim_about_the_residual():
    result = case("trust_region", "-pc_type ttscsp", 1)
    assert result.reason > 0 and result.iterations == 1 and result.residual > 0.9


def test_an_absolute_tolerance_in_a_preconditioned_norm_is_left_alone():
    result = solve(1e6 * A, B, "-pc_type ttscsp -ksp_rtol 1e-12 -ksp_atol 1e-7")
    assert result.reason == 3 and result.residual > 1e-5


@RANKS
def test_the_default_absolute_tolerance_excuses_nothing(ranks):
    solve(1e60 * A, B, "-pc_type ttscsp -ksp_rtol 1e-8", ranks).assert_solved(1e-8)


@pytest.mark.skipif(not harness.built_with("MUMPS") or harness.built_with("64BIT_INDICES"), reason="this PETSc may have no MUMPS")
@RANKS
def test_a_package_of_petscs_reads_its_options_under_the_prefix(ranks):
    options = "-pc_type ttscsp -pc_ttscsp_inner cholesky -ttscsp_pc_factor_mat_solver_type mumps -ttscsp_mat_mumps_icntl_14 77"
    result = solve(A, B, options + " -ksp_rtol 1e-8 -options_left", ranks)
    result.assert_solved(1e-8)
    assert "There are no unused options" in result.output
