"""Eddy currents in an aluminium plate with a hole, in air, under a coil at 50 Hz.

    curl (curl A / mu0) + i omega sigma A = curl T

Air does not conduct, so the matrix is singular. The coil's current is given as a curl, which makes the right-hand side compatible.

    mpiexec -n 2 python3 dolfinx_eddy.py --cells 24 --plot eddy.png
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
parser.add_argument("--cells", type=int, default=24, help="cells along each side, best a multiple of 12")
parser.add_argument("--plot", help="a file for a picture of the fields")
args = parser.parse_args()
n, side = args.cells, 0.24
mu0, omega, aluminium, ampere_turns = 4e-7 * np.pi, 2 * np.pi * 50, 3.5e7, 1000


def inside(x: np.ndarray, low: list[float], high: list[float]) -> np.ndarray:
    return np.all((x.T > low) & (x.T < high), axis=1)


def plate(x: np.ndarray) -> np.ndarray:
    return inside(x, [0.04, 0.04, 0.08], [0.20, 0.20, 0.10]) & ~inside(x, [0.06, 0.06, 0], [0.10, 0.10, side])


def coil(x: np.ndarray) -> np.ndarray:
    """T points along the axis, and falls to zero across the windings."""
    radius = np.hypot(x[0] - 0.14, x[1] - 0.12)
    return ampere_turns / 0.04 * np.clip((0.05 - radius) / 0.02, 0, 1) * (abs(x[2] - 0.14) < 0.02)


domain = mesh.create_box(MPI.COMM_WORLD, [np.zeros(3), np.full(3, side)], [n, n, n])
edges, cells = fem.functionspace(domain, ("N1curl", 1)), fem.functionspace(domain, ("DG", 0))
sigma, T = fem.Function(cells), fem.Function(cells)
sigma.interpolate(lambda x: aluminium * plate(x))
T.interpolate(coil)

u, v = ufl.TrialFunction(edges), ufl.TestFunction(edges)
a = (ufl.inner(ufl.curl(u), ufl.curl(v)) / mu0 + 1j * omega * sigma * ufl.inner(u, v)) * ufl.dx
L = ufl.inner(T, ufl.curl(v)[2]) * ufl.dx
domain.topology.create_connectivity(2, 3)
walls = fem.dirichletbc(fem.Function(edges), fem.locate_dofs_topological(edges, 2, mesh.exterior_facet_indices(domain.topology)))

options = {"pc_type": "ttscsp", "ksp_type": "gmres", "ksp_pc_side": "right", "ksp_rtol": 1e-8, "ksp_error_if_not_converged": True}
problem = LinearProblem(a, L, bcs=[walls], petsc_options=options, petsc_options_prefix="eddy_")
ttscsp.dolfinx.set_space(problem.solver.getPC(), edges)
A = problem.solve()

residual = (problem.b - problem.A * problem.x).norm() / problem.b.norm()
loss = domain.comm.allreduce(fem.assemble_scalar(fem.form(omega**2 * sigma * ufl.inner(A, A) / 2 * ufl.dx))).real
if domain.comm.rank == 0:
    print(f"{problem.b.size} unknowns, {problem.solver.its} iterations, residual {residual:.1e}, loss {loss:.3f} W")

if args.plot:
    from eddy_picture import draw

    draw(args.plot, domain, n, side, iJ=omega * sigma * A, B=ufl.curl(A))
