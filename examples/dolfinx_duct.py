"""The sound field in a ventilation duct whose middle part has an absorbing lining.

    -div grad p - k^2 p = 0,  with  dp/dn = -i k beta p  on the lining and the outlet, and a piston in the inlet

At 1000 Hz the duct is 7 wavelengths long, far above its first resonance. Lengths are in m.

    mpiexec -n 2 python3 dolfinx_duct.py --plot duct.png
"""

import argparse
from collections.abc import Callable

import numpy as np
import older_dolfinx  # noqa: F401  (only DOLFINx 0.5 needs it)
import ttscsp  # noqa: F401  (registers the types)
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--cells", type=int, default=8, help="quadratic cells across the duct's height")
parser.add_argument("--hertz", type=float, default=1000)
parser.add_argument("--lining", type=float, default=0.4, help="its admittance beta, as a share of the air's")
parser.add_argument("--plot", metavar="FILE", help="draw the pressure on the floor")
arguments = parser.parse_args()

length, width, height, c, rho, velocity = 2.4, 0.6, 0.3, 343.0, 1.2, 1e-3
k = 2 * np.pi * arguments.hertz / c
domain = mesh.create_box(MPI.COMM_WORLD, [np.zeros(3), np.array([length, width, height])], [n * arguments.cells for n in (8, 2, 1)])
space = fem.functionspace(domain, ("Lagrange", 2))
p, v = ufl.TrialFunction(space), ufl.TestFunction(space)


def wall(where: Callable[[np.ndarray], np.ndarray]) -> ufl.Measure:
    facets = np.sort(mesh.locate_entities_boundary(domain, 2, where))
    return ufl.Measure("ds", domain, subdomain_data=mesh.meshtags(domain, 2, facets, np.ones_like(facets)))(1)


def integral(form: ufl.Form) -> float:
    return float(domain.comm.allreduce(fem.assemble_scalar(fem.form(form))).real)


# One form can hold only one set of marked facets, so the walls that absorb are told apart by position.
x = ufl.real(ufl.SpatialCoordinate(domain))
lined = ufl.And(x[1] > width - 1e-9, ufl.And(x[0] > 0.6, x[0] < 1.5))
beta = ufl.conditional(x[0] > length - 1e-9, 1, ufl.conditional(lined, arguments.lining, 0))
a = (ufl.inner(ufl.grad(p), ufl.grad(v)) - k**2 * ufl.inner(p, v)) * ufl.dx + 1j * k * beta * ufl.inner(p, v) * ufl.ds
piston = ufl.inner(1j * k * rho * c * velocity, v) * wall(lambda x: np.isclose(x[0], 0))

options = {"pc_type": "ttscsp", "ksp_type": "cocg", "ksp_rtol": 1e-8, "ksp_error_if_not_converged": True}
problem = LinearProblem(a, piston, petsc_options=options, petsc_options_prefix="duct_")
pressure = problem.solve()

residual = (problem.b - problem.A * problem.x).norm() / problem.b.norm()
mean_square = integral(ufl.inner(pressure, pressure) * wall(lambda x: np.isclose(x[0], length))) / (width * height)
if domain.comm.rank == 0:
    print(f"{problem.b.size} unknowns, {problem.solver.its} iterations, residual {residual:.1e}")
    print(f"the outlet is quieter than with hard walls by {10 * np.log10((rho * c * velocity) ** 2 / mean_square):.2f} dB")

if arguments.plot:
    points = space.tabulate_dof_coordinates()[: len(problem.x.array)]
    floor = np.isclose(points[:, 2], 0)
    pieces = domain.comm.gather(np.column_stack([points[floor, :2], problem.x.array[floor].real]))
    if domain.comm.rank == 0:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 2.3), layout="constrained")
        axes = figure.subplots()
        field = axes.tripcolor(*np.vstack(pieces).T, shading="gouraud", cmap="RdBu_r", vmin=-0.6, vmax=0.6)
        axes.plot([0.6, 1.5], [width, width], "k", linewidth=5, solid_capstyle="butt")
        axes.set(aspect="equal", xlabel="m", ylabel="m", xlim=(0, length), ylim=(0, width))
        figure.colorbar(field, label="pressure (Pa)", shrink=0.8)
        figure.savefig(arguments.plot, dpi=90)
