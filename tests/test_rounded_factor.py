"""A factored last level of multigrid is kept in floats, where that costs no iterations."""

import harness
import numpy as np
import oracle
import pytest
from meshes import Mesh, Nodal, zero_constrained

pytestmark = pytest.mark.skipif(not harness.built_with("CHOLMOD"), reason="only the factor on CHOLMOD's supernodes is rounded")
AMG = "-ksp_type cocg -pc_type ttscsp -pc_ttscsp_inner amg -ksp_rtol 1e-6 -ksp_view -matload_block_size 3"
# The sides of each clamped body, how much stiffer its far half is, and whether its factor may be rounded.
BODIES = {
    "block": ((1.3, 1, 1), 1, True),
    "slender": ((15, 1, 1), 1, True),
    "stiff on soft": ((1.3, 1, 1), 1e4, True),
    "nearly floating": ((1.3, 1, 1), 1e9, False),
}


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("body", BODIES)
def test_it_takes_the_iterations_of_the_exact_factor(body, ranks, tmp_path):
    sides, contrast, rounded = BODIES[body]
    space = Nodal(Mesh(sides, 600, "x"), 2)
    A = space.elasticity((1 + 0.1j) * np.where(space.mesh.centres[:, 0] > sides[0] / 2, contrast, 1), 0.3)
    A = zero_constrained(A, np.repeat(space.coordinates[:, 0] == 0, 3))
    b = A @ oracle.random_vector(A.shape[0])
    harness.write_vector(tmp_path / "points", space.coordinates.ravel())
    options = f"{AMG} -rigid_body {tmp_path / 'points'}"
    exact = harness.solve(A, b, f"{options} -ttscsp_pc_realcholesky_library petsc", ranks)
    exact.assert_solved(1e-6)
    assert "factored by" in exact.output and "kept in floats" not in exact.output
    result = harness.solve(A, b, options, ranks)
    result.assert_solved(1e-6, exact.iterations + 1)
    assert ("kept in floats" in result.output) == rounded, result.output


def test_a_factor_that_a_user_asks_for_stays_exact():
    A = Nodal(Mesh((1, 1, 1), 600)).mass().astype(complex)
    result = harness.solve(A, oracle.random_vector(A.shape[0]), "-ksp_type preonly -pc_type realcholesky -ksp_view")
    result.assert_solved(1e-13)
    assert "CHOLMOD's supernodes" in result.output
