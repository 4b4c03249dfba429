"""-pc_type realict."""

import re

import harness
import numpy as np
import oracle
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
import sequences
from sequences import solve_all, with_compatible_rhs, with_random_rhs

ONCE = "-s_ksp_type preonly -s_pc_type realict "
CG = "-s_ksp_type cg -s_pc_type realict -s_ksp_norm_type unpreconditioned -s_ksp_rtol 1e-8 "
on_ranks = pytest.mark.parametrize("ranks", [1, 3])


def dense_modified_ict(A, tolerance, share):
    """Right-looking, on a matrix with a constant diagonal. Returns the product of the factors."""
    work, L = A.copy(), np.zeros_like(A)
    for j in range(len(A)):
        column = work[j + 1 :, j].copy()
        dropped = np.where(abs(column) < tolerance * abs(A[j:, j]).sum(), column, 0)
        pivot = work[j, j] + share * dropped.sum()
        L[j:, j] = np.r_[pivot, column - dropped] / np.sqrt(pivot)
        work[j + 1 :, j + 1 :] += share * np.diag(dropped) - np.outer(L[j + 1 :, j], L[j + 1 :, j])
    return L @ L.T


@pytest.mark.parametrize(("ranks", "tolerance", "options"), [(1, 1e-2, ""), (3, 1e-2, "-transpose"), (1, 0, None), (3, 0.05, None)])
def test_is_the_dense_algorithm_on_each_block(ranks, tolerance, options):
    ((A, b),) = with_random_rhs(sequences.shifted(12, 0.01))
    (result,) = solve_all([(A, b)], ONCE + (f"-s_pc_realict_drop_tolerance {tolerance}" if options is None else options), ranks)
    share = 1 if ranks == 1 else 0.85
    blocks = [dense_modified_ict(A.toarray()[np.ix_(rows, rows)], tolerance, share) for rows in np.split(np.arange(144), ranks)]
    assert oracle.residual(scipy.linalg.block_diag(*blocks), result.x, b) < 1e-13
    assert f"modified on {ranks} of {ranks} blocks" in result.output and f"SETTINGS tolerance {tolerance:.2f}" in result.output


def test_keeps_the_row_sums_of_uneven_coefficients():
    gradient = sp.vstack([sp.kron(sequences.difference(15), sp.identity(15)), sp.kron(sp.identity(15), sequences.difference(15))])
    A = gradient.T @ sp.diags(sequences.units(420, 2)) @ gradient + 0.01 * sp.identity(225)
    result = harness.solve(A, (1 + 2j) * (A @ np.ones(225)), "-ksp_type preonly -pc_type realict -log_view")
    assert np.allclose(result.x, 1 + 2j, rtol=1e-9)
    assert re.search(r"RealICTFactor +1 ", result.output) and re.search(r"RealICTSolve +1 ", result.output)


@pytest.mark.parametrize(("ranks", "limits"), [(1, (26, 20, 38)), (3, (80, 32, 85))])
def test_iterations_of_cg(ranks, limits):
    systems = with_random_rhs(oracle.laplacian(96), oracle.laplacian(20, 3), sequences.plane_strain(40))
    for result, limit in zip(solve_all(systems, CG, ranks), limits, strict=True):
        result.assert_solved(1.1e-8, limit)


@on_ranks
def test_recovers_from_bad_pivots(ranks):
    beam = oracle.second_difference(20) @ oracle.second_difference(20)
    plate = oracle.laplacian(24) @ oracle.laplacian(24)
    systems = with_random_rhs(sequences.shifted(60, -0.005), plate, sp.kronsum(beam, beam)) + with_compatible_rhs(sequences.neumann(20))
    results = solve_all(systems, CG, ranks)
    for result in results:
        result.assert_solved(2e-8, 200)
    assert "the diagonal was raised" in results[1].output
    assert ranks > 1 or "weakened" in results[0].output


@on_ranks
def test_does_not_depend_on_units_or_sign(ranks):
    for A in (oracle.laplacian(15), sequences.plane_strain(9)):
        ((_, b),) = with_random_rhs(A)
        one, mixed = np.ones(len(b)), sequences.units(len(b), 100)
        scales = [(one, one), (1e100 * one, 1e100 * one), (1e-100 * one, 1e-100 * one), (mixed, mixed), (-one, one)]
        results = solve_all([(sequences.rescaled(A, left, right), left * b) for left, right in scales], ONCE, ranks)
        for (_, right), result in zip(scales, results, strict=True):
            assert np.allclose(right * result.x, results[0].x, rtol=1e-9)


def test_serves_gmres_where_the_matrix_is_not_definite_and_ranks_have_no_rows():
    systems = with_random_rhs(sequences.shifted(9, -1.3), sequences.saddle_point(5), sequences.convection(8), sp.identity(1))
    options = "-s_pc_type realict -s_ksp_pc_side right -s_ksp_gmres_restart 100 -s_ksp_gmres_modifiedgramschmidt -s_ksp_rtol 1e-8"
    results = solve_all(systems, options + " -idle_first", ranks=4, groups=2)
    for result in results:
        result.assert_solved(1e-7)
    assert "not symmetric" in results[2].output


@on_ranks
def test_nan_fails_and_the_next_matrices_take_no_more_memory(ranks):
    bad = oracle.laplacian(10)
    bad.data[-1] = np.nan
    failed, *results = solve_all(with_random_rhs(bad, *(sequences.shifted(10, s) for s in (1, 2, 1, 2))), CG, ranks)
    assert failed.reason < 0 and "NaN" in failed.output
    for result in results:
        result.assert_solved(1.1e-8)
    assert len({re.search(r"bytes (\d+)", result.output).group(1) for result in results[1::2]}) == 1


def test_refuses_a_bad_tolerance():
    result = harness.solve(oracle.laplacian(3), np.ones(9), "-pc_type realict -pc_realict_drop_tolerance -1", check=False)
    assert result.status != 0 and "from 0 to 1" in result.output


@on_ranks
def test_other_peoples_structures(ranks):
    matrices = [scipy.io.mmread(harness.shared(f"matrices/{name}.mtx")).tocsr() for name in ("concrete_w20", "shaft_KiM", "bcsst01_KiM")]
    for result in solve_all(with_compatible_rhs(*(A.real + A.imag for A in matrices)), CG, ranks):
        result.assert_solved(2e-8, 1000)
