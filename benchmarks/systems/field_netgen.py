"""The scorecard's systems that Netgen meshes and NGSolve assembles."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.meshing import BoundaryLayerParameters
from ngsolve import InnerProduct, Sym, Trace, curl, ds, dx, grad

from .folders import MU0, System
from .with_ngsolve import constrained, edge_system, loaded, mesh_of, named, nodes, solid

# In metres a second, and in millimetres a nanosecond.
SOUND, LIGHT = 343.0, 299.792458


def head(h: float, order: int, hierarchical: bool = False) -> System:
    """Optical tomography at 100 MHz in a four-layer head; millimetres and nanoseconds."""
    balls = [occ.Sphere((0, 0, 0), radius) for radius in (80, 74, 67, 64)]
    balls[0].faces.name = "skin"
    layers = [named(balls[k] - balls[k + 1], name) for k, name in enumerate(("scalp", "skull", "fluid"))] + [named(balls[3], "brain")]
    mesh = mesh_of(occ.Glue(layers), 3.7 * h, refine=order == 1)
    absorption = mesh.MaterialCF({"scalp": 0.019, "skull": 0.014, "fluid": 0.003, "brain": 0.019})
    scattering = mesh.MaterialCF({"scalp": 0.66, "skull": 0.86, "fluid": 0.03, "brain": 1.1})
    space = ng.H1(mesh, order=order)
    u, v = space.TnT()
    K = (grad(u) * grad(v) / (3 * (absorption + scattering)) + absorption * u * v) * dx + 0.18 * u * v * ds("skin")
    return constrained(space, 0.2 * np.pi, K, C=u * v / 214 * dx, nodal=order == 2 and not hierarchical)


def ground(h: float) -> System:
    """Induced polarization: a complex conductivity with contrasts of 1e4, on a mesh graded towards 12 electrodes."""
    earth = occ.Box((-500, -500, -500), (500, 500, 0))
    earth.faces.name = "far"
    earth.faces.Max(occ.Z).name = "surface"
    cover = occ.Box((-120, -120, -8), (120, 120, 0))
    ore = occ.Box((-25, -15, -45), (15, 15, -20))
    pads = [occ.Box((x - 0.25, -0.25, -0.5), (x + 0.25, 0.25, 0)) for x in np.linspace(-55, 55, 12)]
    soil = cover
    for pad in pads:
        soil = soil - pad
    parts = [named(earth - cover - ore, "rock"), named(soil, "soil", 5 * h), named(ore, "ore", 2.5 * h)]
    mesh = mesh_of(occ.Glue(parts + [named(pad, "soil", 0.4 * h) for pad in pads]), 70 * h, refine=1, grading=0.25)
    sigma = mesh.MaterialCF({"rock": 1e-4 * np.exp(0.002j), "soil": 2e-2 * np.exp(0.01j), "ore": np.exp(0.3j)})
    space = ng.H1(mesh, order=1, dirichlet="far", complex=True)
    u, v = space.TnT()
    return constrained(space, 0, sigma * grad(u) * grad(v) * dx)


def motor(h: float) -> System:
    """A cross-section of an induction machine at 50 Hz: iron, copper bars and a thin air gap, at second order."""

    def disc(radius: float, x: float = 0, y: float = 0) -> Any:
        return occ.WorkPlane().Circle(x, y, radius).Face()

    outer = disc(0.12)
    outer.edges.name = "frame"
    bars = [disc(0.004, 0.052 * np.cos(a), 0.052 * np.sin(a)) for a in np.arange(28) * 2 * np.pi / 28]
    slots = [disc(0.005, 0.072 * np.cos(a), 0.072 * np.sin(a)) for a in np.arange(36) * 2 * np.pi / 36]
    rotor, stator, gap = disc(0.06), outer - disc(0.0605), disc(0.0605) - disc(0.06)
    for bar in bars:
        rotor = rotor - bar
    for slot in slots:
        stator = stator - slot
    for faces, name in (([rotor, stator], "iron"), (bars, "copper"), ([gap, *slots], "air")):
        for face in faces:
            face.faces.name = name
    gap.faces.maxh = 1.8e-4 * h
    mesh = mesh_of(occ.Glue([rotor, stator, gap, *bars, *slots]), 9e-4 * h, dim=2)
    space = ng.H1(mesh, order=2, dirichlet="frame")
    u, v = space.TnT()
    K = mesh.MaterialCF({"iron": 1 / 2000}, default=1) / MU0 * grad(u) * grad(v) * dx
    return constrained(space, 100 * np.pi, K, C=5.8e7 * u * v * dx("copper"), nodal=True)


def sink(h: float) -> System:
    """A thermal wave of 0.1 Hz in a finned heat sink on a silicon die, with linear tetrahedra."""
    metal = occ.Box((0, 0, 0), (0.06, 0.06, 0.005))
    for x in np.linspace(0, 0.058, 8):
        metal += occ.Box((x, 0, 0), (x + 0.002, 0.06, 0.03))
    metal.faces.name = "air"
    die = occ.Box((0.02, 0.02, -0.001), (0.04, 0.04, 0))
    mesh = mesh_of(occ.Glue([named(metal, "metal"), named(die, "die", 0.0006 * h)]), 0.0015 * h, refine=1)
    space = ng.H1(mesh, order=1)
    u, v = space.TnT()
    K = mesh.MaterialCF({"metal": 230, "die": 120}) * grad(u) * grad(v) * dx + 25 * u * v * ds("air")
    return constrained(space, 0.2 * np.pi, K, C=mesh.MaterialCF({"metal": 2.4e6, "die": 1.6e6}) * u * v * dx)


def bracket(h: float, hertz: float) -> System:
    """A ribbed steel bracket on a rubber pad (Poisson's ratio 0.45), with quadratic tetrahedra and hysteretic damping."""
    steel = occ.Box((0, 0, 0), (0.2, 0.12, 0.015)) + occ.Box((0, 0, 0), (0.015, 0.12, 0.16)) + occ.Box((0, 0.052, 0), (0.12, 0.068, 0.09))
    steel = steel - occ.Cylinder((-0.01, 0.06, 0.125), occ.X, 0.018, 0.04) - occ.Cylinder((0.165, 0.06, -0.01), occ.Z, 0.016, 0.04)
    pad = occ.Box((0, 0, -0.012), (0.12, 0.12, 0))
    pad.faces.Min(occ.Z).name = "floor"
    mesh = mesh_of(occ.Glue([named(steel, "steel"), named(pad, "rubber")]), 0.0043 * h)
    young = mesh.MaterialCF({"steel": 2.1e11 * (1 + 0.004j), "rubber": 2e7 * (1 + 0.2j)})
    poisson, density = mesh.MaterialCF({"steel": 0.3, "rubber": 0.45}), mesh.MaterialCF({"steel": 7850, "rubber": 1100})
    return solid(mesh, hertz, young, poisson, density)


def pipe(h: float) -> System:
    """A flanged steel pipe whose wall is one element thick, below its first resonance."""
    tube = occ.Cylinder((0, 0, 0), occ.Z, 0.05, 0.6) + occ.Cylinder((0, 0, 0), occ.Z, 0.08, 0.012)
    tube += occ.Cylinder((0, 0, 0.4), occ.X, 0.03, 0.2)
    tube -= occ.Cylinder((0, 0, -0.1), occ.Z, 0.046, 0.8) + occ.Cylinder((0, 0, 0.4), occ.X, 0.026, 0.3)
    tube.faces.Min(occ.Z).name = "floor"
    return solid(mesh_of(tube, 0.0085 * h), 60, 2.1e11 * (1 + 0.01j), 0.3, 7850)


def footing(h: float) -> System:
    """A concrete footing on soft soil at 2 Hz, with linear tetrahedra."""
    block = occ.Box((-2, -1.5, -1), (2, 1.5, 0.5))
    soil = occ.Box((-12, -12, -10), (12, 12, 0)) - block
    soil.faces.Min(occ.Z).name = "floor"
    mesh = mesh_of(occ.Glue([named(soil, "soil"), named(block, "concrete", 0.3 * h)]), 0.72 * h, refine=1)
    young = mesh.MaterialCF({"soil": 8e7 * (1 + 0.1j), "concrete": 3e10 * (1 + 0.02j)})
    return solid(mesh, 2, young, mesh.MaterialCF({"soil": 0.35, "concrete": 0.2}), 2000, order=1)


def mount(h: float, mixed: bool) -> System:
    """A rubber mount (Poisson's ratio 0.4995) shaken at 30 Hz, with quadratic displacements, and with a linear pressure if `mixed`."""
    rubber = occ.Cylinder((0, 0, 0), occ.Z, 0.03, 0.04) - occ.Cylinder((0, 0, -1), occ.Z, 0.006, 2)
    rubber.faces.Min(occ.Z).name = "floor"
    mesh, young, poisson = mesh_of(rubber, 0.0037 * h), 3e6 * (1 + 0.15j), 0.4995
    if not mixed:
        system = solid(mesh, 30, young, poisson, 1100)
        return replace(system, load=np.outer(np.isclose(nodes(mesh, 2)[:, 2], 0.04), [0.3, 0, 1]).ravel())
    space, shear = (
        ng.VectorH1(mesh, order=2, dirichlet="floor", complex=True) * ng.H1(mesh, order=1, complex=True),
        young / (2 + 2 * poisson),
    )
    (u, p), (v, q) = space.TnT()
    K = (
        2 * shear * InnerProduct(Sym(grad(u)), Sym(grad(v)))
        + p * Trace(grad(v))
        + q * Trace(grad(u))
        - (1 - 2 * poisson) / (2 * shear * poisson) * p * q
    )
    return loaded(constrained(space, 60 * np.pi, K * dx, M=1100 * u * v * dx), space, (0.3 * v[0] + v[2]) * dx)


def cabin(h: float, hertz: float, order: int = 2) -> System:
    """Sound in a car's cabin, 2.6 m long, with absorbing seats and roof. Both orders have the same nodes."""
    seats = occ.Box((0.9, 0.1, 0), (1.4, 0.65, 0.35)) + occ.Box((1.3, 0.1, 0), (1.45, 0.65, 0.9))
    seats += occ.Box((0.9, 0.85, 0), (1.4, 1.4, 0.35)) + occ.Box((1.3, 0.85, 0), (1.45, 1.4, 0.9)) + occ.Box((2.0, 0, 0), (2.6, 1.5, 0.45))
    seats.faces.name = "soft"
    body = occ.Box((0, 0, 0), (2.6, 1.5, 1.2))
    body.faces.name = "hard"
    body.faces.Max(occ.Z).name = "soft"
    mesh = mesh_of(body - occ.HalfSpace((0, 0, 0.6), (1, 0, -1.2)) - seats, 0.053 * h, refine=order == 1)
    space = ng.H1(mesh, order=order)
    u, v = space.TnT()
    C = mesh.BoundaryCF({"soft": 0.2}, default=0.01) / 343 * u * v * ds
    return constrained(space, 2 * np.pi * hertz, grad(u) * grad(v) * dx, C=C, M=u * v / 343**2 * dx, nodal=order == 2)


def scatterer(h: float, hertz: float, order: int) -> System:
    """Sound around a rigid can, in a matched layer. Second order is in the Lagrange basis."""
    inside = occ.Box((-0.5, -0.5, -0.5), (0.5, 0.5, 0.5))
    layer = occ.Box((-0.7, -0.7, -0.7), (0.7, 0.7, 0.7)) - inside
    mesh = mesh_of(occ.Glue([inside - occ.Cylinder((0, 0, -0.2), occ.Z, 0.15, 0.4), layer]), 0.026 * order * h)
    x, y, z = (ng.IfPos(c * c - 0.25, 1 - 2j, 1) for c in (ng.x, ng.y, ng.z))
    tensor = ng.CF((y * z / x, 0, 0, 0, x * z / y, 0, 0, 0, x * y / z), dims=(3, 3))
    space = ng.H1(mesh, order=order, complex=True)
    u, v = space.TnT()
    return constrained(space, 2 * np.pi * hertz, (tensor * grad(u)) * grad(v) * dx, M=x * y * z * u * v / 343**2 * dx, nodal=order == 2)


def dg_room(h: float) -> System:
    """Sound at 100 Hz in a room with absorbing walls, by linear interior-penalty elements."""
    mesh = mesh_of(occ.Box((0, 0, 0), (5, 4, 2.7)) - occ.Box((3.5, 2.5, -1), (6, 5, 3)), 0.235 * h)
    space = ng.Discontinuous(ng.H1(mesh, order=1), dgjumps=True)
    (u, v), normal = space.TnT(), ng.specialcf.normal(3)
    jump, flux = (lambda w: w - w.Other()), (lambda w: normal * (grad(w) + grad(w.Other())) / 2)
    K = grad(u) * grad(v) * dx + (20 / ng.specialcf.mesh_size * jump(u) * jump(v) - flux(u) * jump(v) - flux(v) * jump(u)) * dx(
        skeleton=True
    )
    system = constrained(space, 200 * np.pi, K, C=0.1 / SOUND * u * v * ds(skeleton=True), M=u * v / SOUND**2 * dx)
    return loaded(system, space, ng.exp(-20 * ((ng.x - 1) ** 2 + (ng.y - 1.3) ** 2 + (ng.z - 1.1) ** 2)) * v * dx)


def plate(h: float) -> System:
    """Eddy currents at 50 Hz in an aluminium plate with a hole, under an iron core, in air of 1 S/m."""
    air = occ.Box((-0.6, -0.6, -0.6), (0.9, 0.9, 0.7))
    air.faces.name = "far"
    metal = occ.Box((0, 0, 0), (0.294, 0.294, 0.019)) - occ.Box((0.018, 0.018, -1), (0.126, 0.126, 1))
    core = occ.Cylinder((0.19, 0.1, 0.03), occ.Z, 0.04, 0.12)
    mesh = mesh_of(
        occ.Glue([named(air - metal - core, "air"), named(metal, "metal", 0.0059 * h), named(core, "iron", 0.009 * h)]), 0.135 * h
    )
    return edge_system(mesh, 50, mesh.MaterialCF({"iron": 1e-3}, default=1), mesh.MaterialCF({"metal": 3.5e7}, default=1))


def seabed(h: float) -> System:
    """Marine controlled-source electromagnetics at 1 Hz: air, sea, sediment and a thin resistive reservoir."""

    def layer(low: float, high: float) -> Any:
        box = occ.Box((-2e4, -2e4, low), (2e4, 2e4, high))
        box.faces.name = "far"
        box.faces.Max(occ.Z).name = "far" if high == 2e4 else "between"
        box.faces.Min(occ.Z).name = "far" if low == -2e4 else "between"
        return box

    reservoir, survey = occ.Box((-2000, -2000, -2100), (2000, 2000, -2000)), occ.Box((-3000, -150, -1000), (3000, 150, -850))
    parts = [
        named(layer(0, 2e4), "air"),
        named(layer(-1000, 0) - survey, "sea"),
        named(survey, "sea", 51 * h),
        named(layer(-2e4, -1000) - reservoir, "sediment"),
        named(reservoir, "oil", 100 * h),
    ]
    mesh = mesh_of(occ.Glue(parts), 2800 * h)
    return edge_system(mesh, 1, 1, mesh.MaterialCF({"air": 1e-6, "sea": 3.3, "sediment": 1, "oil": 0.01}))


def billet(h: float) -> System:
    """Induction heating of steel at 10 kHz, with four layers of prisms in its skin of 0.2 mm. The matrix is singular in the air."""
    air, steel = occ.Box((-0.25, -0.25, -0.25), (0.25, 0.25, 0.25)), occ.Cylinder((0, 0, -0.06), occ.Z, 0.025, 0.12)
    air.faces.name, steel.faces.name = "far", "skin"
    bore = occ.Cylinder((0, 0, -0.08), occ.Z, 0.045, 0.16)
    shape = occ.Glue([named(air - bore, "air"), named(bore - steel, "bore", 0.012 * h), named(steel, "steel", 0.0052 * h)])
    layers = BoundaryLayerParameters(
        boundary="skin", thickness=[6e-5, 1.2e-4, 2.4e-4, 4.8e-4], new_material="steel", domain="steel", outside=False
    )
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=0.07 * h, boundary_layers=[layers]))
    system = edge_system(mesh, 1e4, mesh.MaterialCF({"steel": 0.01}, default=1), mesh.MaterialCF({"steel": 5e6}, default=0))
    space = ng.HCurl(mesh, order=0)
    return loaded(system, space, 1e4 * curl(space.TestFunction())[2] * dx("bore|steel"))


