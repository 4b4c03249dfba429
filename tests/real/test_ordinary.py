"""The real PC types and cocg on an ordinary real system, whose size need not be even."""

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from edge_oracle import Edges
from harness import built_with
from test_behind_the_door import truss
from twofield import System, shares, words


def ordinary(A, ranks, block=1):
    rows = shares(A.shape[0], ranks, block)
    return System(sp.csr_matrix(A), oracle.random_vector(A.shape[0]).real, np.arange(A.shape[0]), ranks, rows, rows)


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    ("options", "most"),
    [
        ("-ksp_type cg -pc_type realamg", 20),
        ("-ksp_type cg -pc_type realamg -pc_realamg_hierarchy gamg", 25),
        ("-ksp_type cocg -pc_type realamg", 20),
        ("-ksp_type cocg -pc_type jacobi", 80),
        ("-ksp_type cg -pc_type realict", 40),
        ("-ksp_type preonly -pc_type realcholesky", 1),
        ("-ksp_type preonly -pc_type realcholesky -pc_realcholesky_library petsc", 1),
    ],
)
def test_a_laplacian(options, most, ranks):
    ordinary(oracle.laplacian(15, 3), ranks).solve(options + " -ksp_norm_type unpreconditioned" * (most > 1)).assert_solved(1e-8, most)


@pytest.mark.parametrize("library", ["auto", "petsc"])
def test_realcholesky_transposes(library):
    A = oracle.laplacian(15) + sp.diags([0.4], [1], shape=(225, 225))
    ordinary(A, 2).solve(f"-ksp_type preonly -pc_type realcholesky -pc_realcholesky_library {library} -transpose").assert_solved(1e-12)


def test_realcholesky_notices_a_right_hand_side_out_of_range():
    K = oracle.laplacian(15)
    assert ordinary(K - sp.diags(K @ np.ones(225)), 2).solve("-ksp_type preonly -pc_type realcholesky").reason < 0


@pytest.mark.parametrize("ranks", [1, 2])
def test_realamg_takes_rigid_body_modes(ranks):
    K, modes = truss(9)
    given = ordinary(K, ranks, 3)
    given.files["modes"] = list(modes)
    given.solve("-ksp_type cg -ksp_norm_type unpreconditioned -pc_type realamg -block 3 -modes 6").assert_solved(1e-8, 42)


@pytest.mark.skipif(not built_with("HYPRE"), reason="needs hypre")
@pytest.mark.parametrize(("ranks", "options"), [(1, ""), (2, ""), (2, "-realams_gradient_pc_type hypre")])
def test_realams(ranks, options):
    edges = Edges(9)
    given = ordinary(edges.halves(1, 10), ranks)
    given.files = {"gradient": edges.gradient, "coordinates": [edges.coordinates.ravel()]}
    nodes = words(shares(len(edges.coordinates), ranks))
    given.solve(f"-ksp_type cg -ksp_norm_type unpreconditioned -pc_type realams -nodes {nodes} {options}").assert_solved(1e-8, 25)
