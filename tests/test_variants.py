"""Each variant against a dense implementation of its published formulas, and the parameters against the theory."""

import re

import numpy as np
import oracle
import pytest
import scipy.linalg
import scipy.sparse
from harness import solve
from numpy.linalg import solve as dense

STATIONARY = "-pc_type ttscsp -ksp_type richardson -ksp_norm_type unpreconditioned -pc_ttscsp_inner cholesky "


def step(variant, W, T, b, u, alpha, beta, V=None):
    one = np.eye(len(b))
    if variant in ("ttscsp", "tscsp", "scsp"):
        beta = alpha if variant == "tscsp" else beta
        u = dense(alpha * W + T, 1j * (W - alpha * T) @ u + (alpha - 1j) * b)
        return u if variant == "scsp" else dense(W + beta * T, 1j * (beta * W - T) @ u + (1 - 1j * beta) * b)
    if variant == "gsor":
        x = dense(W, (1 - alpha) * W @ u.real + alpha * T @ u.imag + alpha * b.real)
        return x + 1j * dense(W, -alpha * T @ x + (1 - alpha) * W @ u.imag + alpha * b.imag)
    if variant == "presb":
        r = b - (W + 1j * T) @ u
        z = dense(np.block([[W + 2 * T, -T], [T, W]]), np.r_[r.real, r.imag])
        return u + z[: len(b)] + 1j * z[len(b) :]
    V = V if V is not None else W if variant == "pmhss" else one
    u = dense(alpha * V + W, (alpha * V - 1j * T) @ u + b)
    if variant == "hss":
        return dense(alpha * one + 1j * T, (alpha * one - W) @ u + b)
    return dense(alpha * V + T, (alpha * V + 1j * W) @ u - 1j * b)


def iterate(variant, A, b, V=None):
    u = 0 * b
    for _ in range(3):
        u = step(variant, A.real.toarray(), A.imag.toarray(), b, u, 0.6, 0.3, V)
    return u


VARIANTS = ["ttscsp", "tscsp", "scsp", "pmhss", "mhss", "hss", "gsor"]


@pytest.mark.parametrize(("ranks", "mirrored"), [(1, False), (2, False), (1, True)])
@pytest.mark.parametrize("variant", VARIANTS)
def test_iterates_are_those_of_the_formulas(variant, ranks, mirrored):
    A, b = oracle.example3(7)[0], oracle.random_vector(49)
    options = f"-ksp_max_it 3 -pc_ttscsp_variant {variant} -pc_ttscsp_alpha 0.6" + " -pc_ttscsp_beta 0.3" * (variant == "ttscsp")
    if mirrored:
        x = solve(-A.conj(), -b.conj(), STATIONARY + options, ranks).x.conj()
    else:
        x = solve(A, b, STATIONARY + options, ranks).x
    np.testing.assert_allclose(x, iterate(variant, A, b), rtol=1e-10)


@pytest.mark.parametrize(("ranks", "mirrored"), [(1, False), (2, True)])
def test_presb_is_the_inverse_of_its_block_matrix(ranks, mirrored):
    A, b = oracle.example3(7)[0], oracle.random_vector(49)
    options = STATIONARY + "-ksp_max_it 3 -pc_ttscsp_variant presb -pc_ttscsp_parameters unit"
    x = solve(-A.conj(), -b.conj(), options, ranks).x.conj() if mirrored else solve(A, b, options, ranks).x
    np.testing.assert_allclose(x, iterate("presb", A, b), rtol=1e-10)


@pytest.mark.parametrize(("method", "inner", "bound"), [("richardson", "cholesky", 18), ("fgmres", "cholesky", 14), ("fgmres", "amg", 25)])
def test_presb_converges_whatever_the_angles(method, inner, bound):
    A, b = oracle.laplacian(40) + 0.2j * scipy.sparse.identity(1600), oracle.random_vector(1600)
    options = f"-pc_type ttscsp -pc_ttscsp_variant presb -ksp_type {method} -pc_ttscsp_inner {inner} -ksp_rtol 1e-8"
    solve(A, b, options + " -ksp_norm_type unpreconditioned", 2).assert_solved(1e-8, bound)


@pytest.mark.parametrize(("options", "remedy"), [("-ksp_type gmres", "fgmres"), ("-ksp_type fgmres -pc_ttscsp_alpha 2", "no parameter")])
def test_presb_refuses_what_it_cannot_serve(options, remedy):
    solve(*oracle.example1(4), f"-pc_type ttscsp -pc_ttscsp_variant presb {options}", check=False).assert_refused(remedy)


@pytest.mark.parametrize("ranks", [1, 2])
def test_pmhss_takes_v(ranks):
    A, b = oracle.example3(7)[0], oracle.random_vector(49)
    options = "-case given_v -ksp_max_it 3 -pc_ttscsp_variant pmhss -pc_ttscsp_alpha 0.6"
    x = solve(A, b, STATIONARY + options, ranks, program="uses").x
    np.testing.assert_allclose(x, iterate("pmhss", A, b, np.diag(1.0 + np.arange(49) % 3)), rtol=1e-10)


