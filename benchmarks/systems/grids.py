"""Staggered grids, hexahedra and shells, assembled with NumPy alone."""

import itertools
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

Coefficient = complex | np.ndarray


def kron(*factors: sp.spmatrix) -> sp.csr_matrix:
    return sp.csr_matrix(reduce(sp.kron, factors))


def grid(*axes: np.ndarray) -> np.ndarray:
    """All points of a tensor grid, with the last axis running fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def difference(cells: int) -> sp.spmatrix:
    return sp.diags([-1.0, 1.0], [0, 1], (cells, cells + 1))


def stretched(cells: int, layer: int, strength: float, both: bool = True) -> np.ndarray:
    """The complex factors on the widths of cells, with a matched layer at the far end or at both."""
    centre = np.arange(cells) + 0.5
    depth = np.maximum(centre - cells + layer, (layer - centre) * both).clip(0) / layer
    return 1 - 1j * strength * depth**2


class Yee:
    """A staggered grid with the given widths, complex in a matched layer. The unknowns are the voltages along the edges."""

    def __init__(self, *widths: np.ndarray) -> None:
        lines = [np.r_[0, np.cumsum(w.real)] for w in widths]
        self.nodes, self.centres = grid(*lines), grid(*[(x[1:] + x[:-1]) / 2 for x in lines])
        self.widths, self.volumes = widths, grid(*widths).prod(axis=1)
        self.gradient = sp.vstack([self._difference(a, ()) for a in range(3)], format="csr")
        self.midpoints = abs(self.gradient) @ self.nodes / 2
        self.axis = abs(self.gradient @ self.nodes).argmax(axis=1)
        self.lengths = np.concatenate([self._measure((a,)) for a in range(3)])
        self.wall = (np.isclose(self.midpoints, 0, atol=0) | np.isclose(self.midpoints, self.nodes[-1], atol=0)).any(axis=1)

    def _difference(self, along: int, spans: tuple[int, ...]) -> sp.csr_matrix:
        """The difference along one axis, of the entities that span some others."""
        return kron(*[difference(len(w)) if a == along else sp.identity(len(w) + (a not in spans)) for a, w in enumerate(self.widths)])

    def _measure(self, spans: tuple[int, ...]) -> np.ndarray:
        return grid(*[w if a in spans else np.ones(len(w) + 1) for a, w in enumerate(self.widths)]).prod(axis=1)

    def _hodge(self, spans: tuple[int, ...], coefficient: Coefficient) -> np.ndarray:
        share = kron(*[sp.identity(len(w)) if a in spans else abs(difference(len(w))).T / 2 for a, w in enumerate(self.widths)])
        return share @ (coefficient * self.volumes) / self._measure(spans) ** 2

    def mass(self, coefficient: Coefficient) -> np.ndarray:
        return np.concatenate([self._hodge((a,), coefficient) for a in range(3)])

    def curl_curl(self) -> sp.csr_matrix:
        pairs = list(itertools.combinations(range(3), 2))
        C = sp.bmat(
            [[self._difference(a, (b,)) if c == b else -self._difference(b, (a,)) if c == a else None for c in range(3)] for a, b in pairs]
        )
        return sp.csr_matrix(C.T @ sp.diags(np.concatenate([self._hodge(pair, 1) for pair in pairs])) @ C)


def scatter(blocks: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> sp.csr_matrix:
    """Adds up element matrices."""
    i, j = np.broadcast_arrays(rows[:, :, None], columns[:, None, :])
    return sp.csr_matrix((blocks.ravel(), (i.ravel(), j.ravel())))


def interlaced(nodes: np.ndarray, fields: int) -> np.ndarray:
    return (fields * nodes[..., None] + np.arange(fields)).reshape(len(nodes), -1)


def rigid_modes(points: np.ndarray) -> np.ndarray:
    """For each point, its three displacements under the three translations and the three rotations."""
    unit = np.identity(3)
    return np.concatenate([np.broadcast_to(unit, (len(points), 3, 3)), np.stack([np.cross(e, points) for e in unit], axis=2)], axis=2)


class Bricks:
    """Hexahedra of 8 or 20 nodes between the given grid lines. `hollow` leaves out the cells that touch no wall along x."""

    def __init__(self, *lines: np.ndarray, quadratic: bool = False, hollow: bool = False) -> None:
        triples = list(itertools.product(range(3), repeat=3))
        local, powers = (np.array([t for t in triples if t.count(digit) <= quadratic]) for digit in (1, 2))
        counts = np.array([len(x) - 1 for x in lines])
        cells = grid(*map(np.arange, counts))
        if hollow:
            cells = cells[((cells == 0) | (cells == counts - 1))[:, 1:].any(axis=1)]
        used, inverse = np.unique(
            np.ravel_multi_index(list(np.moveaxis(2 * cells[:, None] + local, 2, 0)), list(2 * counts + 1)), return_inverse=True
        )
        self.cells = inverse.reshape(len(cells), -1)
        self.nodes = grid(*[np.interp(np.arange(2 * len(x) - 1) / 2, np.arange(len(x)), x) for x in lines])[used]
        self.centres, self.half = self.nodes[self.cells].mean(axis=1), np.ptp(self.nodes[self.cells], axis=1) / 2

        points, weights = (grid(*[values] * 3) for values in np.polynomial.legendre.leggauss(3))
        basis = np.linalg.inv(((local[:, None] - 1.0) ** powers).prod(axis=2))
        slopes = [powers[:, a] * (points[:, None] ** (powers - np.identity(3, int)[a]).clip(0)).prod(axis=2) for a in range(3)]
        shapes = np.array([*slopes, (points[:, None] ** powers).prod(axis=2)]) @ basis
        self._reference = np.einsum("q,aqi,bqj->abij", weights.prod(axis=1), shapes, shapes)

    def _product(self, a: int, b: int, coefficient: Coefficient) -> np.ndarray:
        """Each cell's integrals of one derivative times another; number 3 is the value itself."""
        half = np.c_[self.half, np.ones(len(self.half))]
        return (coefficient * half.prod(axis=1) / half[:, a] / half[:, b])[:, None, None] * self._reference[a, b]

    def scalar(self, stiffness: Coefficient, mass: Coefficient) -> sp.csr_matrix:
        return scatter(sum(self._product(a, a, stiffness) for a in range(3)) + self._product(3, 3, mass), self.cells, self.cells)

    def elastic(self, young: Coefficient, poisson: Coefficient, mass: Coefficient) -> sp.csr_matrix:
        shear = young / (2 + 2 * poisson)
        lame, size = 2 * shear * poisson / (1 - 2 * poisson), self.cells.shape[1]
        own = sum(self._product(a, a, shear) for a in range(3)) + self._product(3, 3, mass)
        blocks = np.empty((len(self.cells), size, 3, size, 3), complex)
        for a, b in itertools.product(range(3), repeat=2):
            blocks[:, :, a, :, b] = self._product(a, b, lame) + self._product(b, a, shear) + (a == b) * own
        return scatter(blocks, interlaced(self.cells, 3), interlaced(self.cells, 3))

    def gradient(self) -> sp.csr_matrix:
        """The integrals of a vector field times the gradient of a scalar."""
        return scatter(np.stack([self._product(3, a, 1) for a in range(3)], axis=2), interlaced(self.cells, 3), self.cells)


