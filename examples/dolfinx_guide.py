"""The electric field in a waveguide filter: a cavity between two thin irises, with second-order edge elements.

    curl curl E - k^2 E = 0,  with  n x E = 0  on metal, and ports that let the guide's lowest mode in and out

The guide is a WR-90. Lengths are in mm.

    mpiexec -n 2 python3 dolfinx_guide.py --plot guide.png
"""

import argparse

import numpy as np
import older_dolfinx  # noqa: F401  (only DOLFINx 0.5 needs it)
import ttscsp.dolfinx
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--refine", type=int, default=2, help="cells across a sixth of the guide's width")
parser.add_argument("--gigahertz", type=float, nargs="+", default=[10, 10.74])
parser.add_argument("--plot", metavar="FILE", help="draw the field at half the guide's height")
arguments = parser.parse_args()

width, height, length, light = 22.86, 10.16, 64.0, 299.792458  # the speed in millimetres a nanosecond
irises, window = (24, 40), (width / 3, height / 2)  # where they stand, and the size of their openings
cells = [n * arguments.refine for n in (6, 4, 16)]
guide = mesh.create_box(MPI.COMM_WORLD, [np.zeros(3), np.array([width, height, length])], cells)
space = fem.functionspace(guide, ("N1curl", 2))


def beyond(axis: int, distance: float, planes: tuple[float, ...] = ()) -> np.ndarray:
    """The facets that lie at least so far to either side of the guide's axis, and in one of the planes if any are given."""
    offset = (width / 2, height / 2)[axis]
    places = [(side, plane) for side in (-1, 1) for plane in planes or [None]]

    def facets(side: int, plane: float | None) -> np.ndarray:
        return mesh.locate_entities(
            guide, 2, lambda x: (side * (x[axis] - offset) > distance - 1e-9) & (plane is None or np.isclose(x[2], plane))
        )

    return np.concatenate([facets(*place) for place in places])


guide.topology.create_connectivity(2, 3)
metal = np.concatenate([beyond(0, width / 2), beyond(1, height / 2), beyond(0, window[0] / 2, irises), beyond(1, window[1] / 2, irises)])
walls = fem.dirichletbc(fem.Function(space), fem.locate_dofs_topological(space, 2, np.unique(metal)))

u, v, n = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.FacetNormal(guide)
x, _, z = ufl.SpatialCoordinate(guide)
mode = ufl.cross(n, ufl.as_vector([0, np.sqrt(2 / (width * height)) * ufl.sin(np.pi * x / width), 0]))
# On the metal every tangential field vanishes, so these weights pick the inlet and the outlet out of the whole surface.
inlet, outlet, ds = 1 - z / length, z / length, ufl.ds(degree=6)
k, beta = fem.Constant(guide, 0j), fem.Constant(guide, 0j)
a = (ufl.inner(ufl.curl(u), ufl.curl(v)) - k**2 * ufl.inner(u, v)) * ufl.dx + 1j * beta * ufl.inner(ufl.cross(n, u), ufl.cross(n, v)) * ds
L = 2j * beta * inlet * ufl.inner(mode, ufl.cross(n, v)) * ds

options = {"pc_type": "ttscsp", "ksp_type": "cocg", "ksp_rtol": 1e-8, "ksp_error_if_not_converged": True}
problem = LinearProblem(a, L, bcs=[walls], petsc_options=options, petsc_options_prefix="guide_")
ttscsp.dolfinx.set_space(problem.solver.getPC(), space)

nodal = fem.Function(fem.functionspace(guide, ("Lagrange", 2, (3,))))
points = nodal.function_space.tabulate_dof_coordinates()[: nodal.function_space.dofmap.index_map.size_local]
middle, pictures = np.flatnonzero(np.isclose(points[:, 1], height / 2)), {}
for gigahertz in arguments.gigahertz:
    k.value = 2 * np.pi * gigahertz / light
    beta.value = np.sqrt(k.value**2 - (np.pi / width) ** 2)
    E = problem.solve()
    waves = [guide.comm.allreduce(fem.assemble_scalar(fem.form(port * ufl.inner(ufl.cross(n, E), mode) * ds))) for port in (inlet, outlet)]
    reflected, passed = abs(waves[0] - 1) ** 2, abs(waves[1]) ** 2
    residual = (problem.b - problem.A * problem.x).norm() / problem.b.norm()
    if guide.comm.rank == 0:
        print(f"{gigahertz:g} GHz: {problem.b.size} unknowns, {problem.solver.its} iterations, residual {residual:.1e}, ", end="")
        print(f"reflected {reflected:.4f}, passed {passed:.4f}")
    nodal.interpolate(E)
    size = np.linalg.norm(nodal.x.array.reshape(-1, 3)[middle], axis=1) * np.sqrt(width * height / 2)
    pictures[f"{gigahertz:g} GHz: {passed:.0%} of the power passes"] = guide.comm.gather(np.column_stack([points[middle, ::-2], size]))

if arguments.plot and guide.comm.rank == 0:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5 * len(pictures), 2.4), layout="constrained")
    panels = figure.subplots(1, len(pictures), squeeze=False)[0]
    for axes, (title, pieces) in zip(panels, pictures.items(), strict=True):
        field = axes.tripcolor(*np.vstack(pieces).T, shading="gouraud", cmap="inferno", vmin=0, vmax=7)
        for low, high in (0, (width - window[0]) / 2), ((width + window[0]) / 2, width):
            axes.vlines(irises, low, high, color="white", linewidth=2)
        axes.set(title=title, aspect="equal", xlabel="mm", xlim=(0, length), ylim=(0, width))
    figure.colorbar(field, ax=panels, label="|E| / incoming", shrink=0.7)
    figure.savefig(arguments.plot, dpi=90)
