"""The zoo: seeded recipes for systems that no heuristic was fitted to. zoo_TOOL.py turns a recipe into a system.

A name such as tune-007-sound says the series, the number in it and the physics. Any word names a series, and is its seed. Once the results
of a series have guided a change, report on a new one.
The numbers take the kinds below in turn, so that even a short series has them all. Everything else is drawn.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .folders import HINTS, System

# The series tune, report and check have guided the design.
UNSEEN = "unseen"
FEWEST_UNKNOWNS, MOST_UNKNOWNS, COUNT = 5_000, 300_000, 200


class Kind(NamedTuple):
    """fenics has Lagrange bases, on Gmsh's tetrahedra or on hexahedra. netgen has hierarchical ones, or Lagrange's up to second order."""

    physics: str
    tool: str
    cells: str
    orders: tuple[int, ...]


KINDS = [
    Kind("diffusion", "netgen", "tetrahedra", (1, 2, 3)),
    Kind("sound", "fenics", "tetrahedra", (1, 2, 3)),
    Kind("solid", "grids", "hexahedra", (1, 2)),
    Kind("eddy", "netgen", "tetrahedra", (1, 1, 2)),
    Kind("maxwell", "fenics", "tetrahedra", (1, 2, 2)),
    Kind("shell", "grids", "facets", (1,)),
    Kind("sound", "netgen", "triangles", (1, 2, 3)),
    Kind("solid", "netgen", "tetrahedra", (1, 2, 2)),
    Kind("biot", "grids", "hexahedra", (1, 1, 2)),
    Kind("diffusion", "fenics", "tetrahedra", (1, 2, 3)),
    Kind("eddy", "fenics", "tetrahedra", (1, 2)),
    Kind("sound", "netgen", "tetrahedra", (1, 2, 2, 3)),
    Kind("solid", "fenics", "hexahedra", (1, 2, 2)),
    Kind("maxwell", "grids", "staggered", (1,)),
    Kind("piezo", "netgen", "tetrahedra", (1, 2)),
    Kind("diffusion", "grids", "hexahedra", (1, 2)),
    Kind("sound", "grids", "hexahedra", (1, 1, 2)),
    Kind("solid", "fenics", "tetrahedra", (1, 2, 2)),
    Kind("eddy", "grids", "staggered", (1,)),
    Kind("maxwell", "netgen", "tetrahedra", (1, 2, 2)),
    Kind("diffusion", "netgen", "triangles", (1, 2, 3)),
    Kind("mixed", "netgen", "tetrahedra", (2,)),
    Kind("sound", "fenics", "hexahedra", (1, 2, 3)),
    Kind("eddy", "fenics", "hexahedra", (1, 2)),
    Kind("shell", "grids", "facets", (1,)),
]
MESHED = ("tetrahedra", "triangles")
# The sides of each shape's box, before they are drawn apart and scaled to a volume of 1. Grids fill the whole box.
SHAPES = {"block": (1, 1, 1), "bar": (7, 1, 1), "plate": (10, 8, 1), "ell": (2, 2, 1), "bored": (2, 1.5, 1), "rod": (3, 1, 1)}
# The range of the nodes in a wavelength. Where a field diffuses, the wavelength is that of the damped wave.
WAVELENGTHS = {
    "diffusion": (6, 3000),
    "eddy": (6, 1000),
    "sound": (6, 120),
    "maxwell": (8, 100),
    "solid": (12, 3000),
    "mixed": (20, 3000),
    "piezo": (20, 1000),
    "biot": (10, 300),
    "shell": (10, 1000),
}
# The largest power of ten between the materials.
CONTRASTS = {"diffusion": 6, "eddy": 3, "sound": 1, "maxwell": 1, "solid": 4, "mixed": 2, "piezo": 1, "biot": 2, "shell": 0}
# Solids are in pascals and magnetics in SI, so that a constrained row's 1 is as far from the others as users have it.
YOUNG = 1e10


class Inclusion(NamedTuple):
    """A ball or a cube of the second material. The radius of a cube is half its side."""

    centre: tuple[float, ...]
    radius: float
    round: bool


@dataclass(frozen=True)
class Recipe:
    physics: str
    tool: str
    cells: str
    order: int
    target: int  # unknowns
    shape: str
    sides: tuple[float, ...]
    inclusions: tuple[Inclusion, ...]
    grading: float  # the width of the cells in the inclusions over that of the others
    contrast: float  # of the inclusions' stiffness, permeability or permittivity
    wavelength: float  # in nodes
    loss: float
    poisson: float
    thickness: float  # of a shell, over its radius
    boundary: str  # fixed, absorbing or layer: see each physics
    air: float  # its conductivity over the inclusions', for eddy currents
    hierarchical: bool
    hinted: bool
    blocked: bool  # whether the block size is given even without the hints

    @property
    def dim(self) -> int:
        return len(self.sides)

    def wavenumber(self, width: float) -> float:
        """In the slower material, for cells of this width."""
        return 2 * math.pi * self.order / (self.wavelength * width)

    def inside(self, points: np.ndarray) -> np.ndarray:
        """Which of these rows lie in an inclusion."""
        near = [np.linalg.norm(points - part.centre, 2 if part.round else np.inf, axis=1) < part.radius for part in self.inclusions]
        return np.any(near, axis=0)

    def inertia(self, width: float) -> float:
        """Density times omega squared, for a solid whose shear waves have the wave number above."""
        return YOUNG * min(1, self.contrast) / (2 + 2 * self.poisson) * self.wavenumber(width) ** 2

    def as_given(self, system: System) -> System:
        """Without the hints that this recipe's user leaves out."""
        if self.hinted:
            return system
        nothing: dict[str, Any] = dict.fromkeys((*HINTS, "modes"))
        return replace(system, block_size=system.block_size if self.blocked else 1, **nothing)