@pytest.mark.parametrize(("ranks", "inner"), [(1, "cholesky"), (2, "auto")])
@pytest.mark.parametrize(
    ("variant", "bound"), [("ttscsp", 6), ("tscsp", 9), ("scsp", 13), ("pmhss", 30), ("mhss", 65), ("hss", 70), ("gsor", 35)]
)
def test_default_parameters_are_sound(variant, bound, ranks, inner):
    A, b = oracle.example1(16)
    options = f"-ksp_rtol 1e-7 -pc_ttscsp_variant {variant} -pc_ttscsp_inner {inner}"
    solve(A, b, STATIONARY + options, ranks).assert_solved(1e-7, bound)


@pytest.mark.parametrize("ranks", [1, 2, 4])
@pytest.mark.parametrize("method", ["richardson -ksp_norm_type unpreconditioned", "bcgs -ksp_pc_side right"])
def test_example1_with_icc(method, ranks):
    options = f"-pc_type ttscsp -ksp_type {method} -ksp_rtol 1e-8 -pc_ttscsp_alpha 0.3 -pc_ttscsp_beta 1.1 -pc_ttscsp_inner icc"
    result = solve(*oracle.example1(48), options + " -ksp_view", ranks)
    result.assert_solved(1e-8, 8)
    assert "type: icc" in result.output


def random_pair(seed, n=24):
    """A dense semidefinite pair with known angles. One seed in four makes T singular, one W, and one both."""
    rng = np.random.default_rng(seed)
    lo, hi = np.sort(rng.uniform(0.05, np.pi / 2 - 0.05, 2))
    lo, hi = (0 if seed % 2 else lo), (np.pi / 2 if seed % 4 >= 2 else hi)
    angles = np.concatenate([[lo, lo, hi, hi], rng.uniform(lo, hi, n - 4)])
    X = scipy.linalg.qr(rng.standard_normal((n, n)))[0] * rng.uniform(0.5, 2, n)
    A = (X * np.exp(1j * angles)) @ X.T
    return (A + A.T) / 2, lo, hi


def observed_rate(A, options, ranks=1, steps=10):
    """The contraction of the error in the norm of W + T, in which the iteration is self-adjoint."""
    b = oracle.random_vector(len(A))
    exact = dense(A, b)
    result = solve(A, b, STATIONARY + f"-ksp_max_it {steps} -ksp_rtol 1e-30 -ksp_divtol 1e300 -ksp_view " + options, ranks)
    energy = [np.vdot(e, (A.real + A.imag) @ e).real for e in (exact, exact - result.x)]
    return (energy[1] / energy[0]) ** (0.5 / steps), result


@pytest.mark.parametrize("seed", range(12))
def test_the_scaled_rate_on_random_pairs(seed):
    A, lo, hi = random_pair(seed)
    d2 = np.tan((hi - lo) / 2) ** 2
    rate, result = observed_rate(A, "", 1 + seed // 8, steps=4)
    assert 0.6 * d2 / (2 + d2) <= rate <= 1.05 * d2 / (2 + d2)
    assert result.number("predicted rate with exact inner solves") == pytest.approx(d2 / (2 + d2), rel=0.15)


@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_optimal_is_theorem_2(seed):
    A, lo, hi = random_pair(seed)
    eta, gamma = np.tan(lo) + np.tan(hi), 1 - np.tan(lo) * np.tan(hi)
    result = observed_rate(A, "-pc_ttscsp_parameters optimal")[1]
    assert result.number("alpha") == pytest.approx((gamma + np.hypot(gamma, eta)) / eta, rel=0.02)
    assert result.number("alpha") * result.number("beta") == pytest.approx(1) and result.number("omega") == 1


def test_the_theorems_regions_on_random_pairs():
    seen = set()
    for seed in range(24):
        A, lo, hi = random_pair(4 * seed + (seed % 3 == 0))
        low, high = np.tan(lo), np.tan(hi)
        alpha, beta = np.exp(np.random.default_rng(seed).uniform(-2, 2, 2))
        first = (1 - low) / (1 + low) < alpha and (high <= 1 or alpha < (high + 1) / (high - 1))
        first = first and (high - 1) / (high + 1) < beta and (low >= 1 or beta < (1 + low) / (1 - low))
        corollary = low > 0 and alpha > (1 / low - low) / 2 and beta > (high - 1 / high) / 2
        third = corollary and beta < alpha
        rate, result = observed_rate(A, f"-pc_ttscsp_alpha {alpha} -pc_ttscsp_beta {beta} -pc_ttscsp_estimate", 1 + seed // 20)
        said = re.search(r"Theorem 1: (.*); Theorem 3: (.*); Corollary 1: (.*)", result.output).groups()
        assert [word == "met" for word in said] == [first, third, corollary], seed
        assert rate < 1 or not (first or corollary), seed
        seen |= {*zip("13c", (first, third, corollary)), ("converges", rate < 1)}
    assert len(seen) == 8


def test_a_krylov_method_pays_for_no_estimate():
    result = solve(*oracle.example2(24), "-pc_type ttscsp -ksp_type bcgs -ksp_rtol 1e-8 -ksp_view")
    result.assert_solved(1e-8)
    assert "estimates" not in result.output and "share one matrix" in result.output
