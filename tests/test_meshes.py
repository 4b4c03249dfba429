"""Identities that the test suite's own finite elements must satisfy."""

import functools

import meshes
import numpy as np
import pytest
from meshes import Nedelec, Nodal

SIDES = (2.0, 1.0, 1.5)
BASES = {"linear": (1, False), "lagrange": (2, False), "hierarchical": (2, True)}
every_dimension = pytest.mark.parametrize("dim", [2, 3])
every_basis = pytest.mark.parametrize("basis", BASES)


@functools.cache
def mesh_of(dim, numbering="shuffled"):
    return meshes.Mesh(SIDES[:dim], 300, numbering)


def assert_equal(A, B):
    assert abs(A - B).max() <= 1e-12 * abs(B).max()


def assert_in_kernel(A, v):
    assert abs(A @ v).max() <= 1e-12 * abs(A).max() * abs(v).max()


@every_dimension
def test_the_cells_fill_the_box_without_slivers(dim):
    mesh = mesh_of(dim)
    assert mesh.volumes.sum() == pytest.approx(np.prod(SIDES[:dim]))
    assert abs(meshes.quality(mesh.points[mesh.cells])).min() > 0.8 * meshes.LEAST_QUALITY
    faces = np.vstack([np.delete(mesh.cells, k, axis=1) for k in range(dim + 1)])
    faces, uses = np.unique(faces, axis=0, return_counts=True)
    assert (uses == np.where(mesh.on_wall(np.round(mesh.points[faces].mean(axis=1), 12)), 1, 2)).all()


@every_dimension
@every_basis
def test_scalar_integrals(dim, basis):
    space, sides = Nodal(mesh_of(dim), *BASES[basis]), np.array(SIDES[:dim])
    P, volume = space.interpolation(), sides.prod()
    one, x = P @ np.ones(P.shape[1]), P @ space.mesh.points[:, 0]
    assert_in_kernel(space.stiffness(), one)
    assert x @ space.stiffness(3) @ x == pytest.approx(3 * volume)
    assert one @ space.mass() @ one == pytest.approx(volume)
    assert x @ space.mass() @ x == pytest.approx(volume * sides[0] ** 2 / 3)
    assert one @ space.boundary_mass() @ one == pytest.approx((2 * volume / sides).sum())


@every_dimension
def test_quadratic_elements_hold_a_parabola(dim):
    space, volume = Nodal(mesh_of(dim), 2), np.prod(SIDES[:dim])
    u = space.coordinates[:, 0] ** 2
    assert u @ space.stiffness() @ u == pytest.approx(volume * 4 * SIDES[0] ** 2 / 3)
    assert u @ space.mass() @ u == pytest.approx(volume * SIDES[0] ** 4 / 5)


@every_dimension
@pytest.mark.parametrize("basis", ["lagrange", "hierarchical"])
def test_the_linear_elements_lie_inside_the_quadratic_ones(dim, basis):
    coarse, fine = Nodal(mesh_of(dim)), Nodal(mesh_of(dim), *BASES[basis])
    coefficient = 1 + 2j * coarse.mesh.centres[:, 0]
    for form, components in (Nodal.stiffness, 1), (Nodal.mass, 1), (Nodal.boundary_mass, 1), (Nodal.elasticity, dim):
        P = fine.interpolation(components)
        assert_equal(P.T @ form(fine, coefficient) @ P, form(coarse, coefficient))


@every_dimension
@pytest.mark.parametrize("degree", [1, 2])
def test_elastic_energies(dim, degree):
    space, rng = Nodal(mesh_of(dim), degree), np.random.default_rng(0)
    K, slope, volume = space.elasticity(2.9, 0.45), rng.standard_normal((dim, dim)), np.prod(SIDES[:dim])
    assert_in_kernel(K, (space.coordinates @ (slope - slope.T) + rng.standard_normal(dim)).ravel())
    # This material has the shear modulus 1 and Lamé's constant 9.
    u, strain = (space.coordinates @ slope).ravel(), (slope + slope.T) / 2
    assert u @ K @ u == pytest.approx(volume * (2 * (strain**2).sum() + 9 * strain.trace() ** 2))
    assert space.mass(components=dim).sum() == pytest.approx(dim * volume)


def test_edge_elements_hold_the_gradients_and_a_rotation():
    mesh = mesh_of(3)
    space = Nedelec(mesh)
    G, coefficient = space.gradient, 1 + mesh.centres[:, 0]
    assert_in_kernel(space.curl_curl(), G @ np.random.default_rng(0).standard_normal(G.shape[1]))
    assert_equal(G.T @ space.mass(coefficient) @ G, Nodal(mesh).stiffness(coefficient))
    rotation = (np.cross([0, 0, 1], abs(G) @ mesh.points / 2) * (G @ mesh.points)).sum(axis=1)
    assert rotation @ space.curl_curl() @ rotation == pytest.approx(4 * np.prod(SIDES))


def test_zeros_stay_in_the_pattern():
    space = Nodal(mesh_of(3), 2)
    couplings = len({(i, j) for cell in space.cells.tolist() for i in cell for j in cell})
    A = meshes.combine(space.stiffness(1.0 * (space.mesh.centres[:, 0] < 1)), 1j * space.boundary_mass())
    zeroed, removed = meshes.zero_constrained(A, space.wall), meshes.remove_constrained(A, space.wall)
    assert A.nnz == zeroed.nnz == couplings and space.mass(components=3).nnz == space.elasticity().nnz == 9 * couplings
    assert removed.nnz > removed.count_nonzero()
    assert_equal(meshes.remove_constrained(zeroed, space.wall), removed)
    assert zeroed.count_nonzero() == removed.count_nonzero() + space.wall.sum() and (zeroed.diagonal()[space.wall] == 1).all()


def test_only_the_numbering_along_x_splits_well():
    def share_across(numbering):
        K = Nodal(mesh_of(3, numbering), 2).stiffness()
        return 2 * K[: K.shape[0] // 2, K.shape[0] // 2 :].nnz / K.nnz

    assert share_across("x") < 0.15 < 0.4 < share_across("shuffled")