def names(series: str, count: int = COUNT, first: int = 0) -> list[str]:
    return [f"{series}-{number:03}-{KINDS[number % len(KINDS)].physics}" for number in range(first, first + count)]


def is_name(name: str) -> bool:
    series, number, *_ = *name.split("-"), ""
    return series.isalpha() and number.isdigit() and len(number) <= 4 and name == names(series, int(number) + 1)[-1]


def recipe(name: str, most: int = MOST_UNKNOWNS) -> Recipe:
    """The cap on the unknowns changes only the size. Python promises the same numbers from random() in every version."""
    draw, kind = random.Random(name).random, KINDS[int(name.split("-")[1]) % len(KINDS)]

    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** draw())

    def one_of(*choices: Any) -> Any:
        return choices[int(draw() * len(choices))]

    shape = one_of(*(SHAPES if kind.cells in MESHED else list(SHAPES)[:3]))
    box = [side * between(0.8, 1.25) for side in SHAPES[shape][: 2 if kind.cells == "triangles" else 3]]
    sides = tuple(side / math.prod(box) ** (1 / len(box)) for side in box)
    # Each inclusion has a slice along x to itself, and keeps clear of the walls, the bore and the corner that an ell lacks.
    count, inclusions = one_of(1, 2, 3), []
    reach = 0.45 if shape in ("ell", "bored") else 1
    room = min(reach * sides[0] / count, *sides[1:]) * (0.65 if shape == "rod" else 1)
    for k in range(count):
        centre = ((k + 0.5) * reach * sides[0] / count, *(side / 2 + 0.1 * room * (draw() - 0.5) for side in sides[1:]))
        inclusions.append(Inclusion(centre, room * between(0.25, 0.38), one_of(True, False)))
    contrast = 10 ** (CONTRASTS[kind.physics] * one_of(0, draw(), draw()))
    return Recipe(
        *kind[:3],
        order=one_of(*kind.orders),
        target=round(between(FEWEST_UNKNOWNS, most)),
        shape=shape,
        sides=sides,
        inclusions=tuple(inclusions),
        grading=one_of(1, between(0.25, 1)),
        contrast=contrast if kind.physics in ("eddy", "maxwell") else one_of(contrast, 1 / contrast),
        wavelength=between(*WAVELENGTHS[kind.physics]),
        loss=between(0.002, 0.2),
        poisson=one_of(0.49, 0.4999) if kind.physics == "mixed" else one_of(0.3, 0.3, 0.33, 0.45, 0.499),
        thickness=between(0.002, 0.05),
        boundary=one_of("fixed", "absorbing", "layer"),
        air=one_of(0, between(1e-8, 1e-3)),
        hierarchical=one_of(True, False),
        hinted=draw() < 0.7,
        blocked=one_of(True, False),
    )


Made = TypeVar("Made")
# A size within this factor of the target will do, since meshing is the slow step.
SIZE_SLACK, MOST_MESHES = 1.5, 8


def fitted(given: Recipe, most: int, density: float, make: Callable[[float], tuple[Made, int]], dim: int = 0) -> tuple[Made, float]:
    """What `make` gives at a width of cells that meets the target, and that width.

    `make` also counts the unknowns, and `density` is a guess at those in a cube of the width."""
    low, high = max(FEWEST_UNKNOWNS, given.target / SIZE_SLACK), min(most, given.target * SIZE_SLACK)
    aim, power = math.sqrt(low * high), 1 / (dim or given.dim)
    width, tried = (density / aim) ** power, list[tuple[float, Made, float]]()
    for _ in range(MOST_MESHES):
        made, unknowns = make(width)
        if low <= unknowns <= high:
            return made, width
        # A coarse grid's sizes come in steps, and a coarse mesh's stop falling. So any size in the zoo's range will do in the end.
        if FEWEST_UNKNOWNS <= unknowns <= most:
            tried.append((abs(math.log(unknowns / aim)), made, width))
        if len(tried) == 2:
            break
        width *= (unknowns / aim) ** power
    if not tried:
        raise SystemExit(f"No mesh of this shape has {FEWEST_UNKNOWNS} to {most} unknowns. Raise --most.")
    return min(tried, key=lambda attempt: attempt[0])[1:]


def unknowns_in_a_cube(given: Recipe) -> float:
    """Roughly, for cells of width 1."""
    fields = {"solid": 3, "mixed": 3.2, "piezo": 4, "biot": 4, "eddy": 3, "maxwell": 3}.get(given.physics, 1)
    # A mesher's fine cells fill the inclusions, and a few times as much around them.
    fine = min(1, 3 * sum((2 * part.radius) ** given.dim for part in given.inclusions)) if given.cells in MESHED else 0
    graded = 1 + fine * (given.grading**-given.dim - 1)
    if given.physics in ("eddy", "maxwell") and given.cells == "tetrahedra":
        return float(8 * given.order**2.4 * graded)
    return float(1.3 * fields * given.order**given.dim * graded)


def stretching(given: Recipe, point: Any, step: Callable[[Any], Any]) -> list[Any]:
    """The factor on each coordinate in a matched layer along the box's walls. `step` is 1 for a positive argument and else 0."""
    depth = 0.15 * min(given.sides)
    return [1 - 2j * (step(depth - point[a]) + step(point[a] - side + depth)) for a, side in enumerate(given.sides)]
