"""The linear elements inside those of higher order, found or given, and a coarsening that serves the next matrix too."""

import functools
import re

import harness
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from meshes import Bricks, Cubic, Mesh, Nodal, combine, remove_constrained, zero_constrained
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


@pytest.mark.parametrize("ranks", [1, 2])
def test_cubic_elements_and_bricks_need_no_hint(ranks):
    meshes = Mesh((1, 1), 400), Mesh((1, 1, 1), 180)
    cubics = [Cubic(mesh, end) for mesh, end in zip([meshes[0], *meshes], [1 / 3, 0.2764, 0.2764], strict=True)]
    bricks = [Bricks((6, 6, 5), nodes) for nodes in (27, 20)]
    matrices = [diffusion(space) for space in cubics] + [space.diffusion(0.1 + 0.3j) for space in bricks]
    results = solve_all(with_random_rhs(*matrices), re.sub(r"(^| )-", r"\1-s_", AMG), ranks)
    # The nodes on a wall whose weights are in doubt stay on the coarse level.
    for result, A in zip(results, matrices, strict=True):
        result.assert_solved(1e-8, 21)
        assert "inner solver: amg" in result.output and "found in a Lagrange basis" in result.output
        assert level_rows(result, 1) < A.shape[0] * (0.37 if A is matrices[-1] else 0.27)


@pytest.mark.parametrize(("nodes", "ranks"), [(27, 1), (20, 2)])
def test_rigid_body_modes_show_the_vertices_of_bricks(nodes, ranks, tmp_path):
    space = Bricks((8, 3, 2), nodes)
    A = zero_constrained(space.solid(0.02 - 0.001j), np.repeat(space.coordinates[:, 0] == 0, 3))
    harness.write_vector(tmp_path / "points", space.coordinates.ravel())
    options = f"{AMG} -pc_ttscsp_inner waves -matload_block_size 3 -rigid_body {tmp_path / 'points'}"
    result = harness.solve(A, oracle.random_vector(A.shape[0]), options, ranks)
    result.assert_solved(1e-8, 16 if nodes == 27 else 36)
    assert "inner solver: waves" in result.output and level_rows(result, 1) == pytest.approx(3 * space.vertices, rel=0.1)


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
@pytest.mark.parametrize(("inner", "points"), [("amg", 600), ("auto", 60)])
def test_a_space_of_another_size_is_refused(inner, points, ranks, tmp_path):
    """The smaller system would be factored, which needs no hint."""
    space = Nodal(Mesh((1.3, 1), points), 2)
    result = solve_with(space.interpolation()[1:], diffusion(space), ranks, tmp_path, f"-pc_ttscsp_inner {inner}", check=False)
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


def solve_again(A, options, ranks, folder):
    """The views of four solves with multiples of A."""
    harness.write_matrix(folder / "A", A)
    output = harness.run(harness.BUILD / "tests" / "again", AMG, "-malloc_dump", options, ranks=ranks, cwd=folder).stdout
    harness.assert_no_leak(output)
    views = output.split("KSP Object: " + ("1 MPI" if ranks == 1 else f"{ranks} MPI"))[1:]
    assert len(views) == 4, output
    return views


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_new_near_null_space_ends_the_reuse(ranks, tmp_path):
    space = Nodal(Mesh((1, 1), 3000))
    A = zero_constrained(space.elasticity(1 + 0.1j), np.repeat(space.coordinates[:, 0] == 0, 2))
    harness.write_vector(tmp_path / "points", space.coordinates.ravel())
    views = solve_again(A, "-matload_block_size 2 -ttscsp_pc_realamg_hierarchy aggregation -points_last points", ranks, tmp_path)
    assert ["reused" in view for view in views] == [False, False, True, False] and "near-null vectors 3" in views[3]


def test_reusing_many_levels_raises_no_floating_point_exception(tmp_path):
    views = solve_again(diffusion(quadratic(2)), "-ttscsp_pc_realamg_hierarchy aggregation -trap", 1, tmp_path)
    assert "reused" in views[2] and "level 2:" in views[2]


def test_a_reused_level_that_moved_to_fewer_ranks_keeps_its_modes(tmp_path):
    space = quadratic(2)
    A = combine(space.elasticity(1 + 0.05j), space.mass(-150, 2))
    views = solve_again(A, "-matload_block_size 2 -pc_ttscsp_inner waves", 3, tmp_path)
    assert "reused" in views[3] and "on 1 rank" in views[3]
    assert len({re.search(r"(\d+)% more mass", view)[1] for view in views}) == 1


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_space_in_another_numbering_is_not_used(ranks, tmp_path):
    space = quadratic(3)
    result = solve_with(space.interpolation()[np.random.default_rng(0).permutation(space.size)], diffusion(space), ranks, tmp_path)
    result.assert_solved(1e-8, 24)
    assert "not used, since its rows are not numbered as" in result.output and "found in a Lagrange basis" in result.output
