"""-pc_ttscsp_inner auto."""

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from harness import solve

OPTIONS = "-pc_type ttscsp -ksp_pc_side right -ksp_rtol 1e-8 -ksp_view "


def helmholtz(m, wavenumber):
    return oracle.laplacian(m) - (1 - 0.3j) * (wavenumber / (m + 1)) ** 2 * sp.identity(m * m)


def plate(m):
    """A fourth-order operator, on which classical multigrid stalls."""
    K = oracle.laplacian(m)
    return (1 + 0.05j) * (K @ K) + 1e-7j * sp.identity(m * m)


def inclusion(m):
    """Resonant only in a disc, which no coarse level sees."""
    x, y = np.divmod(np.arange(m * m), m)
    return oracle.laplacian(m) - 0.8 * (1 - 0.01j) * sp.diags(1.0 * (np.hypot(x - m / 2, y - m / 2) < 12))


CASES = {
    "locally indefinite": (lambda: inclusion(150), "cholesky, chosen because"),
    "easy": (lambda: oracle.example1(32)[0], "icc, chosen because the system is small"),
    "ill-conditioned": (lambda: oracle.example2(96)[0], "amg, chosen because CG with ICC converges slowly"),
    "large": (lambda: oracle.example1(150)[0], "amg, chosen because the system is large"),
    "indefinite": (lambda: helmholtz(150, 12), "cholesky, chosen because S is indefinite"),
    "stalling": (lambda: plate(60), "cholesky, chosen because multigrid stalls"),
    "large and stalling": (lambda: plate(145), "cholesky, chosen because multigrid stalls"),
}


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("case", CASES)
def test_the_choice_and_its_reason(case, ranks):
    build, words = CASES[case]
    A = build()
    result = solve(A, A @ oracle.random_vector(A.shape[0]), OPTIONS, ranks)
    result.assert_solved(1e-8, 60)
    assert words in result.output


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_factorization_that_does_not_fit_leaves_multigrid(ranks):
    A = helmholtz(150, 8)
    result = solve(A, oracle.random_vector(22500), OPTIONS + "-ttscsp_pc_realcholesky_memory_limit 0.5", ranks)
    result.assert_solved(1e-8)
    assert "amg, chosen because nothing better fits, although S is indefinite" in result.output and " MB" in result.output
