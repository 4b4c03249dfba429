"""ttscsp.sweep at work. test_clients.py runs this file with pytest inside the virtual environment."""

import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import ttscsp
from petsc4py import PETSc

sys.path.append(str(Path(__file__).resolve().parent.parent))

import oracle
import sweeps
from edge_oracle import Edges

PARTS, B, OMEGA = sweeps.membrane(), sweeps.point_sources(400, 2), np.linspace(1, 6, 50)
DIRECT = {"ksp_type": "preonly", "pc_type": "lu"}


def test_every_solution():
    result = ttscsp.sweep(OMEGA, B[:, 0], **PARTS)
    residuals = sweeps.residuals(PARTS, OMEGA, B[:, :1], result.x[:, :, None])
    assert result.x.shape == (50, 400) and residuals.max() <= 1e-8 and result.residuals == pytest.approx(residuals, abs=1e-12)
    assert result.converged.all() and result.message is None
    assert 0 < result.full_solves == result.solved_in_full.sum() <= 12 and np.array_equal(result.iterations > 0, result.solved_in_full)


def test_terms_a_varying_load_outputs_and_a_receiver():
    def load(omega):
        return B * [1, np.exp(1j * omega)]

    taken, patch = [], sp.diags(1.0 * (np.arange(400) < 90))
    terms = [(PARTS["K"].toarray() / 2, 2), (PARTS["C"], lambda omega: 1j * omega), (patch, sweeps.law)]
    result = ttscsp.sweep(OMEGA, load, M=PARTS["M"], terms=terms, outputs=[7, 399, 0], each=lambda *row: taken.append(row), options=DIRECT)
    indices, omega, X = map(np.array, zip(*taken))
    assert list(indices) == list(range(50)) and np.array_equal(omega, OMEGA) and np.array_equal(result.x, X[:, [7, 399, 0]])
    assert sweeps.residuals({**PARTS, "law": patch}, OMEGA, load, X).max() <= 1e-8


@pytest.mark.parametrize("workers", [1, 2])
def test_outputs_may_be_weighted_sums(workers):
    weights, taken = (1 - 2j) * sp.random(3, 400, 0.1, random_state=0), []
    result = ttscsp.sweep(OMEGA[:8], B, **PARTS, outputs=weights, each=lambda *row: taken.append(row[2]), workers=workers)
    assert result.x.shape == (8, 3, 2) and result.x == pytest.approx(np.array([weights @ x for x in taken]), rel=1e-12)


def test_a_receiver_alone_keeps_nothing():
    assert ttscsp.sweep(OMEGA, B, **PARTS, each=lambda *row: None, options=DIRECT).x is None


def test_the_solver_can_be_reached():
    seen = []

    def configure(ksp):
        seen.append((ksp.getType(), ksp.getOperators()[0].getBlockSize()))
        ksp.setType("preonly")
        ksp.getPC().setType("lu")

    result = ttscsp.sweep(OMEGA[:5], B[:, 0], **PARTS, block_size=2, basis_limit=0, configure=configure)
    assert seen == [("cocg", 2)] and list(result.iterations) == [1] * 5


def test_a_failure_raises_or_is_marked():
    parts = {**PARTS, "K": PARTS["K"] - sp.diags(PARTS["K"] @ np.ones(400))}
    with pytest.raises(ttscsp.ConvergenceError, match="1 of 4 frequencies failed.*At omega = 0 ") as caught:
        ttscsp.sweep([0, 1, 2, 3], B, **parts, options=DIRECT)
    assert caught.value.residual > 1e-8 and caught.value.x.shape == (4, 400, 2)
    assert list(ttscsp.sweep([0, 1, 2, 3], B, **parts, options=DIRECT, check=False).converged) == [False, True, True, True]


def broken(*arguments):
    raise KeyError("mine")


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"omega": []}, ValueError, "at least one"),
        ({"omega": [1j]}, ValueError, "real frequencies"),
        ({"omega": [1, np.nan]}, ValueError, "Frequency 1"),
        ({"b": B[:7]}, ValueError, "400 rows"),
        ({"b": B * np.nan}, ValueError, "not a number"),
        ({"b": lambda omega: B if omega == 1 else B[:, 0]}, ValueError, "one shape"),
        ({"M": sp.identity(7)}, ValueError, "M has 7 rows and K has 400"),
        ({"M": PETSc.Mat()}, TypeError, "all SciPy's or all petsc4py's"),
        ({"K": None, "C": None, "M": None}, ValueError, "at least one matrix"),
        ({"terms": [PARTS["K"]]}, TypeError, "pair"),
        ({"terms": [(PARTS["K"], np.inf)]}, ValueError, "coefficient of term 3"),
        ({"outputs": [400]}, ValueError, "from 0 to 399"),
        ({"outputs": np.ones((2, 399))}, ValueError, "each of the 400 unknowns"),
        ({"outputs": [1.5]}, ValueError, "whole numbers"),
        ({"basis_limit": 2**40}, ValueError, "0 to 4096"),
        ({"block_size": 3}, ValueError, "must divide"),
        ({"rtol": 0}, ValueError, "rtol"),
        ({"terms": [(PARTS["K"], broken)]}, KeyError, "mine"),
        ({"b": lambda omega: B if omega == 1 else broken()}, KeyError, "mine"),
        ({"each": broken}, KeyError, "mine"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        ttscsp.sweep(**{"omega": OMEGA, "b": B, **PARTS, "options": DIRECT, **change})


def test_edge_elements(capfd):
    mesh = Edges(5)
    K = mesh.matrix(0 * mesh.mass())
    parts, omega = {"K": K, "C": mesh.halves(1, 0.01) - K}, np.geomspace(1, 300, 40)
    b = K @ oracle.random_vector(K.shape[0])[:, None]
    options = {"sweep_view": None, "pc_ttscsp_inner": "ams"}
    result = ttscsp.sweep(omega, b, **parts, gradient=mesh.gradient, coordinates=mesh.coordinates, options=options)
    assert sweeps.residuals(parts, omega, b, result.x).max() <= 1e-8 and result.full_solves <= 12
    assert "inner solver: ams" in capfd.readouterr().out