def maxwell(mesh: ng.Mesh, gigahertz: float, permittivity: Any, admittance: Any) -> System:
    """Second-order edge elements of the first kind, with 20 unknowns to a tetrahedron. The faces named metal conduct perfectly."""
    space = ng.HCurl(mesh, order=2, type1=True, dirichlet="metal", complex=True)
    u, v = space.TnT()
    C, M = admittance / LIGHT * u.Trace() * v.Trace() * ds, permittivity / LIGHT**2 * u * v * dx
    return constrained(space, 2 * np.pi * gigahertz, curl(u) * curl(v) * dx, C=C, M=M)


def band_filter(h: float) -> System:
    """Four cavities with tuning screws between irises in a WR-90 guide, at 10 GHz."""
    a, b = 22.86, 10.16
    guide = occ.Box((0, 0, 0), (a, b, 130))
    for z, gap in zip((25, 43, 62.6, 82.2, 100.2), (10.5, 6.7, 6.1, 6.7, 10.5)):
        guide = guide - occ.Box((-1, -1, z), ((a - gap) / 2, b + 1, z + 2)) - occ.Box(((a + gap) / 2, -1, z), (a + 1, b + 1, z + 2))
    for z in (35, 53.8, 73.4, 92.2):
        guide = guide - occ.Cylinder((a / 2, b - 1.5, z), occ.Y, 1.5, 3)
    guide.faces.name = "metal"
    guide.faces.Min(occ.Z).name = guide.faces.Max(occ.Z).name = "port"
    mesh = mesh_of(guide, 1.75 * h)
    return maxwell(mesh, 10, 1 - 1e-4j, mesh.BoundaryCF({"port": 0.755}, default=0))


