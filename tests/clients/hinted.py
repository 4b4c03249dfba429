"""Small systems in a random numbering, each as its matrix, its hints, its inner solver, and what -ksp_view says once the hints arrive."""

from functools import cache

import numpy as np
from edge_oracle import Edges
from meshes import Mesh, Nedelec, Nodal, combine


@cache
def mesh():
    return Mesh([2, 1, 1], 250, "shuffled")


def solid(by_modes=False):
    space = Nodal(mesh())
    A, hints = combine(space.elasticity(), 3j * space.mass(components=3)), {"block_size": 3, "coordinates": space.coordinates}
    if by_modes:
        points = hints.pop("coordinates")
        hints["modes"] = np.array([move.ravel() for axis in np.eye(3) for move in (axis + 0 * points, np.cross(axis, points))]).T
    return A, hints, "amg", "near-null vectors 6"


def quadratic():
    space = Nodal(mesh(), 2)
    return combine(space.stiffness(), 3j * space.mass()), {"linear_space": space.interpolation()}, "amg", "linear elements, as given"


def edges():
    space = Nedelec(mesh())
    hints = {"gradient": space.gradient, "coordinates": space.coordinates}
    return combine(space.curl_curl(), 3j * space.mass()), hints, "ams", "fields from the coordinates"


def second_order_edges(by_axis=False):
    space = Edges(4, order=2)
    hints = {"gradient": space.gradient, "interpolation": space.components if by_axis else space.interpolation}
    return space.halves(100j, 1j), hints, "ams", "fields from the interpolation" + " of each" * by_axis


HINTED = {
    "coordinates": solid,
    "modes": lambda: solid(by_modes=True),
    "linear_space": quadratic,
    "gradient": edges,
    "interpolation": second_order_edges,
    "components": lambda: second_order_edges(by_axis=True),
}
