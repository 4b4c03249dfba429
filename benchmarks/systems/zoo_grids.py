"""The zoo's systems on grids."""

import math
from functools import partial

import numpy as np
import scipy.sparse as sp

from .field_grids import biot
from .folders import MU0, System, driven
from .grids import Bricks, Yee, drum, facet, stretched
from .zoo import YOUNG, Recipe, fitted, unknowns_in_a_cube

# Foam comes in blocks of about this many metres, and its slowest wave has about this speed.
FOAM_SIZE, FOAM_SPEED = 0.1, 50


def widths(given: Recipe, width: float) -> list[np.ndarray]:
    """Along each axis. The cells in the middle are finer by the grading, so those at the walls are long and thin."""
    shapes = [given.grading ** (1 - abs(np.linspace(-1, 1, max(2, round(side / width))))) for side in given.sides]
    return [side * shape / shape.sum() for side, shape in zip(given.sides, shapes, strict=True)]


def bump(given: Recipe, points: np.ndarray) -> np.ndarray:
    return np.array(np.exp(-10 * ((points - 0.3 * np.array(given.sides)) ** 2).sum(axis=1)))


def hexahedra(given: Recipe, most: int) -> System:
    scale, fields = FOAM_SIZE if given.physics == "biot" else 1, {"solid": 3, "biot": 4}.get(given.physics, 1)

    def make(width: float) -> tuple[Bricks, int]:
        mesh = Bricks(*[scale * np.r_[0, np.cumsum(w)] for w in widths(given, width)], quadratic=given.order == 2)
        return mesh, fields * len(mesh.nodes)

    mesh, width = fitted(given, most, unknowns_in_a_cube(given), make)
    material, k, floor = np.where(given.inside(mesh.centres / scale), given.contrast, 1), given.wavenumber(width), mesh.nodes[:, 0] == 0
    if given.physics == "biot":
        return biot(mesh, FOAM_SPEED * k / scale, 2e5 * material * (1 + 1j * given.loss), 2.5e4)
    load = bump(given, mesh.nodes)
    if given.physics == "solid":
        A = mesh.elastic(YOUNG * material * (1 + 1j * given.loss), given.poisson, -given.inertia(width))
        return driven(A, np.outer(load, [0, 0.3, 1]).ravel(), np.repeat(floor, 3), block_size=3, coordinates=mesh.nodes)
    if given.physics == "diffusion":
        return driven(mesh.scalar(material, 1j * k * k * min(1, given.contrast)), load, floor if given.boundary == "fixed" else None)
    # Unless the walls are hard, a sponge along them absorbs.
    depth = (1 - np.minimum(mesh.centres, given.sides - mesh.centres).min(axis=1) / (0.25 * min(given.sides))).clip(0)
    loss = 0.1 * given.loss + (given.boundary != "fixed") * depth**2
    return driven(mesh.scalar(1, -k * k * material / max(1, given.contrast) * (1 - 1j * loss)), load)


def staggered(given: Recipe, most: int) -> System:
    layered = given.physics == "maxwell" and given.boundary != "fixed"

    def make(width: float) -> tuple[Yee, int]:
        lines = widths(given, width)
        yee = Yee(*[w * stretched(len(w), max(1, min(5, len(w) // 4)), 10) if layered else w for w in lines])
        return yee, len(yee.lengths)

    yee, width = fitted(given, most, unknowns_in_a_cube(given), make)
    inside, k, current = given.inside(yee.centres), given.wavenumber(width), (yee.axis == 2) * bump(given, yee.midpoints) * ~yee.wall
    if given.physics == "eddy":
        A = (yee.curl_curl() + sp.diags(1j * k * k * yee.mass(np.where(inside, 1, given.air)))) / MU0
        load = yee.curl_curl() @ current
    else:
        A = yee.curl_curl() - sp.diags(k * k * (1 - 0.1j * given.loss) * yee.mass(np.where(inside, 1, 1 / given.contrast)))
        load = current
    return driven(A, load, yee.wall, gradient=yee.gradient, coordinates=yee.nodes)


def shell(given: Recipe, most: int) -> System:
    """A drum that is clamped at one end, or half of one. Its area is 1, and the wavelength is that of bending."""
    closed, length = given.boundary != "fixed", math.sqrt(given.sides[0])
    radius = 1 / length / (2 * np.pi if closed else np.pi)

    def make(width: float) -> tuple[tuple[int, int], int]:
        around, along = round(1 / length / width), round(length / width)
        return (around, along), 6 * (around + (not closed)) * (along + 1)

    (around, along), width = fitted(given, most, 6, make, dim=2)
    thickness = given.thickness * radius
    inertia = YOUNG * thickness**2 / 12 * given.wavenumber(width) ** 4
    element = partial(facet, thickness=thickness, young=YOUNG * (1 + 1j * given.loss), poisson=0.3, mass=-inertia)
    A, nodes, modes = drum(radius, length, around, along, element, closed)
    return driven(A, 1.0 * (np.arange(len(modes)) == 6 * along), np.repeat(nodes[:, 2] == 0, 6), block_size=6, modes=modes)


def build(given: Recipe, most: int) -> System:
    return {"hexahedra": hexahedra, "staggered": staggered, "facets": shell}[given.cells](given, most)
