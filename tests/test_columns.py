"""Many right-hand sides: KSPMatSolve() and PCMatApply()."""

import functools
import re
import tempfile
from pathlib import Path

import harness
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from meshes import Mesh, Nodal, combine, zero_constrained

COCG = "-ksp_type cocg -pc_type ttscsp -ksp_rtol 1e-8 "
RANKS = pytest.mark.parametrize("ranks", [1, 2])


def write_columns(path, B):
    header = np.array([harness.VEC_ID, len(B)], harness.index_type()).tobytes()
    path.write_bytes(b"".join(header + column.astype(">c16").tobytes() for column in B.T))


def solve(A, B, options, ranks, guess=None):
    """A harness.Solve whose x has the columns, and whose residual is the worst column's."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        harness.write_matrix(folder / "A", A)
        write_columns(folder / "B", B)
        if guess is not None:
            write_columns(folder / "X0", guess)
            options += " -guess"
        output = harness.run(
            harness.BUILD / "tests" / "columns", f"-count {B.shape[1]} -malloc_dump", options, ranks=ranks, cwd=folder
        ).stdout
        X = np.fromfile(folder / "X", np.dtype([("header", harness.index_type(), 2), ("x", ">c16", len(B))]))["x"].astype(complex).T
    harness.assert_no_leak(output)
    reason, iterations = map(int, re.search(r"RESULT reason (\S+) iterations (\d+)", output).groups())
    with np.errstate(all="ignore"):
        residuals = np.linalg.norm(B - A @ X[:, : B.shape[1]], axis=0) / np.maximum(np.linalg.norm(B, axis=0), 1e-300)
    return harness.Solve(output, 0, reason, iterations, X, residuals.max())


@functools.cache
def tissue():
    space = Nodal(Mesh((1, 1, 1), 500), 2)
    return zero_constrained(combine(space.stiffness(), space.mass(20 + 10j)), space.coordinates[:, 0] == 0)


@functools.cache
def room():
    space = Nodal(Mesh((1, 1, 1), 500), 2)
    return combine(space.stiffness(), space.mass(-30), space.boundary_mass(0.5j))


def awkward_columns(n):
    """Zero, repeated, dependent, tiny, huge and point sources."""
    first, second = oracle.random_vector(2 * n).reshape(2, n)
    zero, points = np.zeros(n), np.eye(n, 2, -n // 2).T
    return np.column_stack([zero, first, first, second, zero, first - 2j * second, 1e-30 * second, 1e30 * first, *points])


@RANKS
@pytest.mark.parametrize("inner", ["auto", "amg", "amg -pc_ttscsp_variant ttscsp", "cholesky", "direct", "icc", "waves"])
def test_zero_and_dependent_columns_are_safe(inner, ranks):
    A = room() if inner == "waves" else tissue()
    result = solve(A, awkward_columns(A.shape[0]), f"{COCG} -pc_ttscsp_inner {inner}", ranks)
    result.assert_solved(1e-8, 40)
    assert not result.x[:, [0, 4]].any()


@RANKS
def test_the_columns_share_their_passes(ranks):
    B = oracle.random_vector(9 * tissue().shape[0]).reshape(-1, 9)
    result = solve(tissue(), B, COCG + "-pc_ttscsp_inner amg -log_view", ranks)
    result.assert_solved(1e-8)
    # The first column goes alone, and the others in two panels.
    assert int(re.search(r"^PCApply +(\d+)", result.output, re.MULTILINE)[1]) <= 3 * (result.iterations + 1), result.output


@RANKS
@pytest.mark.parametrize("options", ["-ksp_type gmres", "-ksp_monitor", "-ksp_matsolve_batch_size 3", "-ksp_norm_type preconditioned"])
def test_other_ways_through_the_columns(options, ranks):
    solve(tissue(), awkward_columns(tissue().shape[0]), f"{COCG} -pc_ttscsp_inner amg {options}", ranks).assert_solved(1e-8)


@RANKS
def test_guesses_are_used(ranks):
    X = oracle.random_vector(6 * tissue().shape[0]).reshape(-1, 6)
    noise = np.roll(X, 1, axis=0) * [1e-6, 0, 1e-6, 1e-7, 0, 1e-6]
    solve(tissue(), tissue() @ X, COCG + "-pc_ttscsp_inner amg", ranks, X + noise).assert_solved(1e-8, 6)


@RANKS
def test_a_zero_column_with_a_guess_is_held_to_its_first_residual(ranks):
    X = oracle.random_vector(4 * tissue().shape[0]).reshape(-1, 4)
    B = tissue() @ X * [1, 1, 0, 1]
    result = solve(tissue(), B, COCG + "-pc_ttscsp_inner amg -ksp_max_it 30", ranks, 2 * X)
    assert result.reason > 0 and np.linalg.norm(tissue() @ result.x[:, 2]) <= 1e-8 * np.linalg.norm(tissue() @ (2 * X[:, 2]))


@RANKS
def test_a_later_column_leaves_the_message_of_a_failed_one(ranks):
    B = oracle.random_vector(3 * tissue().shape[0]).reshape(-1, 3) * [1, 1, 0]
    result = solve(tissue(), B, COCG + "-pc_ttscsp_inner amg -ksp_max_it 2", ranks)
    assert result.reason == -3 and "used all of its 2 iterations" in result.output


@RANKS
def test_a_column_that_fails_fails_the_solve(ranks):
    B = oracle.random_vector(6 * tissue().shape[0]).reshape(-1, 6)
    B[7, 3] = np.nan
    result = solve(tissue(), B, COCG + "-pc_ttscsp_inner amg", ranks)
    assert result.reason < 0 and "FAILED: b - Ax is infinite or not a number" in result.output
    assert all(oracle.residual(tissue(), result.x[:, k], B[:, k]) <= 1e-8 for k in (0, 1, 2, 4, 5))


@RANKS
def test_running_out_of_iterations_is_reported(ranks):
    X = oracle.random_vector(6 * tissue().shape[0]).reshape(-1, 6)
    guess = X * [1 + 1e-7, 1, 1, 0, 1, 1]
    result = solve(tissue(), tissue() @ X, COCG + "-pc_ttscsp_inner amg -ksp_max_it 5", ranks, guess)
    assert result.residual > 1e-8 and (result.reason, result.iterations) == (-3, 5), result.output


@RANKS
def test_penalty_rows_hide_no_column(ranks):
    A = oracle.example2(40)[0] + sp.diags(1e30 * (np.arange(1600) < 40))
    B = oracle.random_vector(5 * 1600).reshape(-1, 5)
    B[:40] *= 1e30
    result = solve(A, B, COCG + "-pc_ttscsp_inner amg", ranks)
    exact = sp.linalg.splu(sp.csc_matrix(A)).solve(B)
    assert result.reason > 0 and np.linalg.norm(result.x - exact) <= 1e-5 * np.linalg.norm(exact)


@RANKS
@pytest.mark.parametrize(("count", "words"), [(2, "amg, chosen because"), (80, "direct, chosen because there are many right-hand sides")])
def test_auto_counts_the_columns(count, words, ranks):
    A = oracle.example2(150)[0]
    result = solve(A, oracle.random_vector(count * 22500).reshape(-1, count), COCG, ranks)
    result.assert_solved(1e-8)
    assert words in result.output


@RANKS
@pytest.mark.parametrize("inner", ["amg", "amg -pc_ttscsp_variant pmhss", "cholesky", "direct", "waves"])
def test_applying_to_a_matrix_is_applying_to_each_column(inner, ranks):
    A = room() if inner == "waves" else tissue()
    B = oracle.random_vector(7 * A.shape[0]).reshape(-1, 7)
    together, apart = np.split(solve(A, B, f"{COCG} -apply -pc_ttscsp_inner {inner}", ranks).x, 2, axis=1)
    assert np.linalg.norm(together - apart) <= 1e-10 * np.linalg.norm(apart) > 0
