"""Constraints of every usual form, most of which swamp |b|: an answer is judged by its error against LAPACK on the eliminated system."""

import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
import ttscsp
from hypothesis import given, settings
from hypothesis import strategies as st

sys.path.append(str(Path(__file__).resolve().parent.parent))

import constraints

WAYS = {
    "a vector": lambda A, B, rtol: ttscsp.solve(A, B[:, 0], rtol=rtol)[:, None],
    "columns": lambda A, B, rtol: ttscsp.solve(A, B, rtol=rtol),
    "an adjoint": lambda A, B, rtol: ttscsp.factorized(A.conj().T, rtol=rtol)(B, "H"),
}
SEEDS, TOLERANCES = st.integers(0, 2**32), st.sampled_from([1e-6, 1e-8, 1e-10])
seeded = settings(max_examples=50, derandomize=True, deadline=None, database=None)


@seeded
@given(SEEDS, st.sampled_from(list(WAYS)), TOLERANCES)
def test_solves(seed, way, rtol):
    system = constraints.draw(np.random.default_rng(seed), columns=3)
    assert system.excess(WAYS[way](system.A, system.B, rtol), rtol) <= 1


@settings(seeded, max_examples=12)
@given(SEEDS, st.sampled_from(constraints.PINS + constraints.SPRINGS), TOLERANCES)
def test_sweeps(seed, form, rtol):
    system = constraints.draw(np.random.default_rng(seed), form)
    # The damping has the matrix's own unit and phase, which is real or imaginary.
    corner = system.A0[0, 2 if form == "slant" else 1]
    omega, unit = np.linspace(0.05, 0.4, 8), -corner / abs(corner) * system.unit
    result = ttscsp.sweep(omega, system.B, K=system.A, C=unit * sp.identity(len(system.B)), rtol=rtol)
    assert max(system.excess(X, rtol, 1j * w * unit) for w, X in zip(omega, result.x)) <= 1
