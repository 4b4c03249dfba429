"""Seeded small systems of many kinds. Whatever LAPACK solves, auto solves, and no verdict is wrong in either direction."""

import harness
import numpy as np
import pytest
import scipy.sparse as sp
from sequences import solve_all

TOLERANCE = 1e-8


def graph_laplacian(rng, n):
    """Of a connected graph that is a band, or has long chords too, with weights of up to four decades."""
    first = np.r_[np.arange(n - 1), rng.integers(0, n, 2 * n)]
    second = np.r_[np.arange(1, n), (first[n - 1 :] + rng.integers(1, rng.choice([6, n]), 2 * n)) % n]
    weights = sp.coo_matrix((10 ** rng.uniform(-rng.uniform(0, 4), 0, len(first)), (first, second)), (n, n))
    weights = sp.csr_matrix(weights + weights.T)
    return sp.diags(weights @ np.ones(n)) - weights


def phase(rng):
    return np.exp(2j * np.pi * rng.random())


def definite(rng, n):
    return graph_laplacian(rng, n) + 1j * 10 ** rng.uniform(-3, 3) * graph_laplacian(rng, n) + sp.diags(10 ** rng.uniform(-4, 0, n))


def indefinite(rng, n):
    return graph_laplacian(rng, n) - sp.diags(rng.uniform(0, 2) * (1 - 1j * 10 ** rng.uniform(-6, 0)) * rng.uniform(0.5, 1, n))


def both_indefinite(rng, n):
    return indefinite(rng, n).real + 1j * indefinite(rng, n).real


def saddle_point(rng, n):
    B = sp.eye(n // 3, n) + sp.random(n // 3, n, 2 / n, random_state=rng.integers(1 << 30))
    return sp.bmat([[definite(rng, n), phase(rng) * B.T], [B, None]] if rng.random() < 0.3 else [[definite(rng, n), B.T], [B, None]])


def singular(rng, n):
    return graph_laplacian(rng, n) + phase(rng) * graph_laplacian(rng, n)


def unsymmetric(rng, n):
    drift = sp.random(n, n, 3 / n, random_state=rng.integers(1 << 30))
    return definite(rng, n) + 10 ** rng.uniform(-7, 0.5) * phase(rng) * drift


def hermitian(rng, n):
    drift = sp.random(n, n, 3 / n, random_state=rng.integers(1 << 30))
    return rng.choice([0, 1]) * graph_laplacian(rng, n) + 1j * (drift - drift.T) + sp.diags(rng.uniform(-1, 1, n))


def quadrants(rng, n):
    coupling = 10 ** rng.uniform(-3, 0) * sp.random(n, n, 1 / n, random_state=rng.integers(1 << 30))
    return sp.bmat([[definite(rng, n), coupling], [coupling.T, phase(rng) * definite(rng, n)]])


KINDS = [definite, indefinite, both_indefinite, saddle_point, singular, unsymmetric, hermitian, quadrants]


def draw(kind, seed):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    A = sp.csr_matrix(phase(rng) * kind(rng, int(10 ** rng.uniform(0.8, 2.4))))
    n = A.shape[0]
    units = sp.diags(np.where(np.arange(n) < rng.integers(n), 10 ** rng.uniform(-4, 4), 1) * 10 ** rng.uniform(-8, 8))
    A = sp.csr_matrix(units @ A @ units)
    b = rng.standard_normal(n) + 1j * rng.standard_normal(n)
    return A, A @ (b / units.diagonal()) if kind is singular or seed % 2 else b


def lapack_residual(A, b):
    """With least squares where elimination meets a null pivot."""
    try:
        x = np.linalg.solve(A.toarray(), b)
    except np.linalg.LinAlgError:
        x = np.linalg.lstsq(A.toarray(), b, rcond=None)[0]
    return np.linalg.norm(b - A @ x) / np.linalg.norm(b)


def assert_right_verdicts(systems, results):
    for seed, ((A, b), result) in enumerate(zip(systems, results, strict=True)):
        story = f"seed {seed}, residual {result.residual}\n{result.output}"
        if result.reason > 0:
            rounding = 50 * np.finfo(float).eps * np.linalg.norm(abs(A) @ abs(result.x)) / np.linalg.norm(b)
            assert result.residual <= max(1.001 * TOLERANCE, min(rounding, 1e-4)), story
        else:
            assert not result.residual <= TOLERANCE and "FAILED: " in result.output, story
            assert not lapack_residual(A, b) <= TOLERANCE, story


@pytest.mark.parametrize(("method", "ranks"), [("gmres", 1), ("fgmres", 2), ("bcgs", 1)])
@pytest.mark.parametrize("kind", KINDS)
def test_any_system(kind, method, ranks):
    if kind is saddle_point and not harness.built_with("MUMPS"):
        pytest.skip("PETSc's own factorization does not pivot")
    systems = [draw(kind, seed) for seed in range(40 if ranks == 1 else 12)]
    assert_right_verdicts(systems, solve_all(systems, f"-s_pc_type ttscsp -s_ksp_type {method} -s_ksp_rtol {TOLERANCE}", ranks))


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("kind", [definite, indefinite, both_indefinite, singular, quadrants])
def test_any_symmetric_system_under_cocg(kind, ranks):
    systems = [draw(kind, seed) for seed in range(100, 140 if ranks == 1 else 112)]
    results = solve_all(systems, f"-s_pc_type ttscsp -s_ksp_type cocg -s_ksp_rtol {TOLERANCE}", ranks)
    assert_right_verdicts(systems, results)
    assert kind is not definite or not any("indefinite" in result.output for result in results)


@pytest.mark.parametrize("method", ["gmres", "cocg"])
def test_no_incompatible_system_passes(method):
    systems = [
        (A, b + np.linalg.norm(b) / np.sqrt(abs(A.diagonal()).max() / abs(A.diagonal()))) for A, b in map(draw, [singular] * 20, range(20))
    ]
    results = solve_all(systems, f"-s_pc_type ttscsp -s_ksp_type {method} -s_ksp_rtol {TOLERANCE} -s_ksp_max_it 300")
    assert all(result.reason < 0 and "FAILED: " in result.output for result in results)
