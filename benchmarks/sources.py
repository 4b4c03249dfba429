"""Right-hand sides such as users have, in place of the systems' random ones."""

import numpy as np
import scipy.sparse as sp
from petscfiles import read
from scipy.sparse.csgraph import dijkstra
from workspace import System

# The coil goes around the iron core of the system named plate.
COIL_CENTRE, COIL_RADIUS, COIL_CORNERS = (0.19, 0.1, 0.06), 0.06, 12


def point_sources(system: System, count: int) -> np.ndarray:
    """One in each row, at unknowns that are not constrained, which are those where the random b is not zero."""
    b = read(system.folder / "system.dat")[1]
    B = np.zeros((count, len(b)), complex)
    B[np.arange(count), np.random.default_rng(3).choice(np.flatnonzero(b), count, replace=False)] = 1
    return B


def coil(gradient: sp.csr_matrix, nodes: np.ndarray) -> np.ndarray:
    """A unit current along a closed path of edges, so it has no divergence."""
    tails, heads = (gradient.indices[gradient.data == sign] for sign in (-1, 1))
    shape = (len(nodes), len(nodes))
    lengths = sp.csr_matrix((np.linalg.norm(nodes[heads] - nodes[tails], axis=1), (tails, heads)), shape)
    angles = 2 * np.pi * np.arange(COIL_CORNERS) / COIL_CORNERS
    places = np.array(COIL_CENTRE) + COIL_RADIUS * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(COIL_CORNERS)])
    corners = [np.linalg.norm(nodes - place, axis=1).argmin() for place in places]
    previous, current = dijkstra(lengths, directed=False, indices=corners, return_predecessors=True)[1], np.zeros(len(tails))
    for k, node in enumerate(np.roll(corners, -1)):
        while (before := previous[k, node]) >= 0:
            current[(tails == before) & (heads == node)] += 1
            current[(tails == node) & (heads == before)] -= 1
            node = before
    if not current.any() or (gradient.T @ current).any():
        raise SystemExit("The mesh holds no closed coil")
    return current


def sweep_source(system: System) -> np.ndarray:
    if not (system.folder / "gradient.dat").exists():
        return point_sources(system, 1)[0]
    gradient, coordinates = (read(system.folder / f"{name}.dat")[0].real for name in ("gradient", "coordinates"))
    return coil(gradient, coordinates.reshape(-1, 3))
