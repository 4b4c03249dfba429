"""The scorecard's systems on grids."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from .folders import MU0, System, driven
from .grids import Bricks, Coefficient, Yee, box_lines, difference, drum, facet, grid, kron, rigid_modes, stretched

AIR_DENSITY = 1.21


def magnetotelluric(h: float) -> System:
    """The secondary field of two blocks in a half-space under air, at 10 s. The unknowns are fields, and not voltages."""
    padding = np.geomspace(1e3, 3e4, round(6 / h))
    across = np.r_[padding[::-1], np.full(round(14 / h), 500 * h), padding]
    earth, air = np.geomspace(20, 2e4, round(22 / h)), np.geomspace(20, 5e4, round(8 / h))
    yee, omega = Yee(across, across, np.r_[earth[::-1], air]), 0.2 * np.pi
    origin = np.array([across.sum() / 2, across.sum() / 2, earth.sum()])
    x, y, z = (yee.centres - origin).T
    host = np.where(z > 0, 1e-8, 0.01)
    sigma = np.where((abs(x) < 2500) & (abs(y) < 2000) & (z < -200) & (z > -3000), np.where(x < 0, 1, 1e-3), host)
    primary = (yee.axis == 0) * yee.lengths * np.exp(np.sqrt(0.01j * omega * MU0) * (yee.midpoints[:, 2] - origin[2]).clip(None, 0))
    unit = yee.lengths
    A = sp.diags(unit) @ (yee.curl_curl() / MU0 + sp.diags(1j * omega * yee.mass(sigma))) @ sp.diags(unit)
    load = -1j * omega * unit * yee.mass(sigma - host) * primary
    return driven(A, load, yee.wall, gradient=sp.diags(1 / unit) @ yee.gradient, coordinates=yee.nodes - origin)


def photonic(h: float) -> System:
    """A dipole in a silicon wire in oxide at 1.55 micrometres, with stretched coordinates, scaled to be symmetric."""
    yee = Yee(*[0.05 * h * stretched(round(cells / h), round(5 / h), 20) for cells in (28, 24, 22)])
    middle, k = yee.nodes[-1] / 2, 2 * np.pi / 1.55
    eps = np.where((abs(yee.centres - middle)[:, 1:] < [0.25, 0.11]).all(axis=1), 12.1, 2.1)
    A = (yee.curl_curl() - sp.diags(k * k * yee.mass(eps))) @ sp.diags(yee.lengths)
    rows = yee.lengths
    load = np.zeros(len(rows))
    load[(np.linalg.norm(yee.midpoints - middle, axis=1) + (yee.axis != 1)).argmin()] = 1
    return driven(sp.diags(rows) @ A, load, yee.wall)


def seismic(h: float, points: float) -> System:
    """A 27-point Helmholtz stencil under a free surface, with matched layers and so many points in the shortest wavelength at h = 1."""
    cells = round(38 / h)
    widths = [h * stretched(cells, round(7 / h), 4, both) for both in (True, True, False)]
    D = difference(cells)
    K = [D.T @ sp.diags(1 / w) @ D for w in widths]
    M = [sp.diags(abs(D).T @ w / 2) - D.T @ sp.diags(w / 12) @ D for w in widths]
    x, y, z = grid(*[np.linspace(0, 1, cells + 1)] * 3).T
    speed = np.where((x - 0.55) ** 2 + (y - 0.5) ** 2 + 4 * (z - 0.55) ** 2 < 0.05, 3, 1 + 1.5 * (z - 0.15).clip(0))
    k = sp.diags(2 * np.pi / points / speed * (1 - 0.005j))
    A = sum(kron(*[K[b] if a == b else M[b] for b in range(3)]) for a in range(3)) - k @ kron(*M) @ k
    return driven(A, 1.0 * (np.arange(len(x)) == np.hypot(np.hypot(x - 0.4, y - 0.5), z - 0.06).argmin()), z == 0)


def biot(mesh: Bricks, omega: float, young: Coefficient, resistivity: float) -> System:
    """Foam on a wall under a pressure: Biot's equations in displacement and pressure, with four unknowns to a node."""
    porosity = 0.97
    coupled = -porosity * AIR_DENSITY * 0.4 + 1j * resistivity * porosity**2 / omega
    frame, fluid = 30 - coupled, porosity * AIR_DENSITY - coupled
    B = -(porosity * coupled / fluid - (1 - porosity)) * mesh.gradient()
    A = sp.bmat(
        [
            [mesh.elastic(young, 0.3, -(omega**2) * (frame - coupled**2 / fluid)), B],
            [B.T, mesh.scalar(porosity**2 / fluid / omega**2, -porosity / (1.1e5 + 8e3j))],
        ],
        format="csr",
    )
    n, z = len(mesh.nodes), mesh.nodes[:, 2]
    by_node = np.c_[np.arange(3 * n).reshape(n, 3), 3 * n + np.arange(n)].ravel()
    A, pressed = A[by_node][:, by_node], np.outer(z == z.max(), [False, False, False, True]).ravel()
    return driven(A, -A @ pressed, pressed | np.outer(z == 0, [True, True, True, False]).ravel(), block_size=4)