def antenna(h: float) -> System:
    """A patch on a lossy board at 2.4 GHz, in an absorbing box, on a mesh graded towards the patch's edges."""
    air, board = occ.Box((-90, -90, 0), (90, 90, 70)), occ.Box((-35, -35, 0), (35, 35, 1.6))
    air.faces.name, board.faces.name = "open", "inside"
    air.faces.Min(occ.Z).name = board.faces.Min(occ.Z).name = "metal"
    patch = occ.Box((-19, -14.5, 1.6), (19, 14.5, 2)) + occ.Cylinder((0, -7, 0.4), occ.Z, 0.65, 1.3)
    patch.faces.name, patch.edges.maxh = "metal", 1.1 * h
    mesh = mesh_of(occ.Glue([named(air - board - patch, "air"), named(board - patch, "board", 3 * h)]), 10 * h, grading=0.4)
    return maxwell(mesh, 2.4, mesh.MaterialCF({"board": 4.4 * (1 - 0.02j)}, default=1), mesh.BoundaryCF({"open": 1}, default=0))


def lens(h: float, elements: float) -> System:
    """A glass ball in an absorbing sphere, with so many elements to a wavelength. A smaller h makes both larger."""
    width, radius = 30 / elements, 330 / elements / h
    air, ball = occ.Sphere((0, 0, 0), radius), occ.Sphere((0, 0, 0), radius / 2.5)
    air.faces.name, ball.faces.name = "open", "inside"
    mesh = mesh_of(occ.Glue([named(air - ball, "air"), named(ball, "glass", width / 1.5)]), width)
    return maxwell(mesh, 10, mesh.MaterialCF({"glass": 2.25}, default=1), mesh.BoundaryCF({"open": 1}, default=0))


