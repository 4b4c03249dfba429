"""What auto makes of a solid: how compressible it is, and how many resonances lie below its frequency."""

import functools
import re

import harness
import numpy as np
import oracle
import pytest
import test_ams
from meshes import Mesh, Nodal, combine, remove_constrained, zero_constrained

OPTIONS = "-ksp_type cocg -pc_type ttscsp -ksp_rtol 1e-8 -ksp_view"


@functools.cache
def space_of(sides, vertices, degree):
    return Nodal(Mesh(sides, vertices), degree)


def cantilever(space, poisson, omega, constrain=zero_constrained):
    """The matrix and the coordinates. The shear modulus and the density are 1."""
    dim, fixed = space.mesh.dim, space.coordinates[:, 0] == 0
    A = combine(space.elasticity((2 + 2 * poisson) * (1 + 0.02j), poisson), space.mass(-(omega**2), dim))
    return constrain(A, np.repeat(fixed, dim)), space.coordinates[~fixed if constrain is remove_constrained else ...]


def solve(system, options, ranks, folder):
    A, coordinates = system
    harness.write_vector(folder / "points", coordinates.ravel())
    hints = f"-matload_block_size {coordinates.shape[1]} -rigid_body {folder / 'points'}"
    return harness.solve(A, oracle.random_vector(A.shape[0]), f"{OPTIONS} {hints} {options}", ranks)


def bulk(result):
    return float(re.search(r"Facts: .* bulk (\S+)", result.output)[1])


@pytest.mark.parametrize("seed", range(6))
def test_the_ratio_of_the_moduli_is_read_from_the_matrix(seed, tmp_path):
    rng = np.random.default_rng(seed)
    dim, poisson = 2 + seed % 2, 0.5 - 10 ** rng.uniform(-4, -0.7)
    space = space_of(tuple(rng.uniform(1, 2, dim)), 300, int(rng.integers(1, 3)))
    system = cantilever(space, poisson, rng.uniform(0, 1), [zero_constrained, remove_constrained][seed // 3])
    result = solve(system, "-info :pc", 1 + seed % 3, tmp_path)
    result.assert_solved(1e-8)
    assert bulk(result) == pytest.approx(2 * poisson / (1 - 2 * poisson) + 2 / dim, rel=0.3)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_coordinates_alone_tell_it_too(ranks):
    A, coordinates = cantilever(space_of((1.5, 1, 1), 500, 1), 0.499, 0.1)
    assert len(coordinates) % ranks == 0  # no node is split between ranks
    result = test_ams.solve(A, {"coordinates": coordinates}, f"{OPTIONS} -info :pc", oracle.random_vector(A.shape[0]), ranks)
    result.assert_solved(1e-8)
    assert bulk(result) == pytest.approx(500, rel=0.3)


@pytest.mark.parametrize("ranks", [1, 2])
def test_rubber_is_factored_with_no_try_of_multigrid(ranks, tmp_path):
    result = solve(cantilever(space_of((1.5, 1, 1), 1000, 2), 0.4995, 0.1), "", ranks, tmp_path)
    result.assert_solved(1e-8, 8)
    assert "inner solver: cholesky" in result.output and "tried" not in result.output


# The body has 3 resonances below the first frequency, and over 20 below the second.
@pytest.mark.parametrize(
    "omega, options, ranks, rung",
    [(1.3, "", 1, "amg"), (1.3, "", 2, "amg"), (1.3, "-ksp_type gmres", 1, "amg"), (5, "", 1, "waves"), (5, "", 2, "waves")],
)
def test_a_few_resonances_leave_the_half_steps_in_place(omega, options, ranks, rung, tmp_path):
    result = solve(cantilever(space_of((1.5, 1, 1), 1000, 2), 0.3, omega), options, ranks, tmp_path)
    result.assert_solved(1e-8, 20 if rung == "amg" else 45)
    assert f"inner solver: {rung}" in result.output
    assert ("negative modes: 3\n" in result.output) == (rung == "amg")


@pytest.mark.skipif(not harness.built_with("MUMPS"), reason="without MUMPS, this last level's negative modes are not counted")
def test_the_papers_method_still_wants_a_definite_matrix(tmp_path):
    system = cantilever(space_of((1.5, 1, 1), 1400, 2), 0.3, 1.3)
    assert system[0].shape[0] > 20_000  # a smaller one goes to icc, and multigrid would not count its modes
    result = solve(system, "-pc_ttscsp_variant ttscsp", 1, tmp_path)
    result.assert_solved(1e-8)
    assert "tried amg: its set-up found the system to be indefinite" in result.output
    assert "cholesky, chosen because S is indefinite" in result.output
