"""The sound at a microphone in a small room with a porous ceiling, from 20 to 150 Hz, by ttscsp.sweep.

    -div grad p - (omega / c)^2 p = i omega rho q,  with  dp/dn = -i omega rho p / Z(omega)  on the ceiling

The ceiling's impedance Z follows Delany and Bazley's law, which is no polynomial. Lengths are in m.

    mpiexec -n 2 python3 dolfinx_room.py --cells 12 --plot room.png
"""

import argparse

import numpy as np
import older_dolfinx  # noqa: F401  (only DOLFINx 0.5 needs it)
import ttscsp
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix, assemble_vector
from mpi4py import MPI
from petsc4py import PETSc

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--cells", type=int, default=12, help="quadratic cells along each side")
parser.add_argument("--steps", type=int, default=400, help="the number of frequencies")
parser.add_argument("--plot", metavar="FILE", help="draw the response, with the full solves marked")
arguments = parser.parse_args()

size, c, rho, resistivity = np.array([3.4, 2.7, 2.2]), 343.0, 1.2, 2e4
domain = mesh.create_box(MPI.COMM_WORLD, [np.zeros(3), size], [arguments.cells] * 3)
space = fem.functionspace(domain, ("Lagrange", 2))
p, v = ufl.TrialFunction(space), ufl.TestFunction(space)
facets = np.sort(mesh.locate_entities_boundary(domain, 2, lambda x: np.isclose(x[2], size[2])))
ceiling = ufl.Measure("ds", domain, subdomain_data=mesh.meshtags(domain, 2, facets, np.ones_like(facets)))(1)


def matrix(form: ufl.Form) -> PETSc.Mat:
    A = assemble_matrix(fem.form(form))
    A.assemble()
    return A


def average_around(centre: list[float]) -> PETSc.Vec:
    """The weights of a mean over some 30 cm. They serve as a loudspeaker and as a microphone."""
    bump = fem.Function(space)
    bump.interpolate(lambda x: np.exp(-np.sum((x.T - centre) ** 2, axis=1) / 0.3**2))
    weights = assemble_vector(fem.form(ufl.inner(bump, v) * ufl.dx))
    weights.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    weights.scale(1 / weights.sum())
    return weights


def absorption(omega: float) -> complex:
    ratio = rho * omega / (2 * np.pi * resistivity)
    return 1j * omega / (c * (1 + 0.0571 * ratio**-0.754 - 0.087j * ratio**-0.732))


loudspeaker, microphone = average_around([0.4, 0.5, 0.4]).array.copy(), average_around([2.8, 2.1, 1.2]).array.copy()
hertz = np.linspace(20, 150, arguments.steps)
pressure = np.zeros(len(hertz), complex)


def listen(index: int, omega: float, x: np.ndarray) -> None:
    pressure[index] = domain.comm.allreduce(microphone @ x)


result = ttscsp.sweep(
    2 * np.pi * hertz,
    lambda omega: 1j * omega * rho * 1e-4 * loudspeaker,  # a flow of 0.1 litre a second
    K=matrix(ufl.inner(ufl.grad(p), ufl.grad(v)) * ufl.dx),
    M=matrix(ufl.inner(p, v) / c**2 * ufl.dx),
    terms=[(matrix(ufl.inner(p, v) * ceiling), absorption)],
    each=listen,
    space=space,
    rtol=1e-6,
)

level = 20 * np.log10(abs(pressure) / np.sqrt(2) / 2e-5)
if domain.comm.rank == 0:
    print(f"{space.dofmap.index_map.size_global} unknowns, {len(hertz)} frequencies")
    print(f"full solves {result.full_solves}, largest residual {result.residuals.max():.1e}")
    print(f"loudest at {hertz[level.argmax()]:.1f} Hz, level {level.max():.2f} dB")
if domain.comm.rank == 0 and arguments.plot:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(hertz, level, label=f"{len(hertz)} frequencies")
    axes.plot(hertz[result.solved_in_full], level[result.solved_in_full], "o", label=f"{result.full_solves} full solves")
    axes.set(xlabel="frequency (Hz)", ylabel="sound pressure level (dB)")
    axes.legend()
    figure.savefig(arguments.plot, dpi=90)
