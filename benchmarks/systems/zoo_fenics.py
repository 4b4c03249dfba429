"""The zoo's systems that DOLFINx assembles. Every number is a Constant or a Function, so that each form is compiled only once."""

import math
from functools import partial
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, mesh
from ufl import curl, div, ds, dx, grad, inner, sym

from .folders import MU0, System
from .with_dolfinx import assembled, bricks, by_cell, edge_hints, linear_space, tetrahedra, walls
from .zoo import YOUNG, Recipe, fitted, stretching, unknowns_in_a_cube


def draw(given: Recipe, width: float, occ: Any) -> None:
    """The inclusions are the volumes 1, 2 and so on."""
    (x, y, z), parts = given.sides, []
    for centre, radius, is_round in given.inclusions:
        parts.append((3, occ.addSphere(*centre, radius) if is_round else occ.addBox(*np.subtract(centre, radius), *[2 * radius] * 3)))
    occ.mesh.setSize(occ.getEntities(0), given.grading * width)
    body = [(3, occ.addCylinder(0, y / 2, z / 2, x, 0, 0, min(y, z) / 2) if given.shape == "rod" else occ.addBox(0, 0, 0, x, y, z))]
    if given.shape == "ell":
        body = occ.cut(body, [(3, occ.addBox(x / 2, y / 2, -1, x, y, z + 2))])[0]
    elif given.shape == "bored":
        body = occ.cut(body, [(3, occ.addCylinder(0.72 * x, y / 2, -1, 0, 0, z + 2, 0.17 * min(x, y)))])[0]
    occ.fragment(body, parts)


def discretize(given: Recipe, width: float) -> tuple[tuple[fem.FunctionSpace, np.ndarray], int]:
    """The space and the cells of the inclusions."""
    if given.cells == "tetrahedra":
        domain, tags = tetrahedra(partial(draw, given, width), width)
        inside = tags.indices[tags.values <= len(given.inclusions)]
    else:
        domain = bricks(list(given.sides), [side / width for side in given.sides])
        inside = np.flatnonzero(given.inside(centres(domain)))
    family = "N1curl" if given.physics in ("eddy", "maxwell") else "Lagrange"
    space = fem.functionspace(domain, (family, given.order, (3,) if given.physics == "solid" else None))
    return (space, inside), space.dofmap.index_map.size_global * space.dofmap.index_map_bs


def centres(domain: mesh.Mesh) -> np.ndarray:
    return np.array(domain.geometry.x[domain.geometry.dofmap].mean(axis=1))


def cellwise(domain: mesh.Mesh, values: Any) -> fem.Function:
    function = fem.Function(fem.functionspace(domain, ("DG", 0)))
    function.x.array[:] = values
    return function


def scalar(given: Recipe, space: fem.FunctionSpace, width: float, material: np.ndarray, bump: fem.Function) -> System:
    domain, k, fixed = space.mesh, given.wavenumber(width), np.zeros(0, int)
    if given.physics == "diffusion":
        stiffness, mass, wall = [material] * 3, 1j * k * k * min(1, given.contrast), complex(given.boundary != "fixed")
        if given.boundary == "fixed":
            fixed = np.flatnonzero(space.tabulate_dof_coordinates()[:, 0] < 1e-9)
    else:
        factors = stretching(given, centres(domain).T, lambda t: (t > 0) * (given.boundary == "layer"))
        stiffness, mass = [math.prod(factors) / s**2 for s in factors], -k * k * math.prod(factors) * material / max(1, given.contrast)
        wall = 1j * k * {"fixed": given.loss, "absorbing": 1, "layer": 0}[given.boundary]
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    tensor = ufl.diag(ufl.as_vector([cellwise(domain, values) for values in stiffness]))
    measure = dx(degree=2 * given.order)
    a = (inner(tensor * grad(u), grad(v)) + cellwise(domain, mass) * inner(u, v)) * measure
    a += fem.Constant(domain, wall) * inner(u, v) * ds(degree=2 * given.order)
    return assembled(a, inner(bump, v) * measure, fixed, linear_space=linear_space(space, "Lagrange") if given.order > 1 else None)


def solid(given: Recipe, space: fem.FunctionSpace, width: float, material: np.ndarray, bump: fem.Function) -> System:
    domain, u, v, nodes = space.mesh, ufl.TrialFunction(space), ufl.TestFunction(space), space.tabulate_dof_coordinates()
    shear = cellwise(domain, YOUNG * material * (1 + 1j * given.loss) / (2 + 2 * given.poisson))
    ratio, inertia = (fem.Constant(domain, complex(c)) for c in (2 * given.poisson / (1 - 2 * given.poisson), given.inertia(width)))
    a = shear * (2 * inner(sym(grad(u)), sym(grad(v))) + ratio * inner(div(u), div(v))) - inertia * inner(u, v)
    measure, fixed = dx(degree=2 * given.order), np.flatnonzero(np.repeat(nodes[:, 0] < 1e-9, 3))
    return assembled(a * measure, inner(bump, v[2]) * measure, fixed, block_size=3, coordinates=nodes)


def edge(given: Recipe, space: fem.FunctionSpace, width: float, inside: np.ndarray, bump: fem.Function) -> System:
    domain, u, v, measure = space.mesh, ufl.TrialFunction(space), ufl.TestFunction(space), dx(degree=2 * given.order)
    facets, normal = walls(domain), ufl.FacetNormal(domain)
    if given.physics == "eddy":
        sigma = 1j * given.wavenumber(width * (given.grading if given.cells == "tetrahedra" else 1)) ** 2 / given.contrast / MU0
        stiffness, mass = by_cell(domain, inside, 1 / MU0 / given.contrast, 1 / MU0), by_cell(domain, inside, sigma, sigma * given.air)
        a, load = (stiffness * inner(curl(u), curl(v)) + mass * inner(u, v)) * measure, inner(bump, curl(v)[2]) * measure
    else:
        k = given.wavenumber(width) / math.sqrt(given.contrast)
        squared = k * k * (1 - 0.1j * given.loss)
        a = (inner(curl(u), curl(v)) - by_cell(domain, inside, squared * given.contrast, squared) * inner(u, v)) * measure
        a += fem.Constant(domain, 1j * k) * inner(ufl.cross(normal, u), ufl.cross(normal, v)) * ds
        load = inner(bump, v[2]) * measure
        if given.boundary != "fixed":
            facets = facets[mesh.compute_midpoints(domain, 2, facets)[:, 0] < 1e-9]
    return assembled(a, load, fem.locate_dofs_topological(space, 2, facets), **(edge_hints(space, given.order) if given.hinted else {}))


def build(given: Recipe, most: int) -> System:
    (space, inside), width = fitted(given, most, unknowns_in_a_cube(given), partial(discretize, given))
    points = centres(space.mesh)
    bump = cellwise(space.mesh, np.exp(-10 * ((points - 0.3 * np.array(given.sides)) ** 2).sum(axis=1)))
    if given.physics in ("eddy", "maxwell"):
        return edge(given, space, width, inside, bump)
    material = np.where(np.isin(np.arange(len(points)), inside), given.contrast, 1)
    return (solid if given.physics == "solid" else scalar)(given, space, width, material, bump)
