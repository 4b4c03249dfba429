"""The installed package at work. test_clients.py runs this file with pytest inside the virtual environment."""

import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import ttscsp
from petsc4py import PETSc

sys.path.append(str(Path(__file__).resolve().parent.parent))

import oracle
from edge_oracle import Edges

A = oracle.example2(20)[0]
b = oracle.random_vector(400)


@pytest.mark.parametrize("form", [sp.csr_matrix, sp.csc_array, sp.coo_matrix, sp.lil_matrix, lambda M: M.toarray()])
def test_any_format(form):
    assert oracle.residual(A, ttscsp.solve(form(A), b), b) <= 1e-8


def test_real_and_integer_input():
    K = oracle.laplacian(8).astype(int)
    assert oracle.residual(K, ttscsp.solve(K, [1] * 64), np.ones(64)) <= 1e-8


def test_duplicates_are_summed_and_the_input_is_kept():
    doubled = sp.csr_matrix((np.repeat(A.data / 2, 2), np.repeat(A.indices, 2), 2 * A.indptr))
    rhs, guess = b.copy(), np.ones(400, complex)
    assert oracle.residual(A, ttscsp.solve(doubled, rhs, x0=guess), b) <= 1e-8
    assert doubled.nnz == 2 * A.nnz and np.array_equal(rhs, b) and np.all(guess == 1)


def test_columns_of_any_size():
    B = np.c_[b, 0 * b, 1e-200 * b, 1e200 * b]
    X = ttscsp.solve(A, B, rtol=1e-11)
    assert not X[:, 1].any()
    assert all(oracle.residual(A, X[:, k] / scale, b) <= 1e-11 for k, scale in [(0, 1), (2, 1e-200), (3, 1e200)])


def test_columns_go_together_unless_the_matrix_forbids_it():
    B = oracle.random_vector(9 * len(b)).reshape(-1, 9)
    PETSc.Log.begin()
    for matrix, calls in (A, 1), (A + 0.1 * sp.eye(len(b), k=1), 0):
        before = PETSc.Log.Event("KSPMatSolve").getPerfInfo()["count"]
        X = ttscsp.solve(matrix, B, options={"pc_ttscsp_inner": "amg"})
        assert all(oracle.residual(matrix, X[:, k], B[:, k]) <= 1e-8 for k in range(9))
        assert PETSc.Log.Event("KSPMatSolve").getPerfInfo()["count"] - before == calls


def test_a_good_guess_needs_no_iterations():
    x = ttscsp.solve(A, b, rtol=1e-10)
    assert np.allclose(ttscsp.solve(A, b, x0=x, maxiter=1), x, rtol=1e-14)


def test_too_few_iterations_raise():
    with pytest.raises(ttscsp.ConvergenceError, match="DIVERGED_(MAX_IT|ITS)") as caught:
        ttscsp.solve(A, b, maxiter=1)
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.residual == pytest.approx(oracle.residual(A, error.x, b))


def test_a_system_with_no_solution_raises():
    with pytest.raises(ttscsp.ConvergenceError):
        ttscsp.solve(sp.block_diag([A, [[0]]]), np.r_[b, 1], maxiter=50)


def test_a_solver_that_claims_too_much_raises():
    with pytest.raises(ttscsp.ConvergenceError, match="CONVERGED_ITS"):
        ttscsp.solve(A, b, options={"ksp_type": "preonly", "pc_type": "jacobi"})


def test_options_last_for_one_call(capfd):
    before = PETSc.Options().getAll()
    x = ttscsp.solve(A, b, options={"-pc_ttscsp_inner": "cholesky", "ksp_view": None})
    assert oracle.residual(A, x, b) <= 1e-8 and "type: realcholesky" in capfd.readouterr().out
    assert PETSc.Options().getAll() == before


def test_a_misspelt_option_warns():
    with pytest.warns(UserWarning, match="pc_ttscsp_iner") as caught:
        ttscsp.solve(A, b, options={"pc_ttscsp_iner": "amg"})
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A": A[:-1]}, "square"),
        ({"A": A * np.nan}, "A holds a NaN"),
        ({"b": b[1:]}, "400 rows"),
        ({"b": np.full(400, np.inf)}, "infinity"),
        ({"x0": b[1:]}, "shape of b"),
        ({"rtol": 0}, "rtol"),
        ({"gradient": A}, "both gradient and coordinates"),
        ({"gradient": A, "coordinates": np.zeros((3, 400))}, r"\(3, 400\), for 400 columns"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        ttscsp.solve(**{"A": A, "b": b, **arguments})


def test_edge_elements_from_scipy():
    mesh = Edges(8)
    M = mesh.halves(100j, 0.01j)
    rhs = oracle.random_vector(M.shape[0])
    assert oracle.residual(M, ttscsp.solve(M, rhs, gradient=mesh.gradient, coordinates=mesh.coordinates, maxiter=25), rhs) <= 1e-8


def test_each_call_of_the_helper_replaces_the_last(capfd):
    def petsc(M):
        M = sp.csr_matrix(M, dtype=complex)
        return PETSc.Mat().createAIJ(M.shape, csr=(M.indptr, M.indices, M.data))

    mesh = Edges(16, dim=2)
    M = mesh.halves(100j, 1j)
    rhs = PETSc.Vec().createWithArray(oracle.random_vector(M.shape[0]))
    ksp, x = PETSc.KSP().create(), rhs.duplicate()
    ksp.setType("fgmres")
    ksp.setTolerances(rtol=1e-8, max_it=25)
    ksp.setOptionsPrefix("helper_")
    ksp.getPC().setType("ttscsp")
    PETSc.Options()["helper_pc_ttscsp_inner"] = "ams"
    ksp.setFromOptions()
    for source, hint in [
        ("the interpolation of each component", {"interpolation": [petsc(P) for P in mesh.components]}),
        ("the interpolation", {"interpolation": petsc(mesh.interpolation)}),
        ("the edge constant vectors", {"constants": [PETSc.Vec().createWithArray(c + 0j) for c in mesh.constants]}),
        ("the coordinates", {"coordinates": mesh.coordinates}),
    ]:
        ttscsp.set_edge_elements(ksp.getPC(), petsc(mesh.gradient), **hint)
        ksp.setOperators(petsc(M))
        ksp.solve(rhs, x)
        ksp.view()
        assert oracle.residual(M, x.array, rhs.array) <= 1.1e-8 and re.search(f"fields from {source}[,\n]", capfd.readouterr().out)
    assert ttscsp.failure_message(ksp.getPC()) is None
    with pytest.raises(ValueError, match="exactly one"):
        ttscsp.set_edge_elements(ksp.getPC(), petsc(mesh.gradient))