def microstrip(h: float) -> System:
    """Two coupled strips on a lossy board at 5 GHz, in an absorbing box, with edge elements of second order; millimetres."""
    board, air = occ.Box((0, -6, 0), (24, 6, 0.5)), occ.Box((0, -6, 0.5), (24, 6, 6))
    board.faces.name = air.faces.name = "open"
    board.faces.Min(occ.Z).name = "metal"
    board.faces.Max(occ.Z).name = air.faces.Min(occ.Z).name = "between"
    under = [occ.Box((3, y, 0), (21, y + 1, 0.5)) for y in (-1.15, 0.15)]
    for part in under:
        part.faces.name = "between"
        part.faces.Min(occ.Z).name = part.faces.Max(occ.Z).name = "metal"
        part.faces.Min(occ.X).name = part.faces.Max(occ.X).name = "port"
    under[0].faces.Min(occ.X).name = "feed"
    parts = [named(part, "board", 0.6 * h) for part in under] + [named(board - under[0] - under[1], "board"), named(air, "air")]
    space = ng.HCurl(mesh_of(occ.Glue(parts), 2 * h, grading=0.5), order=2, type1=True, dirichlet="metal", complex=True)
    (u, v), mesh = space.TnT(), space.mesh
    C = mesh.BoundaryCF({"open": 1, "port|feed": 377 / 100}, default=0) * u.Trace() * v.Trace() * ds
    system = constrained(
        space, 2 * np.pi / 60, curl(u) * curl(v) * dx, C=C, M=mesh.MaterialCF({"board": 4.4 - 0.09j}, default=1) * u * v * dx
    )
    return loaded(system, space, v.Trace()[2] * ds("feed"))