def box_lines(h: float, *sides: tuple[float, int]) -> list[np.ndarray]:
    """Grid lines for each pair of a length and its number of cells at h = 1."""
    return [np.linspace(0, length, round(cells / h) + 1) for length, cells in sides]


class Shell(NamedTuple):
    matrix: sp.csr_matrix
    nodes: np.ndarray
    modes: np.ndarray


def facet(a: float, b: float, thickness: float, young: complex, poisson: float, mass: float) -> np.ndarray:
    """The matrix of a flat a x b shell element, with assumed shear strains and a weak drilling stiffness."""
    corners, shear = grid(*[np.array([-1, 1])] * 2), young / (2 + 2 * poisson)
    plane = young / (1 - poisson**2) * np.array([[1, poisson, 0], [poisson, 1, 0], [0, 0, (1 - poisson) / 2]])

    def at(s: float, t: float) -> list[np.ndarray]:
        """The six fields, and their derivatives along x and along y."""
        p, q = (1 + corners * [s, t]).T / 2
        return [np.kron(shape, np.identity(6)) for shape in (p * q, corners[:, 0] * q / a, p * corners[:, 1] / b)]

    matrix = np.zeros((24, 24), complex)
    for s, t in corners / np.sqrt(3):
        N, X, Y = at(s, t)
        stretch, bend = np.array([X[0], Y[1], Y[0] + X[1]]), np.array([X[4], -Y[3], Y[4] - X[3]])
        slip = np.array([X[2] + at(0, t)[0][4], Y[2] - at(s, 0)[0][3], 0.03 * (N[5] - (X[1] - Y[0]) / 2)])
        matrix += thickness * (stretch.T @ plane @ stretch + 5 / 6 * shear * slip.T @ slip + mass * N[:3].T @ N[:3])
        matrix += thickness**3 / 12 * (bend.T @ plane @ bend + mass * N[3:].T @ N[3:])
    return matrix * a * b / 4


def drum(
    radius: float, length: float, around: int, along: int, element: Callable[[float, float], np.ndarray], closed: bool = True
) -> Shell:
    """A cylinder of flat facets about the z axis, or half of one. `element` gives the matrix of a facet from its sides."""
    angle, lines = (2 if closed else 1) * np.pi / around, around + (not closed)
    i, j = grid(np.arange(lines), np.arange(along + 1)).T
    nodes = np.c_[radius * np.cos(i * angle), radius * np.sin(i * angle), length * j / along]
    local, middle = element(2 * radius * np.sin(angle / 2), length / along), (np.arange(around) + 0.5) * angle
    turns = [np.array([[-np.sin(a), np.cos(a), 0], [0, 0, 1], [np.cos(a), np.sin(a), 0]]) for a in middle]
    frames = np.array([np.kron(np.identity(8), turn) for turn in turns])
    i, j = grid(np.arange(around), np.arange(along)).T
    cells = interlaced(np.stack([(i + p) % lines * (along + 1) + j + q for p in (0, 1) for q in (0, 1)], axis=1), 6)
    modes = np.concatenate([rigid_modes(nodes), np.broadcast_to(np.identity(6)[3:], (len(nodes), 3, 6))], axis=1).reshape(-1, 6)
    return Shell(scatter((frames.transpose(0, 2, 1) @ local @ frames)[i], cells, cells), nodes, modes)
