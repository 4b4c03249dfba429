"""The zoo's systems that Netgen meshes and NGSolve assembles."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve import InnerProduct, Sym, Trace, curl, ds, dx, grad

from .folders import MU0, System
from .with_ngsolve import constrained, loaded, mesh_of, nodes, with_gradient
from .zoo import YOUNG, Recipe, fitted, stretching, unknowns_in_a_cube

# Netgen is slow, so linear elements with more unknowns than this get a coarser mesh that is refined once.
MOST_UNKNOWNS_UNREFINED = 12_000


def box(low: Any, high: Any) -> Any:
    if len(low) == 3:
        return occ.Box(tuple(low), tuple(high))
    return occ.WorkPlane().MoveTo(*low).Rectangle(high[0] - low[0], high[1] - low[1]).Face()


def geometry(given: Recipe, width: float) -> Any:
    """The wall at x = 0 is named floor, the others wall, and the materials host and inclusion."""
    sides, flat = np.array(given.sides), given.dim == 2
    body = box(0 * sides, sides)
    if given.shape == "ell":
        body -= box(sides * [0.5, 0.5, -1][: given.dim], 2 * sides)
    elif given.shape == "bored":
        x, y, radius = 0.72 * sides[0], sides[1] / 2, 0.17 * min(sides[:2])
        body -= occ.WorkPlane().Circle(x, y, radius).Face() if flat else occ.Cylinder((x, y, -1), occ.Z, radius, sides[2] + 2)
    elif given.shape == "rod" and not flat:
        body = occ.Cylinder((0, sides[1] / 2, sides[2] / 2), occ.X, min(sides[1:]) / 2, sides[0])
    walls = body.edges if flat else body.faces
    walls.name = "wall"
    walls.Min(occ.X).name = "floor"
    parts = []
    for centre, radius, is_round in given.inclusions:
        if is_round:
            parts.append(occ.WorkPlane().Circle(*centre, radius).Face() if flat else occ.Sphere(centre, radius))
        else:
            parts.append(box(np.array(centre) - radius, np.array(centre) + radius))
        body -= parts[-1]
    for part in [body, *parts]:
        (part.faces if flat else part.solids).name = "host" if part is body else "inclusion"
        part.maxh = width if part is body else given.grading * width
    return occ.Glue([body, *parts])


def discretize(given: Recipe, width: float) -> tuple[ng.FESpace, int]:
    edge = given.physics in ("eddy", "maxwell")
    refine = given.order == 1 and not edge and given.target > MOST_UNKNOWNS_UNREFINED
    mesh = mesh_of(geometry(given, width * 2**refine), width * 2**refine, refine, given.dim, curvature=1)
    if edge:
        fixed = "wall|floor" if given.physics == "eddy" or given.boundary == "fixed" else "floor"
        # Gradients of higher order would have empty rows where nothing conducts, so users leave them out there.
        gradients = [int(given.physics != "eddy" or given.air > 0 or name == "inclusion") for name in mesh.GetMaterials()]
        space = ng.HCurl(mesh, order=2 * (given.order - 1), type1=given.order > 1, dirichlet=fixed, complex=True, gradientdomains=gradients)
    elif given.physics == "mixed":
        space = ng.VectorH1(mesh, order=2, dirichlet="floor", complex=True) * ng.H1(mesh, order=1, complex=True)
    elif given.physics in ("solid", "piezo"):
        space = ng.H1(mesh, order=given.order, dirichlet="floor", complex=True) ** (3 if given.physics == "solid" else 4)
    else:
        fixed = "floor" if given.physics == "diffusion" and given.boundary == "fixed" else ""
        space = ng.H1(mesh, order=given.order, dirichlet=fixed, complex=True)
    return space, space.ndof


def scalar_form(given: Recipe, space: ng.FESpace, width: float, material: Any) -> Any:
    (u, v), k = space.TnT(), given.wavenumber(width)
    if given.physics == "diffusion":
        cooling = 0 if given.boundary == "fixed" else 1
        return (material * grad(u) * grad(v) + 1j * k * k * min(1, given.contrast) * u * v) * dx + cooling * u * v * ds("wall")
    squared = k * k * material / max(1, given.contrast)
    if given.boundary == "layer":
        factors = stretching(given, (ng.x, ng.y, ng.z), lambda t: ng.IfPos(t, 1, 0))
        stiffness = sum(grad(u)[a] * grad(v)[a] / (s * s) for a, s in enumerate(factors))
        return math.prod(factors) * (stiffness - squared * u * v) * dx
    admittance = 1 if given.boundary == "absorbing" else given.loss
    return (grad(u) * grad(v) - squared * u * v) * dx + 1j * k * admittance * u * v * ds("wall")


def elastic_form(given: Recipe, space: ng.FESpace, width: float, material: Any) -> Any:
    shear, poisson = YOUNG * material * (1 + 1j * given.loss) / (2 + 2 * given.poisson), given.poisson
    lame = 2 * shear * poisson / (1 - 2 * poisson)
    if given.physics == "mixed":
        (u, p), (v, q) = space.TnT()
        pressure = p * Trace(grad(v)) + q * Trace(grad(u)) - p * q / lame
        return (2 * shear * InnerProduct(Sym(grad(u)), Sym(grad(v))) + pressure - given.inertia(width) * u * v) * dx
    u, v = space.TnT()
    strain, test = (Sym(grad(w)[0:3, :]) for w in (u, v))
    form = 2 * shear * InnerProduct(strain, test) + lame * Trace(strain) * Trace(test) - given.inertia(width) * (u[0:3] * v[0:3])
    if given.physics == "piezo":
        # A ceramic that is poled along z. The fourth field is the potential, in volts.
        def charge(e: Any) -> Any:
            return ng.CF((10 * e[0, 2], 10 * e[1, 2], 6 * e[2, 2] - 2 * (e[0, 0] + e[1, 1])))

        field, test_field = grad(u)[3, :], grad(v)[3, :]
        form += charge(strain) * test_field + charge(test) * field - 1e-8 * (1 - 0.01j) * field * test_field
    return form * dx


def edge_system(given: Recipe, space: ng.FESpace, width: float, material: Any, bump: Any) -> System:
    (u, v), mesh = space.TnT(), space.mesh
    if given.physics == "eddy":
        sigma = given.wavenumber(width * given.grading) ** 2 / given.contrast * mesh.MaterialCF({"inclusion": 1}, default=given.air)
        form, source = (curl(u) * curl(v) / material + 1j * sigma * u * v) / MU0 * dx, bump * curl(v)[2] * dx
    else:
        k = given.wavenumber(width) / math.sqrt(given.contrast)
        form = (curl(u) * curl(v) - k * k * material * (1 - 0.1j * given.loss) * u * v) * dx + 1j * k * u.Trace() * v.Trace() * ds("wall")
        source = bump * v[2] * dx
    system = loaded(constrained(space, 0, form), space, source)
    return with_gradient(system, mesh) if given.order == 1 else system


def build(given: Recipe, most: int) -> System:
    space, width = fitted(given, most, unknowns_in_a_cube(given), partial(discretize, given))
    material = space.mesh.MaterialCF({"inclusion": given.contrast}, default=1)
    bump = ng.exp(-10 * sum((x - 0.3 * side) ** 2 for x, side in zip((ng.x, ng.y, ng.z), given.sides, strict=False)))
    if given.physics in ("eddy", "maxwell"):
        return edge_system(given, space, width, material, bump)
    if given.physics in ("diffusion", "sound"):
        nodal = given.order == 2 and not given.hierarchical
        return constrained(space, 0, scalar_form(given, space, width, material), nodal=nodal)
    form = elastic_form(given, space, width, material)
    if given.physics == "mixed":
        return loaded(constrained(space, 0, form), space, bump * space.TestFunction()[0][2] * dx)
    system = constrained(space, 0, form, nodal=given.order == 2, fields=3 if given.physics == "solid" else 4)
    if given.physics == "solid":
        return replace(system, coordinates=nodes(space.mesh, given.order))
    return replace(system, load=np.tile([0.3, 0, 1, 0], space.ndof // 4))
