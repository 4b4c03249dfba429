"""Diffuse optical tomography: light modulated at 100 MHz in a block of tissue with an absorbing inclusion.

    -div (D grad u) + (mu_a + i omega / c) u = q,  with  D du/dn + u / (2 zeta) = 0  on the skin

The solver is chosen by petsc_options alone. Lengths are in mm.

    mpiexec -n 2 python3 dolfinx_tomography.py --cells 48
"""

import argparse

import numpy as np
import older_dolfinx  # noqa: F401  (only DOLFINx 0.5 needs it)
import ttscsp  # noqa: F401  (registers the types)
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--cells", type=int, default=48, help="cells along each side")
n = parser.parse_args().cells

domain = mesh.create_box(MPI.COMM_WORLD, [np.zeros(3), np.full(3, 30.0)], [n, n, n])
space = fem.functionspace(domain, ("Lagrange", 1))
absorption, source = fem.Function(space), fem.Function(space)
absorption.interpolate(lambda x: np.where(np.linalg.norm(x.T - [15, 15, 18], axis=1) < 5, 0.05, 0.01))
source.interpolate(lambda x: np.exp(-np.sum((x.T - [15, 15, 1]) ** 2, axis=1) / 8))
scattering, omega_over_c, zeta = 1.0, 2 * np.pi * 100e6 / 2.14e11, 2.7

u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
D = 1 / (3 * (absorption + scattering))
a = (D * ufl.inner(ufl.grad(u), ufl.grad(v)) + (absorption + 1j * omega_over_c) * ufl.inner(u, v)) * ufl.dx
a += ufl.inner(u, v) / (2 * zeta) * ufl.ds

options = {"pc_type": "ttscsp", "ksp_type": "cocg", "ksp_rtol": 1e-8, "ksp_error_if_not_converged": True}
problem = LinearProblem(a, ufl.inner(source, v) * ufl.dx, petsc_options=options, petsc_options_prefix="tomography_")
fluence = problem.solve()

residual = (problem.b - problem.A * problem.x).norm() / problem.b.norm()
far_side = ufl.conditional(ufl.real(ufl.SpatialCoordinate(domain)[2]) > 29.999, 1, 0)
detected = domain.comm.allreduce(fem.assemble_scalar(fem.form(far_side * fluence / (2 * zeta) * ufl.ds)))
if domain.comm.rank == 0:
    print(f"{problem.b.size} unknowns, {problem.solver.its} iterations, residual {residual:.1e}")
    print(f"through the far side: amplitude {abs(detected):.4e}, phase lag {-np.degrees(np.angle(detected)):.2f} degrees")
