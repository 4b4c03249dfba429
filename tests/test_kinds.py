"""Each kind of finite element system that users bring, on an unstructured mesh, and just large enough to get multigrid."""

import functools
import re
from dataclasses import dataclass

import harness
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
import test_ams
from meshes import Mesh, Nedelec, Nodal, combine, remove_constrained, zero_constrained

OPTIONS = "-ksp_type cocg -pc_type ttscsp -ksp_rtol 1e-8 -ksp_max_it 300 -ksp_view"
BOX = (1.5, 1.1, 1.0)


@dataclass
class System:
    """Coordinates without a gradient are those of an elastic body, and give its rigid body modes."""

    A: sp.csr_matrix
    b: np.ndarray
    coordinates: np.ndarray = None
    gradient: sp.csr_matrix = None


@functools.cache
def box(degree):
    return Mesh(BOX, 25000 if degree == 1 else 3400)


def in_a_ball(mesh, radius):
    return np.linalg.norm(mesh.centres - mesh.sides / 2, axis=1) < radius


def diffusion(degree, hierarchical=False):
    """Light in tissue, with a clearer core and Robin walls."""
    space = Nodal(box(degree), degree, hierarchical)
    K = space.stiffness(np.where(in_a_ball(space.mesh, 0.3), 10, 1))
    return System(combine(K, space.mass(20 + 10j), space.boundary_mass(5)), oracle.random_vector(space.size))


def contrast():
    """A polarizable ore in rock that conducts 1e4 times less, with the grounded unknowns removed."""
    space = Nodal(box(1))
    A = remove_constrained(space.stiffness(np.where(in_a_ball(space.mesh, 0.3), np.exp(0.3j), 1e-4 * np.exp(0.002j))), space.wall)
    return System(A, oracle.random_vector(A.shape[0]))


def eddy_currents():
    """A copper bar in iron at 50 Hz, with a gap of air between them, in SI units."""
    space = Nodal(Mesh((0.15, 0.1), 6500), 2)
    reluctivity = np.where(in_a_ball(space.mesh, 0.025), 1, 1 / 2000) / (4e-7 * np.pi)
    A = combine(space.stiffness(reluctivity), space.mass(100j * np.pi * 5.8e7 * in_a_ball(space.mesh, 0.02)))
    return System(zero_constrained(A, space.wall), oracle.random_vector(space.size) * ~space.wall)


def steel_on_rubber(degree, hertz):
    """A block on a pad that is clamped to the floor. It has four resonances between 850 and 1400 Hz, and none below."""
    space = Nodal(Mesh((0.2, 0.12, 0.06), 7600 if degree == 1 else 1200), degree)
    rubber = space.mesh.centres[:, 2] < 0.02
    young, poisson, density = (np.where(rubber, *pair) for pair in ((2e7 * (1 + 0.2j), 2.1e11 * (1 + 0.004j)), (0.45, 0.3), (1100, 7850)))
    fixed = np.repeat(space.coordinates[:, 2] == 0, 3)
    A = combine(space.elasticity(young, poisson), space.mass(-density * (2 * np.pi * hertz) ** 2, components=3))
    return System(zero_constrained(A, fixed), oracle.random_vector(len(fixed)) * ~fixed, space.coordinates)


def edge_elements():
    """A conducting ball in poorly conducting air. The source is in the matrix's range, as one without divergence would be."""
    space = Nedelec(Mesh(BOX, 3900))
    A = zero_constrained(combine(space.curl_curl(), space.mass(np.where(in_a_ball(space.mesh, 0.3), 300j, 1e-3j))), space.wall)
    return System(A, A @ (oracle.random_vector(space.size) * ~space.wall), space.coordinates, space.gradient)


def acoustics(degree):
    """A room that is two wavelengths long, with absorbing walls."""
    space, wavenumber = Nodal(box(degree), degree), 4 * np.pi / BOX[0]
    A = combine(space.stiffness(), space.mass(-(wavenumber**2)), space.boundary_mass(0.1j * wavenumber))
    return System(A, oracle.random_vector(space.size))


# Each kind has its builder, the rung that it ends on, and the most iterations on 1 rank and on 2.
KINDS = {
    "linear": (lambda: diffusion(1), "amg", 20, 20),
    "quadratic": (lambda: diffusion(2), "amg", 22, 22),
    "hierarchical": (lambda: diffusion(2, hierarchical=True), "amg", 42, 50),
    "contrast": (contrast, "amg", 28, 32),
    "eddy-currents": (eddy_currents, "amg", 30, 30),
    "elastic-linear": (lambda: steel_on_rubber(1, 50), "amg", 28, 28),
    "elastic-quadratic": (lambda: steel_on_rubber(2, 50), "amg", 38, 40),
    "edges": (edge_elements, "ams", 36, 40),
    "sound-linear": (lambda: acoustics(1), "waves", 40, 40),
    "sound-quadratic": (lambda: acoustics(2), "waves", 18, 18),
    "elastic-resonant": (lambda: steel_on_rubber(2, 1500), "waves", 42, 48),
}


@pytest.fixture(scope="module", params=KINDS)
def kind(request):
    build, *expected = KINDS[request.param]
    return build(), *expected


def solve(system, options, ranks, folder):
    if system.gradient is not None:
        return test_ams.solve(system.A, {"gradient": system.gradient, "coordinates": system.coordinates}, options, system.b, ranks)
    if system.coordinates is not None:
        harness.write_vector(folder / "coordinates", system.coordinates.ravel())
        options += f" -matload_block_size 3 -rigid_body {folder / 'coordinates'}"
    return harness.solve(system.A, system.b, options, ranks)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_rung_and_the_iterations(kind, ranks, tmp_path):
    system, rung, *bounds = kind
    assert 21000 <= len(system.b) <= 35000
    result = solve(system, OPTIONS, ranks, tmp_path)
    result.assert_solved(1e-8, bounds[ranks - 1])
    assert re.search(r"inner solver: (\w+)", result.output)[1] == rung, result.output
