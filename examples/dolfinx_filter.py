"""The S-parameters of a band-pass filter in a WR-90 waveguide, as a plot and a Touchstone file.

Two cavities lie between three irises. Nothing varies along the guide's height, so the field E along it obeys

    -div grad E - k^2 E = 0,  with  E = 0  on metal and  dE/dn + i beta E = 2 i beta E_in  on the ports

Each port is a right-hand side, and also a row of weights that picks its mode out of the solution. Lengths are in mm.

    python3 dolfinx_filter.py --plot filter.png --touchstone filter.s2p
"""

import argparse

import numpy as np
import older_dolfinx  # noqa: F401  (only DOLFINx 0.5 needs it)
import scipy.sparse as sp
import ttscsp
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from mpi4py import MPI

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--refine", type=int, default=2, help="quadratic cells to a millimetre")
parser.add_argument("--steps", type=int, default=401, help="the number of frequencies")
parser.add_argument("--plot", metavar="FILE")
parser.add_argument("--touchstone", metavar="FILE")
arguments = parser.parse_args()

width, length, light = 22.86, 100, 299.792458  # the speed in millimetres a nanosecond
irises = {30: 12, 49: 8, 68: 12}  # where each begins, and how many 24ths of the width it leaves open; they are 2 thick
guide = mesh.create_rectangle(MPI.COMM_SELF, [np.zeros(2), np.array([length, width])], [n * arguments.refine for n in (length, 24)])
space = fem.functionspace(guide, ("Lagrange", 2))
z, x = space.tabulate_dof_coordinates()[:, :2].T
opening = np.full(len(z), 24)
for start, gap in irises.items():
    opening[abs(z - start - 1) < 1 + 1e-9] = gap
air = abs(x - width / 2) < opening / 24 * width / 2 - 1e-9


def matrix(form: ufl.Form) -> sp.csr_matrix:
    """Without the unknowns in the metal."""
    A = assemble_matrix(fem.form(form))
    A.assemble()
    return sp.csr_matrix(A.getValuesCSR()[::-1])[air][:, air]


def beta(omega: float) -> float:
    return float(np.sqrt((omega / light) ** 2 - (np.pi / width) ** 2))


u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
ends = matrix(ufl.inner(u, v) * ufl.ds)
modes = np.column_stack([np.sqrt(2 / width) * np.sin(np.pi * x / width) * np.isclose(z, end) for end in (0, length)])[air]
ports = ends @ modes

gigahertz = np.linspace(8.5, 11, arguments.steps)
waves: list[np.ndarray] = []
result = ttscsp.sweep(
    2 * np.pi * gigahertz,
    lambda omega: 2j * beta(omega) * ports,
    K=matrix(ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx),
    M=matrix(ufl.inner(u, v) * ufl.dx) / light**2,
    terms=[(ends, lambda omega: 1j * beta(omega))],
    each=lambda index, omega, field: waves.append(ports.T @ field),
)
S = np.array(waves) - np.eye(2)  # S[frequency, out, in]; the field at a port includes the wave that came in

decibels = 20 * np.log10(abs(S))
band = gigahertz[decibels[:, 1, 0] > -3]
print(f"{air.sum()} unknowns, full solves {result.full_solves}, largest residual {result.residuals.max():.1e}")
print(f"passes from {band.min():.3f} to {band.max():.3f} GHz")

if arguments.touchstone:
    # Version 1 of the format lists a two-port's parameters by columns.
    table = np.column_stack([gigahertz, np.ascontiguousarray(S.transpose(0, 2, 1)).reshape(-1, 4).view(float)])
    np.savetxt(arguments.touchstone, table, header="! Normalized to each port's own mode\n# GHz S RI R 50", comments="")
if arguments.plot:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(gigahertz, decibels[:, :, 0], label=["S11", "S21"])
    axes.set(xlabel="frequency (GHz)", ylabel="magnitude (dB)", ylim=(-40, 2))
    axes.legend()
    figure.savefig(arguments.plot, dpi=90)