def foam(h: float) -> System:
    """A block of foam at 300 Hz."""
    return biot(Bricks(*box_lines(h, (0.12, 24), (0.12, 24), (0.09, 18))), 600 * np.pi, 2e5 * (1 + 0.1j), 2.5e4)


def girder(h: float) -> System:
    """A steel box girder at 60 Hz, with one hexahedron of 20 nodes through its 2 mm walls."""
    x, y, z = box_lines(h**1.5, (1.2, 60), (0.2, 10), (0.16, 8))
    mesh = Bricks(x, *[np.r_[-0.002, t, t[-1] + 0.002] for t in (y, z)], quadratic=True, hollow=True)
    A, along = mesh.elastic(2.1e11 * (1 + 0.01j), 0.3, -7850 * (120 * np.pi) ** 2), mesh.nodes[:, 0]
    return driven(A, np.outer(along == x[-1], [0, 0.3, 1]).ravel(), np.repeat(along == 0, 3), block_size=3, coordinates=mesh.nodes)


def spider(h: float) -> System:
    """An aluminium block at 200 Hz whose end face is tied, on average, to a hub with a mass, by six multipliers (RBE3)."""
    mesh, omega, hub = Bricks(*box_lines(h, (0.2, 36), (0.1, 18), (0.1, 18))), 400 * np.pi, np.array([[0.23, 0.05, 0.05]])
    A, tied = mesh.elastic(7e10 * (1 + 0.02j), 0.33, -2700 * omega**2), mesh.nodes[:, 0] == 0.2
    R = (tied[:, None, None] * rigid_modes(mesh.nodes - hub)).reshape(-1, 6)
    inertia, force = sp.diags(-(omega**2) * np.repeat([2, 0.004], 3)), np.array([0, 100, 30, 1, 0, 0])
    mean, one = sp.csr_matrix(np.linalg.solve(R.T @ R, R.T)), sp.identity(6)
    A = sp.bmat([[A, None, mean.T], [None, inertia, -one], [mean, -one, None]])
    nodes, load = np.vstack([mesh.nodes, *[hub] * 4]), np.r_[np.zeros(len(R)), force, np.zeros(6)]
    return driven(A, load, np.repeat(nodes[:, 0] == 0, 3), block_size=3, coordinates=nodes)


def shell(h: float) -> System:
    """A clamped steel drum with a 2 mm wall under a point force at 150 Hz, with six unknowns to a node."""
    around, along = round(100 / h**1.5), round(80 / h**1.5)
    element = partial(facet, thickness=0.002, young=2.1e11 * (1 + 0.01j), poisson=0.3, mass=-7850 * (300 * np.pi) ** 2)
    A, nodes, modes = drum(0.25, 1, around, along, element)
    return driven(A, 1.0 * (np.arange(len(modes)) == 6 * along), np.repeat(nodes[:, 2] == 0, 6), block_size=6, modes=modes)


# Each takes a factor on the mesh's width.
SYSTEMS: dict[str, Callable[[float], System]] = {
    "magnetotelluric": magnetotelluric,
    "photonic": photonic,
    "seismic": lambda h: seismic(h, 10),
    "foam": foam,
    "girder": girder,
    "shell": shell,
    "spider": spider,
}
