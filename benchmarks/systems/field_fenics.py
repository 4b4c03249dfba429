"""The scorecard's systems that DOLFINx assembles."""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import curl, div, dx, grad, inner, sym

from .folders import MU0, System
from .with_dolfinx import assembled, bricks, by_cell, edge_hints, linear_space, tetrahedra, walls

LIGHT = 299.792458  # millimetres in a nanosecond


def eddy(domain: mesh.Mesh, order: int, hertz: float, sigma: Any, permeability: Any, coil: Callable) -> System:
    """The source current is the curl of `coil` along z, so that it is compatible where nothing conducts."""
    space, source = fem.functionspace(domain, ("N1curl", order)), fem.Function(fem.functionspace(domain, ("DG", 0)))
    source.interpolate(coil)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    a = (inner(curl(u), curl(v)) / MU0 / permeability + 2j * np.pi * hertz * sigma * inner(u, v)) * dx
    return assembled(a, inner(source, curl(v)[2]) * dx, fem.locate_dofs_topological(space, 2, walls(domain)), **edge_hints(space, order))


def holed_plate(h: float, order: int) -> System:
    """An aluminium plate with a hole under a coil at 50 Hz, in air that does not conduct."""

    def build(occ: Any) -> None:
        plate = occ.cut([(3, occ.addBox(0.04, 0.04, 0.08, 0.16, 0.16, 0.02))], [(3, occ.addCylinder(0.08, 0.08, 0, 0, 0, 1, 0.02))])[0]
        occ.fragment([(3, occ.addBox(0, 0, 0, 0.24, 0.24, 0.24))], plate)

    def coil(x: np.ndarray) -> np.ndarray:
        return 2.5e4 * np.clip((0.05 - np.hypot(x[0] - 0.14, x[1] - 0.12)) / 0.02, 0, 1) * (abs(x[2] - 0.14) < 0.02)

    domain, tags = tetrahedra(build, 0.017 * h)
    return eddy(domain, order, 50, by_cell(domain, tags.find(1), 3.5e7, 0), 1, coil)


def guided(domain: mesh.Mesh, order: int, gigahertz: float, permittivity: Any, is_port: Callable) -> System:
    """A WR-90 guide along z with metal walls, fed with its lowest mode at z = 0."""
    space, k, facets = fem.functionspace(domain, ("N1curl", order)), 2 * np.pi * gigahertz / LIGHT, walls(domain)
    centres = mesh.compute_midpoints(domain, 2, facets).T
    marks = np.where(centres[2] < 1e-6, 1, np.where(is_port(centres), 2, 3)).astype(np.int32)
    ds, n = ufl.ds(domain=domain, subdomain_data=mesh.meshtags(domain, 2, facets, marks)), ufl.FacetNormal(domain)
    u, v, beta = ufl.TrialFunction(space), ufl.TestFunction(space), np.sqrt(k * k - (np.pi / 22.86) ** 2)
    a = (inner(curl(u), curl(v)) - k * k * permittivity * inner(u, v)) * dx + 1j * beta * inner(ufl.cross(n, u), ufl.cross(n, v)) * ds(
        (1, 2)
    )
    load = inner(ufl.sin(np.pi * ufl.SpatialCoordinate(domain)[0] / 22.86), v[1]) * ds(1)
    return assembled(a, load, fem.locate_dofs_topological(space, 2, facets[marks == 3]), **edge_hints(space, order))


def guide(h: float) -> System:
    """A lossy dielectric post in a guide at 10 GHz, at second order."""
    domain, tags = tetrahedra(
        lambda occ: occ.fragment([(3, occ.addBox(0, 0, 0, 22.86, 10.16, 100))], [(3, occ.addCylinder(11.43, 0, 50, 0, 10.16, 0, 3))]),
        1.7 * h,
    )
    return guided(domain, 2, 10, by_cell(domain, tags.find(2), 4 - 0.04j, 1), lambda x: x[2] > 100 - 1e-6)


def sound(domain: mesh.Mesh, order: int, hertz: float, hinted: bool) -> System:
    space, k = fem.functionspace(domain, ("Lagrange", order)), 2 * np.pi * hertz / 343
    u, v, offset = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(domain) - ufl.as_vector([0.4, 0.5, 0.4])
    a = (inner(grad(u), grad(v)) - k * k * inner(u, v)) * dx + 0.05j * k * inner(u, v) * ufl.ds
    load = inner(ufl.exp(-50 * ufl.dot(offset, offset)), v) * dx(degree=4)
    return assembled(a, load, [], linear_space=linear_space(space, "Lagrange") if hinted else None)


def hall(h: float, hinted: bool) -> System:
    """A room with a pillar at 300 Hz, at third order."""
    domain, _ = tetrahedra(
        lambda occ: occ.cut([(3, occ.addBox(0, 0, 0, 3.4, 2.7, 2.2))], [(3, occ.addCylinder(1.5, 1.2, 0, 0, 0, 3, 0.3))]), 0.19 * h
    )
    return sound(domain, 3, 300, hinted)


def steel(domain: mesh.Mesh, order: int, hertz: float) -> System:
    """Clamped at x = 0, with a loss factor of 2%."""
    space, shear = fem.functionspace(domain, ("Lagrange", order, (3,))), 2.1e11 * (1 + 0.02j) / 2.6
    u, v, nodes = ufl.TrialFunction(space), ufl.TestFunction(space), space.tabulate_dof_coordinates()
    a = 2 * shear * inner(sym(grad(u)), sym(grad(v))) + 1.5 * shear * inner(div(u), div(v)) - 7800 * (2 * np.pi * hertz) ** 2 * inner(u, v)
    fixed = np.flatnonzero(np.repeat(nodes[:, 0] < 1e-9, 3))
    return assembled(a * dx(degree=2 * order), inner(ufl.as_vector([0, 0.3, 1]), v) * dx, fixed, block_size=3, coordinates=nodes)


# Each takes a factor on the mesh's width.
SYSTEMS: dict[str, Callable[[float], System]] = {
    "holed-plate": lambda h: holed_plate(h, 1),
    "holed-plate-p2": lambda h: holed_plate(h, 2),
    "guide": guide,
    "hall": lambda h: hall(h, False),
    "hall-hinted": lambda h: hall(h, True),
    "block": lambda h: steel(bricks([0.6, 0.3, 0.2], [22 / h, 11 / h, 8 / h]), 2, 300),
    "block-resonant": lambda h: steel(bricks([0.6, 0.3, 0.2], [22 / h, 11 / h, 8 / h]), 2, 3000),
    "slab": lambda h: steel(bricks([0.6, 0.4, 0.004], [60 / h**1.5, 40 / h**1.5, 1]), 2, 300),
}
