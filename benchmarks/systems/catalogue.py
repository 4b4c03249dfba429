"""The names of the systems, and which module makes each. This module needs none of the finite element packages."""

from typing import NamedTuple


class Entry(NamedTuple):
    """`tool` is netgen, fenics or grids, and the generator is in field_TOOL.py."""

    tool: str
    what: str


FIELD = {
    "head": Entry("netgen", "Optical tomography, linear"),
    "head-p2": Entry("netgen", "The same, quadratic"),
    "ground": Entry("netgen", "Induced polarization, graded"),
    "motor": Entry("netgen", "2D magnetics, quadratic"),
    "bracket": Entry("netgen", "Steel on rubber, quadratic"),
    "bracket-resonant": Entry("netgen", "The same at 2 kHz"),
    "cabin": Entry("netgen", "Sound at 200 Hz, quadratic"),
    "cabin-high": Entry("netgen", "The same at 600 Hz"),
    "plate": Entry("netgen", "Eddy currents, edge elements"),
    "seabed": Entry("netgen", "Marine electromagnetics"),
    "filter": Entry("netgen", "A waveguide filter, second-order edge elements"),
    "antenna": Entry("netgen", "A patch antenna, the same"),
    "lens": Entry("netgen", "A glass ball, the same, 7 elements a wavelength"),
    "lens-coarse": Entry("netgen", "The same with 4"),
    "scatterer": Entry("netgen", "Sound in a matched layer, quadratic"),
    "scatterer-p3": Entry("netgen", "The same, cubic"),
    "billet": Entry("netgen", "Induction heating, prisms, singular"),
    "magnetotelluric": Entry("grids", "A stretched staggered grid"),
    "microstrip": Entry("netgen", "Coupled strips, second-order edge elements"),
    "photonic": Entry("grids", "Light on a staggered grid"),
    "seismic": Entry("grids", "A 27-point stencil, 10 points a wavelength"),
    "dg-room": Entry("netgen", "Sound, discontinuous elements"),
    "foam": Entry("grids", "Biot's equations"),
    "girder": Entry("grids", "Thin walls, 20-node bricks"),
    "shell": Entry("grids", "Six unknowns to a node"),
    "spider": Entry("grids", "A solid with six multipliers"),
    "mount": Entry("netgen", "Poisson's ratio 0.4995"),
    "mount-mixed": Entry("netgen", "The same with a pressure"),
    "holed-plate": Entry("fenics", "Eddy currents, singular"),
    "holed-plate-p2": Entry("fenics", "The same at second order"),
    "guide": Entry("fenics", "A waveguide, second-order edge elements"),
    "hall": Entry("fenics", "Sound, cubic, no hint"),
    "hall-hinted": Entry("fenics", "The same with its linear space"),
    "block": Entry("fenics", "Steel, 27-node bricks"),
    "block-resonant": Entry("fenics", "The same at 3 kHz"),
    "slab": Entry("fenics", "A 4 mm plate of such bricks"),
}
# These run only where they are named. They are like systems above, and would weigh their kinds twice in a mean.
EXTRA = {
    "antenna-large": Entry("netgen", "The antenna, with four times the cells"),
    "cabin-linear": Entry("netgen", "Sound at 200 Hz, linear"),
    "head-hierarchical": Entry("netgen", "Optical tomography, quadratic, in a hierarchical basis"),
    "sink": Entry("netgen", "A thermal wave in a heat sink"),
    "pipe": Entry("netgen", "A thin-walled steel pipe"),
    "footing": Entry("netgen", "Concrete on soil, linear"),
}
CATALOGUE = FIELD | EXTRA
# These have edge unknowns and come without a discrete gradient, so no peer's multigrid applies to them.
BARE_EDGES = {"filter", "antenna", "antenna-large", "lens", "lens-coarse", "microstrip", "photonic"}
# BoomerAMG refuses the zeros that multipliers leave on the diagonal.
ZERO_DIAGONAL = {"spider"}
# Single precision needs much refinement on these, so double precision runs before it. That only shortens the benchmark.
DOUBLE_FIRST = {"plate", "motor", "shell", "girder", "magnetotelluric"}
