"""ttscsp.factorized, and the hints that it shares with solve and sweep. It runs with a complex or a real PETSc."""

import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import ttscsp
from petsc4py import PETSc

sys.path.append(str(Path(__file__).resolve().parent.parent))

import oracle
from hinted import HINTED

A = oracle.example2(20)[0]
SKEWED = A + (0.2 + 0.1j) * sp.eye(400, k=1)
B = oracle.random_vector(1200).reshape(400, 3)


@pytest.mark.parametrize("matrix", [A, SKEWED, A + 1e-6 * sp.eye(400, k=1)], ids=["symmetric", "skewed", "nearly"])
@pytest.mark.parametrize("b", [B, B[:, 0]], ids=["columns", "vector"])
def test_plain_and_transposed_solves(matrix, b):
    solver = ttscsp.factorized(matrix, rtol=1e-10)
    for trans, operator in {"N": matrix, "T": matrix.T, "H": matrix.conj().T}.items():
        x = solver(b, trans)
        assert x.shape == b.shape and oracle.residual(operator, x, b) <= 1e-10 and solver.iterations > 0
        solver.solve(b, trans=trans, x0=x)
        assert solver.iterations == 0


def test_the_set_up_is_made_once():
    PETSc.Log.begin()
    count = PETSc.Log.Event("TTSCSPAnalyse").getPerfInfo
    solver, before = ttscsp.factorized(A, options={"pc_ttscsp_inner": "amg"}), count()["count"]
    assert max(oracle.residual(A, solver(b), b) for b in B.T) <= 1e-8
    assert before > 0 and count()["count"] == before and solver.inner == "amg"


def test_the_matrix_is_copied():
    mine = A.copy()
    solver = ttscsp.factorized(mine)
    mine.data[:] = 0
    assert oracle.residual(A, solver(B), B) <= 1e-8


@pytest.mark.skipif(PETSc.ScalarType is np.float64, reason="builds a complex PETSc.Mat")
def test_a_petsc_matrix_may_change_and_be_destroyed():
    matrix = PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data))
    solver, b = ttscsp.factorized(matrix), B[:, 0].copy()
    assert oracle.residual(A.T, solver(PETSc.Vec().createWithArray(b), "T"), b) <= 1e-8
    matrix[0, 1] = -0.5
    matrix.assemble()
    matrix.destroy()
    changed = A.tolil()
    changed[0, 1] = -0.5
    assert oracle.residual(changed.T, solver(b, "T"), b) <= 1e-8


def test_a_failure_leaves_the_solver_fit_for_use():
    with ttscsp.factorized(A, maxiter=2, options={"pc_ttscsp_inner": "amg"}) as solver:
        with pytest.raises(ttscsp.ConvergenceError) as caught:
            solver(B[:, 0], "H")
        assert oracle.residual(A.conj().T, caught.value.x, B[:, 0]) == pytest.approx(caught.value.residual)
        with pytest.raises(ValueError, match="400 rows"):
            solver(B[1:])
        with pytest.raises(ValueError, match="trans must be"):
            solver(B, "C")
        x = np.linalg.solve(A.toarray(), B)
        assert oracle.residual(A, solver(B, x0=x), B) <= 1e-8
    with pytest.raises(ValueError, match="closed"):
        solver(B)


@pytest.mark.parametrize("way", ["solve", "factorized", "sweep"])
@pytest.mark.parametrize("name", HINTED)
def test_each_way_in_takes_each_hint(name, way, capfd):
    matrix, hints, inner, words = HINTED[name]()
    b, options = oracle.random_vector(matrix.shape[0]), {"pc_ttscsp_inner": inner, "ksp_view": None}
    if way == "sweep":
        x = ttscsp.sweep([1], b, K=matrix, **hints, options=options).x[0]
    else:
        x = ttscsp.solve(matrix, b, **hints, options=options) if way == "solve" else ttscsp.factorized(matrix, **hints, options=options)(b)
    assert oracle.residual(matrix, x, b) <= 1e-8 and words in capfd.readouterr().out


@pytest.mark.parametrize(
    ("hints", "error", "message"),
    [
        ({"block_size": 3}, ValueError, "must divide the 400 rows"),
        ({"coordinates": np.zeros((399, 3))}, ValueError, "a row for each node"),
        ({"coordinates": np.full((400, 3), np.nan)}, ValueError, "finite"),
        ({"modes": np.ones(400)}, ValueError, "a column for each mode"),
        ({"modes": np.ones((400, 2))}, ValueError, "Column 1 of modes"),
        ({"linear_space": sp.eye(399, 100)}, ValueError, "linear_space must have the 400 rows"),
        ({"linear_space": np.ones(400)}, ValueError, "linear_space must be a matrix"),
        ({"interpolation": sp.eye(400, 99)}, ValueError, "both gradient and interpolation"),
        ({"space": A}, TypeError, "DOLFINx function space"),
        ({"workers": 0}, ValueError, "positive whole number"),
        ({"workers": 1.5}, ValueError, "positive whole number"),
    ],
)
def test_bad_hints(hints, error, message):
    for call in lambda: ttscsp.factorized(A, **hints), lambda: ttscsp.solve(A, B, **hints), lambda: ttscsp.sweep([1], B, K=A, **hints):
        with pytest.raises(error, match=message):
            call()
