"""-pc_type realcholesky as a direct solver."""

import re

import harness
import numpy as np
import oracle
import pytest
import scipy.io
import scipy.sparse as sp
import sequences
from sequences import solve_all, with_compatible_rhs, with_random_rhs

DIRECT = "-s_ksp_type preonly -s_pc_type realcholesky "
OWN = "-s_pc_factor_mat_solver_type petsc"
DIVERGED_ITS, PC_FAILED = -3, -11
everywhere = pytest.mark.parametrize(("ranks", "library"), [(1, ""), (3, ""), (1, OWN), (2, OWN)], ids=["1", "3", "own-1", "own-2"])
needs_mumps = pytest.mark.skipif(not harness.built_with("MUMPS"), reason="built without MUMPS")


def figure(result, label):
    return int(re.search(label + r":? (\d+)", result.output).group(1))


def all_kinds():
    swap = sp.kron([[0, 1], [1, 0]], sp.identity(5))
    cycle = sp.csr_matrix(np.roll(np.identity(7), 1, axis=0))
    symmetric = [oracle.laplacian(20), -oracle.laplacian(7, 3), sequences.shifted(21, -1.3), sequences.saddle_point(9), swap]
    return [*symmetric, sequences.plane_strain(8), sequences.convection(15), cycle, sp.identity(1) * 3, sp.diags([1.0, -2.0])]


@everywhere
@pytest.mark.parametrize("transpose", ["", " -transpose"])
def test_solves_every_kind_of_matrix(ranks, library, transpose):
    for result in solve_all(with_random_rhs(*all_kinds()), DIRECT + library + transpose, ranks):
        result.assert_solved(1e-10)


@pytest.mark.parametrize("library", ["", OWN, "-s_pc_realcholesky_library petsc"])
def test_on_subcommunicators_whose_first_rank_has_no_rows(library):
    for result in solve_all(with_random_rhs(*all_kinds()), f"{DIRECT}{library} -idle_first", ranks=4, groups=2):
        result.assert_solved(1e-10)


def test_in_a_program_that_only_loads_the_library():
    options = "-ksp_type preonly -pc_type realcholesky -ksp_view -log_view"
    result = harness.solve(oracle.laplacian(12), oracle.random_vector(144), options)
    result.assert_solved(1e-13)
    library = "CHOLMOD" if harness.built_with("CHOLMOD") else "MUMPS" if harness.built_with("MUMPS") else "PETSc"
    assert re.search(f"factorization: .*{library}.*, with .* ordering", result.output)
    for event in ("RealCholSymbolic +2 ", "RealCholNumeric +1 ", "RealCholSolve +1 "):  # the first counts the ordering too
        assert re.search(event, result.output)


def test_wide_supernodes_and_a_full_matrix():
    B = np.random.default_rng(0).standard_normal((601, 601))
    matrices = [B @ B.T + np.identity(601), B + B.T, oracle.laplacian(18, 3)]
    for result in solve_all(with_random_rhs(*matrices), DIRECT):
        result.assert_solved(1e-9)


@everywhere
def test_explicit_zeros_without_a_mirror_image(ranks, library):
    padded = oracle.with_unmirrored_zeros(oracle.laplacian(15), 300)
    solve_all(with_random_rhs(padded), DIRECT + library, ranks)[0].assert_solved(1e-12)


@everywhere
def test_any_units(ranks, library):
    cases = []
    for A in (oracle.laplacian(12), sequences.shifted(12, -1.3), sequences.saddle_point(8), sequences.convection(12)):
        one, mixed = np.ones(A.shape[0]), sequences.units(A.shape[0], 100)
        cases += [(A, 1e100 * one, 1e100 * one), (A, 1e-100 * one, 1e-100 * one), (A, mixed, mixed)]
    cases.append((sequences.convection(12), sequences.units(144, 30), np.ones(144)))
    systems = [(sequences.rescaled(A, left, right), left * oracle.random_vector(len(left))) for A, left, right in cases]
    for (A, _, right), result in zip(cases, solve_all(systems, DIRECT + library, ranks), strict=True):
        assert result.reason > 0 and "null pivots" not in result.output, result.output
        assert oracle.residual(A, right * result.x, oracle.random_vector(len(right))) < 1e-10, result.output


@everywhere
def test_ill_conditioned_is_not_singular(ranks, library):
    penalty = oracle.laplacian(10) + sp.diags(1e30 * (np.arange(100) < 10))
    faint = sequences.saddle_point(8) + 1e-40 * sp.identity(120)
    nearly = [A + 1e-11 * sp.identity(A.shape[0]) for A in (sequences.neumann(12), sequences.curl_curl(9))]
    for result in solve_all(with_random_rhs(penalty, faint, *nearly), DIRECT + library, ranks):
        result.assert_solved(2e-4)
        assert "null pivots" not in result.output


@everywhere
def test_singular_matrix_serves_its_range_and_fails_outside_it(ranks, library):
    singular = [sequences.neumann(14), sequences.curl_curl(10), sp.diags([1.0, 0, 2, 0, 3])]
    systems = [s for A in singular for s in with_compatible_rhs(A) + with_random_rhs(A) + with_compatible_rhs(A)]
    results = solve_all(systems, DIRECT + library, ranks)
    for result in results[0::3] + results[2::3]:
        result.assert_solved(1e-10)
    for result in results[1::3]:
        assert result.reason == DIVERGED_ITS and "singular" in result.output and np.isfinite(result.x).all(), result.output
    if harness.built_with("MUMPS") and not library:
        assert figure(results[3], "null pivots") == 99


