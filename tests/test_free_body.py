"""An elastic body that nothing holds, under a balanced load. Its matrix is singular, and its null space is not declared."""

import functools

import harness
import numpy as np
import oracle
import pytest
from meshes import Mesh, Nodal

OPTIONS = "-pc_type ttscsp -ksp_view"
# The sides, the vertices and the degree of the elements.
BODIES = {"linear": ((1.3, 1, 1), 9000, 1), "quadratic": ((1.3, 1, 1), 1000, 2), "plane": ((1.3, 1), 12000, 1)}


@functools.cache
def free_body(sides, vertices, degree):
    space = Nodal(Mesh(sides, vertices, "x"), degree)
    return space.elasticity(1 + 0.1j, 0.3), space.coordinates


@pytest.mark.parametrize("method, tolerance, ranks", [("cocg", 1e-11, 1), ("cocg", 1e-8, 2), ("gmres", 1e-8, 1)])
@pytest.mark.parametrize("body", BODIES)
def test_it_keeps_multigrid(body, method, tolerance, ranks, tmp_path):
    A, coordinates = free_body(*BODIES[body])
    harness.write_vector(tmp_path / "points", coordinates.ravel())
    hints = f"-matload_block_size {coordinates.shape[1]} -rigid_body {tmp_path / 'points'}"
    hints += " -pc_ttscsp_inner amg" * (body == "plane")  # auto would rightly factor so small a system in 2D
    result = harness.solve(A, A @ oracle.random_vector(A.shape[0]), f"{OPTIONS} {hints} -ksp_type {method} -ksp_rtol {tolerance}", ranks)
    result.assert_solved(tolerance, 35)
    assert "inner solver: amg" in result.output


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_large_rigid_motion_in_the_iterate_does_not_defeat_the_last_rung(ranks):
    A, coordinates = free_body((1.3, 1, 1), 150, 2)
    x = oracle.random_vector(A.shape[0])
    guess = 0.9999 * x + 1e7 * np.cross([1, 2, 3], coordinates).ravel()
    harness.solve(A, A @ x, f"{OPTIONS} -ksp_type cocg -ksp_rtol 1e-10", ranks, x0=guess).assert_solved(1e-10)
