"""The rung for systems above resonance."""

import functools
import re

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from harness import solve
from meshes import Cubic, Mesh, Nodal, combine
from sequences import solve_all, with_random_rhs

COCG = "-ksp_type cocg -pc_type ttscsp -ksp_rtol 1e-8 -ksp_view "
RANKS = pytest.mark.parametrize("ranks", [1, 2])


def rung(result):
    return re.search(r"inner solver: (\w+)", result.output)[1]


def cube(m, wavenumber):
    return oracle.laplacian(m, 3) - (1 - 0.05j) * (wavenumber / (m + 1)) ** 2 * sp.identity(m**3)


@functools.cache
def duct():
    space = Nodal(Mesh((3, 1), 6000), 2)
    return space, space.stiffness(), space.mass()


def test_the_iterations_grow_neither_with_the_size_nor_much_with_the_ranks():
    counts = {}
    for m, ranks in (30, 1), (60, 1), (30, 2), (30, 4):
        result = solve(cube(m, 10), oracle.random_vector(m**3), COCG + "-pc_ttscsp_inner waves", ranks)
        result.assert_solved(1e-8, 26)
        counts[m, ranks] = result.iterations
    assert counts[60, 1] <= counts[30, 1] + 2 and max(counts.values()) <= 1.5 * counts[30, 1], counts


@RANKS
def test_the_last_level_is_corrected_for_the_speed_of_its_waves(ranks):
    """Without the correction this takes twice the iterations."""
    result = solve(cube(40, 16), oracle.random_vector(40**3), COCG, ranks)
    result.assert_solved(1e-8, 40)
    assert rung(result) == "waves" and 8 <= int(re.search(r"(\d+)% more mass", result.output)[1]) <= 20, result.output


@RANKS
def test_every_frequency_of_a_band_is_solved(ranks):
    """From far below the first resonance, through an undamped eigenfrequency, to 4 points in a wavelength."""
    space, K, M = duct()
    resonance = spla.eigsh(K.tocsc(), 1, M.tocsc(), sigma=100)[0][0] ** 0.5
    shortest = 2 * np.pi / (4 * (3 / space.size) ** 0.5)
    matrices = [combine(K, -k * k * M, space.boundary_mass(0.02j * k)) for k in (0.05, 3, resonance, 25, shortest)]
    results = solve_all(with_random_rhs(*matrices), COCG.replace(" -", " -s_").replace("-ksp_type", "-s_ksp_type", 1), ranks)
    for result in results:
        result.assert_solved(1e-8)
    assert [rung(result) for result in results[2:]] == ["waves", "waves", "direct"]


@RANKS
def test_a_matched_layer_gets_a_complex_smoother(ranks):
    space, _, _ = duct()
    mesh = space.mesh
    stretch = 1 + 3j * np.clip((mesh.centres[:, 0] - 2.4) / 0.6, 0, None) ** 2
    g = mesh.gradients * np.stack([stretch**-0.5, stretch**0.5], axis=1)[:, None, :]
    A = combine(space.stiffness(gradients=g), space.mass(-400 * stretch))
    result = solve(A, oracle.random_vector(space.size), COCG + "-pc_ttscsp_inner waves", ranks)
    result.assert_solved(1e-8, 130)
    assert "cycle in complex arithmetic" in result.output, result.output


def layered(space, wavenumber, solid=False):
    """With a matched layer on the last third of the second axis."""
    mesh = space.mesh
    stretch = 1 - 2j * np.clip(3 * mesh.centres[:, 1] - 2, 0, None) ** 2
    g = mesh.gradients * np.stack([stretch**0.5, stretch**-0.5], axis=1)[:, None, :]
    mass = space.mass(-(wavenumber**2) * stretch, 2 if solid else 1)
    if not solid:
        return combine(space.stiffness(gradients=g), mass)
    # Without its first node, two ranks divide it between nodes.
    return combine(space.elasticity(2.6, gradients=g), mass)[2:, 2:]


@RANKS
def test_in_a_matched_layer_other_elements_get_patches(ranks):
    mesh = Mesh((1, 1), 500)
    matrices = [layered(Cubic(mesh), 12), layered(Nodal(mesh, 2, True), 12), layered(Nodal(mesh, 2), 10, True)]
    matrices.append(layered(Nodal(Mesh((1, 1), 2000)), 8, True))
    results = solve_all(with_random_rhs(*matrices), re.sub(r"(^| )-", r"\1-s_", COCG + "-pc_ttscsp_inner waves -ksp_max_it 300"), ranks)
    for result, stars, iterations in zip(results, [True, True, True, False], [20, 14, 32, 120], strict=True):
        result.assert_solved(1e-8, iterations)
        assert rung(result) == "waves" and "has a matched layer" in result.output and "more mass" not in result.output
        assert (int(re.search(r"(\d+) are stars", result.output)[1]) > 0) == stars


@RANKS
def test_a_few_multipliers_and_ports_are_eliminated(ranks):
    space = Nodal(Mesh((2, 1), 1000), 2)
    A, x = combine(space.stiffness(), space.mass(-30 + 1j)), space.coordinates[:, 0]
    means = sp.csr_matrix([(x == 0) * 1e-3, (x == 2) * 50.0, (abs(x - 1) < 0.05) * 1.0])
    port = sp.csr_matrix(np.sin(x) / space.size)

    def bordered(C, D):
        return sp.bmat([[A, C.T], [C, sp.csr_matrix(D)]], format="csr")

    matrices = A, bordered(means, np.zeros((3, 3))), bordered(port, [[1j]]), bordered(means[[0, 1, 0]], np.zeros((3, 3)))
    options = re.sub(r"(^| )-", r"\1-s_", COCG + "-pc_ttscsp_inner waves")
    plain, *results, redundant = solve_all(with_random_rhs(*matrices), options, ranks)
    for result, count in zip(results, (3, 1), strict=True):
        result.assert_solved(1e-8, plain.iterations + 6)
        assert rung(result) == "waves" and f"{count} rows that are no part" in result.output and "linear elements" in result.output
    assert redundant.reason < 0 and "depend on each other" in redundant.output


@RANKS
@pytest.mark.parametrize("method", ["gmres -ksp_pc_side right", "bcgs -ksp_pc_side right", "cocg -transpose"])
def test_other_methods_can_use_it(method, ranks):
    options = f"{COCG} -pc_ttscsp_inner waves -ksp_type {method}"
    solve(cube(20, 7), oracle.random_vector(8000), options, ranks).assert_solved(1e-8, 30)


@RANKS
def test_by_name_it_says_when_the_mesh_is_too_coarse(ranks):
    result = solve(cube(20, 30), oracle.random_vector(8000), COCG + "-pc_ttscsp_inner waves", ranks)
    assert result.reason < 0 and "No coarser level resolves the waves" in result.output
