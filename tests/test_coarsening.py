"""The linear elements inside quadratic ones, found or given, and a coarsening that serves the next matrix too."""

import functools
import re

import harness
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from meshes import Mesh, Nodal, combine, remove_constrained, zero_constrained
from sequences import solve_all, with_random_rhs

AMG = "-ksp_type cocg -pc_type ttscsp -pc_ttscsp_inner amg -ksp_rtol 1e-8 -ksp_view "
RANKS = pytest.mark.parametrize("ranks", [1, 3])


@functools.cache
def quadratic(dim, hierarchical=False, numbering="x"):
    return Nodal(Mesh((1.3, 1, 1)[:dim], 600, numbering), 2, hierarchical)


def diffusion(space):
    return combine(space.stiffness(), space.mass(3 + 10j))


def level_rows(result, level):
    return int(re.search(rf"level {level}: (\d+) rows", result.output)[1])


@RANKS
@pytest.mark.parametrize("numbering", ["x", "shuffled", "natural"])
@pytest.mark.parametrize("basis", ["Lagrange", "hierarchical"])
@pytest.mark.parametrize("dim", [2, 3])
def test_the_vertices_are_found(dim, basis, numbering, ranks):
    space = quadratic(dim, basis == "hierarchical", numbering)
    result = harness.solve(diffusion(space), oracle.random_vector(space.size), AMG, ranks)
    result.assert_solved(1e-8, 40 if basis == "hierarchical" else 24)
    assert f"found in a {basis} basis" in result.output
    # A midpoint on the wall whose ends are in doubt stays on the coarse level.
    assert 0 <= level_rows(result, 1) - len(space.mesh.points) <= space.wall.sum() / 3


@RANKS
@pytest.mark.parametrize("constrain", [zero_constrained, remove_constrained])
def test_constraints_do_not_hide_them(constrain, ranks):
    space = quadratic(3)
    A = constrain(diffusion(space), space.wall)
    result = harness.solve(A, oracle.random_vector(A.shape[0]), AMG, ranks)
    result.assert_solved(1e-8, 16)
    assert "level 1 is the linear elements" in result.output


@RANKS
def test_a_matrix_with_only_the_pattern_of_such_elements_is_solved(ranks):
    links = sp.triu(diffusion(quadratic(3)), 1).tocsr()
    links.data = np.random.default_rng(0).lognormal(size=links.nnz)
    links += links.T
    A = sp.diags(links @ np.ones(links.shape[0]) + 0.01j) - links
    harness.solve(A, oracle.random_vector(A.shape[0]), AMG, ranks).assert_solved(1e-8, 20)


def solve_with(P, A, ranks, folder, options="", check=True):
    harness.write_matrix(folder / "P", P)
    return harness.solve(A, oracle.random_vector(A.shape[0]), f"{AMG} -linear_space {folder / 'P'} {options}", ranks, check=check)


@RANKS
@pytest.mark.parametrize("hierarchical", [False, True])
def test_a_given_space_is_used(hierarchical, ranks, tmp_path):
    space = quadratic(3, hierarchical)
    result = solve_with(space.interpolation(), diffusion(space), ranks, tmp_path)
    result.assert_solved(1e-8, 32)
    assert "linear elements, as given" in result.output and level_rows(result, 1) == len(space.mesh.points), result.output


@pytest.mark.parametrize("hint", ["found", "given"])
def test_a_vector_field_has_its_linear_space_too(hint, tmp_path):
    space = quadratic(3)
    A = zero_constrained(space.elasticity(1 + 0.1j, 0.3), np.repeat(space.coordinates[:, 0] == 0, 3))
    harness.write_vector(tmp_path / "points", space.coordinates.ravel())
    options = f"-matload_block_size 3 -rigid_body {tmp_path / 'points'}"
    if hint == "given":
        result = solve_with(space.interpolation(3), A, 1, tmp_path, options)
    else:
        result = harness.solve(A, oracle.random_vector(A.shape[0]), AMG + options, 3)
    result.assert_solved(1e-8, 24)
    assert level_rows(result, 1) == pytest.approx(3 * len(space.mesh.points), rel=0.15)


@RANKS
def test_a_space_of_another_size_is_refused(ranks, tmp_path):
    space = quadratic(2)
    result = solve_with(space.interpolation()[1:], diffusion(space), ranks, tmp_path, check=False)
    result.assert_refused(f"it needs the system's {space.size} rows")


@RANKS
@pytest.mark.parametrize("degree", [1, 2])
def test_a_loop_reuses_the_coarsening_while_the_matrix_is_alike(degree, ranks):
    space = quadratic(3) if degree == 2 else Nodal(Mesh((1, 1, 1), 3000))
    K, M = space.stiffness(), space.mass()
    layered = space.stiffness(np.where(space.mesh.centres[:, 2] % 0.4 < 0.2, 1e4, 1))
    matrices = [combine(K, (3 + 1j * omega) * M) for omega in (1, 2, 4, 8)] + [combine(layered, (3 + 8j) * M)]
    results = solve_all(with_random_rhs(*matrices), "-s_ksp_type cocg -s_pc_type ttscsp -s_pc_ttscsp_inner amg -s_ksp_rtol 1e-8", ranks)
    for result in results:
        result.assert_solved(1e-8, 24)
    assert ["reused" in result.output for result in results] == [False, False, True, True, False]