# Each takes a factor on the mesh's width.
SYSTEMS: dict[str, Callable[[float], System]] = {
    "head": lambda h: head(h, 1),
    "head-p2": lambda h: head(h, 2),
    "ground": ground,
    "motor": lambda h: motor(h**1.5),
    "bracket": lambda h: bracket(h, 50),
    "bracket-resonant": lambda h: bracket(h, 2000),
    "cabin": lambda h: cabin(h, 200),
    "cabin-high": lambda h: cabin(h, 600),
    "plate": plate,
    "seabed": seabed,
    "cabin-linear": lambda h: cabin(h, 200, order=1),
    "head-hierarchical": lambda h: head(h, 2, hierarchical=True),
    "sink": sink,
    "pipe": pipe,
    "footing": footing,
    "filter": band_filter,
    "antenna": antenna,
    "antenna-large": lambda h: antenna(h * 4 ** (-1 / 3)),
    "lens": lambda h: lens(h, 7),
    "lens-coarse": lambda h: lens(h, 4),
    "scatterer": lambda h: scatterer(h, 700, 2),
    "scatterer-p3": lambda h: scatterer(h, 500, 3),
    "billet": billet,
    "microstrip": microstrip,
    "dg-room": dg_room,
    "mount": lambda h: mount(h, False),
    "mount-mixed": lambda h: mount(h, True),
}
