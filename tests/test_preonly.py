"""-ksp_type preonly gets the solution, unless one application is what was asked for."""

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from ways import Case, petsc_version, solve_all

RANKS = pytest.mark.parametrize("ranks", [1, 2])
PREONLY = "-ksp_type preonly -pc_type ttscsp "
A = sp.csr_matrix(oracle.laplacian(16, 3) + 0.01j * sp.identity(4096))
B = oracle.random_vector(3 * 4096).reshape(-1, 3)
CONVERGED_ITS = 4


@RANKS
def test_a_program_for_a_direct_solver_gets_the_solution(ranks):
    ways = ["-way solve -ksp_view", "-way transpose", "-way columns", "-way library", "-way solve -ksp_monitor"]
    cases = [Case(A, B, PREONLY + way) for way in ways] + [Case(A, B, f"-ksp_type preonly -shell -way {w}") for w in ("solve", "columns")]
    results = solve_all([*cases, Case(A, B[:, 0], PREONLY + "-way snes"), Case(A, 1e-80 * B, PREONLY)], ranks)
    for result in results:
        result.assert_solved(1e-10)
        assert result.reason == CONVERGED_ITS
    assert "preonly asks for the solution" in results[0].output and "inner solver: amg" in results[0].output


@RANKS
def test_a_time_step_is_solved(ranks):
    (result,) = solve_all([Case(A, B[:, 0], PREONLY + "-way ts")], ranks)
    assert result.reason > 0 and oracle.residual(A + sp.identity(4096), result.x[:, 0], B[:, 0]) <= 1e-9


@RANKS
def test_the_users_tolerance_counts(ranks):
    cases = [Case(A, B, f"{PREONLY} -way {way} -ksp_rtol {rtol}") for rtol in (1e-5, 1e-13) for way in ("solve", "columns")]
    results = solve_all(cases, ranks)
    assert all(1e-8 < result.residual <= 1e-5 for result in results[:2]) and all(result.residual <= 1e-13 for result in results[2:])


def test_a_tolerance_that_lu_would_ignore_is_no_failure():
    solve_all([Case(A, B, PREONLY + "-ksp_rtol 1e-20")])[0].assert_solved(1e-13)


@RANKS
def test_a_system_that_is_not_symmetric_is_solved_and_so_is_its_transpose(ranks):
    drift = sp.csr_matrix(oracle.example2(20)[0] + 0.3 * sp.eye(400, k=1))
    ways = ["transpose"] + ["transposed_columns", "transposed_columns -ksp_use_explicittranspose"] * (petsc_version() >= (3, 26))
    straight, *turned = solve_all([Case(drift, B[:400], f"{PREONLY} -way {way}") for way in ["solve", *ways]], ranks)
    straight.assert_solved(1e-10)
    assert all(result.reason > 0 and np.linalg.norm(drift.T @ result.x - B[:400]) <= 1e-10 * np.linalg.norm(B[:400]) for result in turned)


@RANKS
def test_a_system_with_no_solution_fails(ranks):
    K = oracle.laplacian(12)
    (result,) = solve_all([Case((1 + 1j) * (K - sp.diags(K @ np.ones(144))), np.ones(144), PREONLY)], ranks)
    assert result.reason < 0 and "singular" in result.output


@RANKS
def test_what_is_named_is_applied_once_unless_the_option_says_otherwise(ranks):
    named = ["-pc_ttscsp_variant ttscsp -pc_ttscsp_inner amg", "-pc_ttscsp_alpha 0.5", "-pc_ttscsp_inner amg -way columns"]
    once = solve_all([Case(A, B, PREONLY + o) for o in [*named, "-pc_ttscsp_preonly apply"]], ranks)
    assert all(result.reason == CONVERGED_ITS and result.residual > 1e-4 for result in once)
    for result in solve_all([Case(A, B, f"{PREONLY} {o} -pc_ttscsp_preonly solve") for o in named], ranks):
        result.assert_solved(1e-10)


@RANKS
def test_one_application_of_a_named_factorization_is_in_doubles(ranks):
    cases = [Case(A, B, f"{PREONLY} -pc_ttscsp_inner direct -way {way}") for way in ("solve -ksp_view", "columns")]
    results = solve_all(cases, ranks)
    for result in results:
        result.assert_solved(1e-13)
    assert "single precision" not in results[0].output


def inside(prefix):
    return f" -{prefix}ksp_type preonly -{prefix}pc_type ttscsp "


NESTS = {
    "fieldsplit": "-block 2 -pc_type fieldsplit" + inside("fieldsplit_"),
    "bjacobi": "-pc_type bjacobi" + inside("sub_"),
    "asm": "-pc_type asm" + inside("sub_"),
    "mg": "-pc_type mg" + inside("mg_levels_"),
}


@RANKS
@pytest.mark.parametrize("nest", NESTS)
def test_inside_another_preconditioner_it_is_one_application(nest, ranks):
    """So it takes the iterations that it takes when told to apply, and no solve of its own shows."""
    matrix = sp.kron(oracle.example2(40)[0], [[1, 0.2], [0.2, 1]])
    options = "-ksp_type fgmres -ksp_rtol 1e-8 -ksp_view " + NESTS[nest]
    told = options + options.split()[-2].replace("pc_type", "pc_ttscsp_preonly apply")
    left, applied = solve_all([Case(matrix, B[:3200, 0], o) for o in (options, told)], ranks)
    left.assert_solved(1e-8, 100)
    assert left.iterations == applied.iterations and "type: ttscsp" in left.output and "asks for the solution" not in left.output


@RANKS
def test_where_petsc_cannot_say_it_solves(ranks):
    (result,) = solve_all([Case(A, B[:, 0], PREONLY + "-way own_pc")], ranks)
    result.assert_solved(1e-9, 1)
    assert np.allclose(result.x[:, 0], sla.spsolve(sp.csc_matrix(A), B[:, 0]))
