"""The installed package with a real petsc4py. tests/real/test_real_clients.py runs this."""

import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import ttscsp
from petsc4py import PETSc

sys.path.append(str(Path(__file__).parents[1]))
import oracle
from edge_oracle import Edges


def test_solve_takes_complex_arrays():
    A = oracle.example2(30)[0]
    b = np.c_[oracle.random_vector(900), oracle.random_vector(900, 1)]
    assert PETSc.ScalarType is np.float64
    assert oracle.residual(A, ttscsp.solve(A, b, x0=b), b) <= 1e-8


def test_solve_takes_edge_elements():
    edges = Edges(8)
    A = edges.halves(100j, 1j)
    b = oracle.random_vector(A.shape[0])
    x = ttscsp.solve(A, b, gradient=edges.gradient, coordinates=edges.coordinates, options={"pc_ttscsp_inner": "ams"}, maxiter=25)
    assert oracle.residual(A, x, b) <= 1e-8


def test_a_miss_carries_a_complex_iterate():
    A, b = oracle.example1(30)
    with pytest.raises(ttscsp.ConvergenceError) as caught:
        ttscsp.solve(A, b, maxiter=1, options={"pc_ttscsp_inner": "amg"})
    assert oracle.residual(A, caught.value.x, b) == pytest.approx(caught.value.residual)


def test_set_fields():
    A, b = oracle.example1(20)
    order = np.random.default_rng(0).permutation(800)
    R, place = oracle.real_form(A)[order][:, order].sorted_indices(), np.argsort(order).astype(PETSc.IntType)
    ksp = PETSc.KSP().create()
    ksp.setOperators(PETSc.Mat().createAIJ(R.shape, csr=(R.indptr, R.indices, R.data)))
    ksp.setTolerances(rtol=1e-8)
    ttscsp.set_fields(ksp.getPC(), *(PETSc.IS().createGeneral(place[part::2].copy()) for part in range(2)))
    ksp.getPC().setType("ttscsp")
    x, rhs = ksp.getOperators()[0].createVecs()
    rhs.setArray(b.view(float)[order])
    ksp.solve(rhs, x)
    assert oracle.residual(A, x.getArray()[place].view(complex), b) <= 1e-8


def test_sweep():
    K, M = (1 + 0.05j) * oracle.laplacian(20), scipy.sparse.identity(400)
    omega, b = np.linspace(0.05, 0.3, 40), oracle.random_vector(400)
    result = ttscsp.sweep(omega=omega, b=b, K=K, M=M, rtol=1e-7)
    assert result.full_solves < 20
    assert max(oracle.residual(K - w * w * M, x, b) for w, x in zip(omega, result.x)) <= 1e-7


def test_a_sweep_refuses_another_layout():
    K = scipy.sparse.block_diag([oracle.laplacian(4)] * 2, format="csr")
    stacked = PETSc.Mat().createAIJ(K.shape, csr=(K.indptr, K.indices, K.data))
    with pytest.raises(ValueError, match="K is not an interlaced real form"):
        ttscsp.sweep(omega=[1], b=np.ones(16), K=stacked)