@pytest.mark.parametrize("ranks", [1, 2])
def test_declared_null_space(ranks):
    ((A, b),) = with_compatible_rhs(sequences.neumann(30))
    result = harness.solve(A, b, "-ksp_type cg -pc_type realcholesky -constant_null_space -ksp_rtol 1e-10", ranks)
    result.assert_solved(1e-10, iterations=2)
    assert abs(result.x.mean()) < 1e-10


@everywhere
def test_sweep_keeps_its_analysis_and_its_memory(ranks, library):
    shifts = [1, 0.5, 0.25, -0.7, -1.3, 0.3, -2.1, 0.1]
    results = solve_all(with_random_rhs(*(sequences.shifted(20, s) for s in shifts)), DIRECT + library, ranks)
    for result in results:
        result.assert_solved(1e-10)
    switches = not library and harness.built_with("CHOLMOD")
    assert [figure(r, "symbolic factorizations so far") for r in results] == [1] * 3 + [2 if switches else 1] * 5
    assert figure(results[-1], "bytes") == figure(results[-3], "bytes")


@everywhere
def test_same_pattern_may_lose_its_symmetry_or_be_nan(ranks, library):
    A, bad = oracle.laplacian(15), oracle.laplacian(15)
    bad.data[-1] = np.nan
    results = solve_all(with_random_rhs(A, sequences.convection(15), bad, A), DIRECT + library, ranks)
    failed = results.pop(2)
    assert failed.reason == PC_FAILED and "NaN" in failed.output
    for result in results:
        result.assert_solved(1e-11)


@needs_mumps
@pytest.mark.parametrize("ranks", [1, 2])
def test_more_workspace_for_delayed_pivots(ranks):
    A = sp.triu(oracle.laplacian(14, 3), 1).tocsr()
    A.data = sequences.units(A.nnz, 2)
    (result,) = solve_all(with_compatible_rhs(A + A.T), DIRECT, ranks)
    result.assert_solved(1e-8)
    assert figure(result, "retries with more workspace") > 0


@everywhere
def test_refuses_to_start_what_will_not_fit(ranks, library):
    if not library and not harness.built_with("MUMPS"):
        library = OWN
    systems = with_random_rhs(oracle.laplacian(22, 3), oracle.laplacian(5))
    large, small = solve_all(systems, f"{DIRECT}{library} -s_pc_realcholesky_memory_limit 8", ranks)
    assert large.reason == PC_FAILED and figure(large, "needs") > 8, large.output
    assert "8 MB are allowed" in large.output and "-s_pc_realcholesky_memory_limit" in large.output
    assert "SETTINGS library 0 limit 8" in large.output
    small.assert_solved(1e-13)


@pytest.mark.parametrize("package", ["mumps", "superlu_dist", "umfpack"])
def test_packages_of_petsc(package):
    options = f"-ksp_type preonly -pc_type realcholesky -pc_factor_mat_solver_type {package} -ksp_view"
    result = harness.solve(sequences.shifted(12, -1.3), oracle.random_vector(144), options, ranks=2, check=False)
    if "cannot use the solver type" in result.output:
        pytest.skip(f"PETSc has no {package}")
    result.assert_solved(1e-11)
    assert f"({package}" in result.output


def test_packages_of_petsc_give_way_to_its_own_at_a_null_pivot():
    systems = with_compatible_rhs(sequences.curl_curl(10), sp.diags([1.0, 0, 2, 0, 3]))
    results = solve_all(systems, DIRECT + "-s_pc_realcholesky_library petsc", ranks=2)
    assert "SETTINGS library 2" in results[0].output
    for result in results:
        result.assert_solved(1e-10)


@pytest.mark.parametrize(
    ("factor", "options", "message"),
    [
        (1j, "", "imaginary part"),
        (1, "-pc_realcholesky_memory_limit -1", "give a positive number"),
        (1, "-pc_factor_mat_solver_type nothing", "cannot use the solver type nothing"),
        (0, "-ksp_error_if_not_converged", "singular"),
    ],
)
def test_errors(factor, options, message):
    result = harness.solve(factor * oracle.laplacian(4), np.ones(16), f"-ksp_type preonly -pc_type realcholesky {options}", check=False)
    assert result.status != 0 and message in result.output, result.output


@everywhere
def test_real_parts_of_other_peoples_matrices(ranks, library):
    names = ["concrete_w20", "concrete_w100", "shaft_KiM", "bcsst01_KiM", "petgem_csem_zerorows", "helmholtz_2D", "mhd1280b", "young1c"]
    matrices = [scipy.io.mmread(harness.shared(f"matrices/{name}.mtx")).tocsr() for name in names]
    systems = with_compatible_rhs(*(A.real + sign * A.imag for A in matrices for sign in (1, -1)))
    for result in solve_all(systems, DIRECT + library, ranks):
        result.assert_solved(1e-9)
