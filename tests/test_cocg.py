"""-ksp_type cocg."""

import re

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from harness import solve

A = oracle.example3(12)[0]
B = oracle.random_vector(144)
RANKS = pytest.mark.parametrize("ranks", [1, 2])


def history(norm, steps):
    """Textbook COCG with Jacobi."""
    x, r, p, previous, norms = 0 * B, B, 0 * B, 1, []
    for _ in range(steps + 1):
        z = r / A.diagonal()
        norms.append({"unpreconditioned": np.linalg.norm(r), "preconditioned": np.linalg.norm(z), "natural": abs(r @ z) ** 0.5}[norm])
        p, previous = z + (r @ z) / previous * p, r @ z
        x = x + previous / (p @ (A @ p)) * p
        r = B - A @ x
    return norms


@RANKS
@pytest.mark.parametrize("norm", ["unpreconditioned", "preconditioned", "natural"])
def test_the_monitor_shows_the_textbook_norms(norm, ranks):
    choice = "" if norm == "unpreconditioned" else f"-ksp_norm_type {norm}"
    result = solve(A, B, f"-ksp_type cocg -pc_type jacobi -ksp_max_it 8 -ksp_monitor {choice}", ranks)
    assert (result.reason, result.iterations) == (-3, 8)
    np.testing.assert_allclose([float(v) for v in re.findall(r"Residual norm (\S+)", result.output)], history(norm, 8), rtol=1e-9)


@RANKS
def test_one_product_and_one_application_an_iteration(ranks):
    result = solve(A, B, "-ksp_type cocg -pc_type jacobi -ksp_rtol 1e-10 -log_view", ranks)
    result.assert_solved(1e-10)
    counts = [int(re.search(rf"^{event} +(\d+)", result.output, re.MULTILINE).group(1)) for event in ("MatMult", "PCApply")]
    assert counts == [result.iterations + 1, result.iterations]


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_true_residual_monitor_agrees(side):
    output = solve(A, B, f"-ksp_type cocg -pc_type jacobi -ksp_pc_side {side} -ksp_monitor_true_residual").output
    pairs = np.array(re.findall(r"resid norm (\S+) true resid norm (\S+)", output), float)
    assert len(pairs) > 5 and np.allclose(pairs[:, 0], pairs[:, 1], rtol=1e-6)


def test_no_norm_runs_the_steps_asked_for():
    solve(A, B, "-ksp_type cocg -pc_type ttscsp -ksp_norm_type none -ksp_max_it 12").assert_solved(1e-8, 12)


@RANKS
@pytest.mark.parametrize("norm", ["unpreconditioned", "natural"])
@pytest.mark.parametrize(("diagonal", "b"), [([1, 2], [1, 1j]), ([1, -1], [1, 1])])
def test_breakdown_is_reported(diagonal, b, norm, ranks):
    assert (
        solve(sp.diags(np.array(diagonal, complex)), np.array(b), f"-ksp_type cocg -pc_type none -ksp_norm_type {norm}", ranks).reason == -5
    )


@RANKS
@pytest.mark.parametrize(
    "options",
    [
        "-pc_type sor -pc_sor_local_forward",
        "-pc_type ttscsp -pc_ttscsp_inner amg -pc_ttscsp_alpha 0.5 -pc_ttscsp_beta 0.5",
        "-pc_type ttscsp -pc_ttscsp_variant mhss",
    ],
)
def test_an_unsymmetric_preconditioner_is_refused(options, ranks):
    solve(A, B, "-ksp_type cocg " + options, ranks, check=False).assert_refused("needs a complex symmetric", "gmres")


@RANKS
def test_an_unsymmetric_matrix_is_refused(ranks):
    lopsided = A + sp.diags([0.5], [1], shape=A.shape)
    solve(lopsided, B, "-ksp_type cocg -pc_type ttscsp", ranks, check=False).assert_refused("the matrix is not symmetric")


@RANKS
def test_rounding_level_accuracy(ranks):
    solve(oracle.example1(150)[0], oracle.random_vector(22500), "-ksp_type cocg -pc_type ttscsp -ksp_rtol 1e-12", ranks).assert_solved(
        1e-12
    )
