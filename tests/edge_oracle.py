"""Edge elements of any order on squares or cubes, as Kronecker products of spaces on a line. Built with SciPy alone."""

from functools import reduce
from itertools import combinations

import numpy as np
import scipy.sparse as sp
from numpy.polynomial import legendre


def kron(factors):
    return reduce(sp.kron, factors).tocsr()


class Line:
    """Continuous polynomials of a degree (space 0), and their derivatives (space 1), whose first coefficient is a cell's integral."""

    def __init__(self, cells, order):
        self.cells, h = cells, 1 / cells
        lagrange = np.linalg.inv(legendre.legvander(np.linspace(-1, 1, order + 1), order))
        norms = np.diag(1 / (2 * np.arange(order + 1) + 1))
        self.cell_mass = [h * lagrange.T @ norms @ lagrange, norms[:-1, :-1] / h]
        nodes = (order * np.arange(cells)[:, None] + np.arange(order + 1)).ravel()
        self.gather = [sp.identity(order * cells + 1, format="csr")[nodes], sp.identity(order * cells)]
        self.derivative = sp.kron(sp.identity(cells), 2 * legendre.legder(lagrange)) @ self.gather[0]
        self.projection = sp.kron(sp.identity(cells), h * lagrange[:-1]) @ self.gather[0]
        fractions = np.linspace(0, 1, order * cells + 1)[:, None] * cells
        self.lowest = [
            sp.csr_matrix(np.maximum(1 - abs(fractions - np.arange(cells + 1)), 0)),
            sp.kron(sp.identity(cells), np.eye(order, 1)),
        ]
        self.points = [np.linspace(0, 1, order * cells + 1), (np.arange(order * cells) + 0.5) * h / order]

    def mass(self, space, interval=(0, 1)):
        centres = (np.arange(self.cells) + 0.5) / self.cells
        weights = sp.diags(1.0 * ((centres > interval[0]) & (centres < interval[1])))
        return self.gather[space].T @ sp.kron(weights, self.cell_mass[space]) @ self.gather[space]


class Edges:
    """The matrices on the unit square or cube, with zero tangential values on the walls."""

    def __init__(self, cells, dim=3, order=1):
        self.line, self.dim = Line(cells, order), dim
        axes = range(dim)
        places = np.vstack([self._grid({d}) for d in axes])
        # Numbered by position, so that a block of rows is a slab of the mesh.
        self.sort = sp.identity(len(places), format="csr")[np.lexsort(places.T[::-1])]
        self.wall = self.sort @ np.any((places == 0) | (places == 1), axis=1).astype(float)
        self.coordinates = self._grid(set())
        self.gradient = self.sort @ sp.vstack([self._along(d, self.line.derivative, set()) for d in axes])
        blocks = [self._along(d, self.line.projection, set()) for d in axes]
        self.components = [self.sort @ sp.vstack([blocks[e] * (e == d) for e in axes]) for d in axes]
        self.interpolation = sum(sp.kron(self.components[d], np.eye(dim)[[d]]) for d in axes)
        self.constants = [P @ np.ones(P.shape[1]) for P in self.components]
        self.curl_curl = 0
        for i, j in combinations(axes, 2):
            parts = {j: self._along(i, self.line.derivative, {j}), i: -self._along(j, self.line.derivative, {i})}
            curl = sp.hstack([parts.get(d, sp.csr_matrix((parts[i].shape[0], blocks[d].shape[0]))) for d in axes]) @ self.sort.T
            self.curl_curl += curl.T @ kron([self.line.mass(int(d in (i, j))) for d in axes]) @ curl

    def _grid(self, differentiated):
        points = [self.line.points[d in differentiated] for d in range(self.dim)]
        return np.stack(np.meshgrid(*points, indexing="ij"), axis=-1).reshape(-1, self.dim)

    def _along(self, axis, matrix, differentiated):
        return kron([matrix if d == axis else sp.identity(len(self.line.points[d in differentiated])) for d in range(self.dim)])

    def linear_space(self):
        return self.sort @ sp.block_diag([kron([self.line.lowest[e == d] for e in range(self.dim)]) for d in range(self.dim)])

    def pattern(self):
        """A stored zero for each two unknowns of a cell."""
        line = self.line
        cells = [gather.T @ sp.kron(sp.identity(line.cells), np.ones((gather.shape[0] // line.cells, 1))) for gather in line.gather]
        inside = self.sort @ sp.vstack([kron([cells[e == d] for e in range(self.dim)]) for d in range(self.dim)])
        return 0 * (inside @ inside.T)

    def mass(self, last=(0, 1), others=(0, 1)):
        """Of the box with these intervals along the last axis and along the others."""
        box = [others] * (self.dim - 1) + [last]
        blocks = [kron([self.line.mass(int(e == d), box[e]) for e in range(self.dim)]) for d in range(self.dim)]
        return self.sort @ sp.block_diag(blocks) @ self.sort.T

    def matrix(self, mass):
        free = sp.diags(1 - self.wall)
        return (free @ (self.curl_curl + mass) @ free + sp.diags(self.wall)).tocsr()

    def halves(self, lower, upper):
        return self.matrix(lower * self.mass((0, 0.5)) + upper * self.mass((0.5, 1)))
