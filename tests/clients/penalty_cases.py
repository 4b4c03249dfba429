"""Boundary values under a penalty, which swamps |b|: the answer is judged by its error in x, against LAPACK on the eliminated system."""

import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
import ttscsp
from hypothesis import given, settings
from hypothesis import strategies as st

sys.path.append(str(Path(__file__).resolve().parent.parent))

import oracle

WAYS = {
    "solve": lambda A, b, rtol: ttscsp.solve(A, b, rtol=rtol),
    "multigrid": lambda A, b, rtol: ttscsp.solve(A, b, rtol=rtol, options={"pc_ttscsp_inner": "amg"}),
    "columns": lambda A, b, rtol: ttscsp.solve(A, np.c_[b.real, 0 * b, b.imag], rtol=rtol) @ [1, 1, 1j],
    "adjoint": lambda A, b, rtol: ttscsp.factorized(A, rtol=rtol)(b.conj(), "H").conj(),
}
systems = st.fixed_dictionaries(
    {"m": st.integers(8, 20), "form": st.sampled_from(["diagonal", "mass"]), "digits": st.integers(6, 36), "seed": st.integers(0, 2**16)}
)
seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)


def held_along_one_side(m, form, digits, seed):
    """The matrix without and with the penalty, the load without and with it, and the boundary values."""
    rng, n = np.random.default_rng(seed), m * m
    K = oracle.laplacian(m) * (1 + 0.1j * rng.random()) + sp.diags(0.1j * rng.random(n))
    side = sp.identity(m) if form == "diagonal" else sp.diags([1 / 6, 2 / 3, 1 / 6], [-1, 0, 1], (m, m))
    penalty = 10.0**digits * sp.block_diag([side, sp.csr_matrix((n - m, n - m))], format="csr")
    values, load = oracle.random_vector(m, seed), oracle.random_vector(n, seed + 1) / m
    return K, K + penalty, load, load + penalty[:, :m] @ values, values


def assert_near(x, plain, load, values, digits, rtol):
    m, plain = len(values), plain.toarray()
    exact = np.r_[values, np.linalg.solve(plain[m:, m:], load[m:] - plain[m:, :m] @ values)]
    # The penalty itself leaves an error of about its inverse.
    assert np.linalg.norm(x - exact) <= (np.linalg.cond(plain[m:, m:]) * rtol + 100 / 10.0**digits) * np.linalg.norm(exact)


@seeded
@given(systems, st.sampled_from(list(WAYS)), st.sampled_from([1e-6, 1e-8, 1e-10]))
def test_solves(system, way, rtol):
    K, A, load, b, values = held_along_one_side(**system)
    assert_near(WAYS[way](A, b, rtol), K, load, values, system["digits"], rtol)


@settings(seeded, max_examples=12)
@given(systems, st.sampled_from([1e-6, 1e-8]))
def test_sweeps(system, rtol):
    K, A, load, b, values = held_along_one_side(**system)
    omega, unit = np.linspace(0.05, 0.4, 12), sp.identity(len(b))
    for w, x in zip(omega, ttscsp.sweep(omega, b, K=A, C=unit, M=unit, rtol=rtol).x):
        assert_near(x, K + (1j * w - w * w) * unit, load, values, system["digits"], rtol)
