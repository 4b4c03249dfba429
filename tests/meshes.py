"""Finite elements on unstructured triangles and tetrahedra in a box, built with NumPy and SciPy alone.

As in a finite element program, a matrix stores every coupling within an element, zero or not. SciPy's sums drop such zeros, so add
matrices with `combine`. A coefficient is a number, or an array with one for each cell.
"""

from functools import cached_property, reduce
from itertools import combinations, combinations_with_replacement, permutations, product
from math import factorial, prod

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay

# In units of the lattice's spacing. This is enough to change which nodes are neighbours.
JITTER = 0.2
# A regular cell has the quality 1, and a flat one 0.
LEAST_QUALITY = 0.25


def pairs(count):
    return np.array(list(combinations(range(count), 2)))


def signed_volumes(corners):
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / factorial(corners.shape[2])


def quality(corners):
    """Each cell's signed volume over that of the regular cell whose edges have the same mean square."""
    dim = corners.shape[2]
    first, second = pairs(dim + 1).T
    square = ((corners[:, first] - corners[:, second]) ** 2).sum(axis=2).mean(axis=1)
    return signed_volumes(corners) * factorial(dim) / np.sqrt((dim + 1) * (square / 2) ** dim)


def lattice(counts):
    """The corners and the centres of unit cubes. Corners alone share spheres, which gives slivers however they are moved."""
    corners, centres = (np.indices(shape).reshape(len(counts), -1).T for shape in (counts + 1, counts))
    return np.vstack([corners, centres + 0.5])


def triangulate(points):
    """Positively oriented cells, without the flat ones that Qhull lays on the walls."""
    cells = Delaunay(points).simplices.astype(int)
    volumes = signed_volumes(points[cells])
    cells[volumes < 0, :2] = cells[volumes < 0, 1::-1]
    return cells[abs(volumes) > 1e-12]


def mend_slivers(points, cells, movable, rng):
    """Moves corners of poor cells at random, and keeps each move that improves the worst cell around that corner."""
    qualities = quality(points[cells])
    for _ in range(500):
        poor = cells[qualities < LEAST_QUALITY]
        if not len(poor):
            return
        turn = np.zeros(len(points))
        turn[poor] = 1 + rng.random(poor.shape)
        near = np.flatnonzero(turn[cells].any(axis=1))
        # Only one corner of a cell moves at a time, so that the moves can be judged apart.
        turns = turn[cells[near]]
        turn[cells[near][turns < turns.max(axis=1, keepdims=True)]] = 0
        near = near[turn[cells[near]].any(axis=1)]
        mover = cells[near, turn[cells[near]].argmax(axis=1)]
        trial = points + (turn > 0)[:, None] * movable * rng.uniform(-JITTER, JITTER, points.shape)
        after = quality(trial[cells[near]])
        worst = np.ones((2, len(points)))
        np.minimum.at(worst[0], mover, qualities[near])
        np.minimum.at(worst[1], mover, after)
        better = worst[1] > worst[0]
        points[better] = trial[better]
        qualities[near[better[mover]]] = after[better[mover]]
    raise RuntimeError("The mesh keeps a sliver; try another seed")


def assemble(blocks, unknowns, size):
    rows, columns = np.broadcast_arrays(unknowns[:, :, None].astype(np.int32), unknowns[:, None, :].astype(np.int32))
    return sp.csr_matrix((blocks.ravel(), (rows.ravel(), columns.ravel())), (size, size))


def combine(*matrices):
    """The sum, with the zeros that its terms store."""
    parts = [A.tocoo() for A in matrices]
    values, rows, columns = (np.concatenate([getattr(A, name) for A in parts]) for name in ("data", "row", "col"))
    return sp.csr_matrix((values, (rows, columns)), matrices[0].shape)


def zero_constrained(A, fixed, diagonal=1):
    """Dirichlet conditions that keep the pattern: the rows and columns in the mask hold zeros, but for the diagonal."""
    A = A.tocoo()
    values = np.where(fixed[A.row] | fixed[A.col], diagonal * (A.row == A.col), A.data)
    return sp.csr_matrix((values, (A.row, A.col)), A.shape)


def remove_constrained(A, fixed):
    """Dirichlet conditions that remove the unknowns in the mask."""
    return A[~fixed][:, ~fixed]


class Mesh:
    """A box with a corner at the origin, and about `vertices` vertices.

    The numbering holds for the unknowns of every space on the mesh. With "x" they are sorted along x, so that a block of rows is a slab.
    With "shuffled" they are in random order. With "natural" the vertices come first, in the lattice's order, and then the edges.
    """

    def __init__(self, sides, vertices, numbering="x", seed=0):
        self.sides, self.dim, self.numbering, self.seed = np.array(sides, float), len(sides), numbering, seed
        rng = np.random.default_rng(seed)
        counts = self._cubes(vertices)
        points = lattice(counts)
        movable = (points > 0) & (points < counts)
        points += movable * rng.uniform(-JITTER, JITTER, points.shape)
        cells = triangulate(points)
        mend_slivers(points, cells, movable, rng)
        self.points = points / counts * self.sides
        order = self.order(self.points)
        self.points = self.points[order]
        # With sorted corners, an edge runs from its lower vertex to its higher one in every cell.
        self.cells = np.sort(np.argsort(order)[cells], axis=1)
        corners = self.points[self.cells]
        self.centres, self.volumes = corners.mean(axis=1), abs(signed_volumes(corners))
        inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        # These are the gradients of each cell's barycentric coordinates.
        self.gradients = np.concatenate([-inverse.sum(axis=1, keepdims=True), inverse], axis=1)

    def _cubes(self, vertices):
        choices = [np.maximum(1, np.round(self.sides / self.sides.max() * n)).astype(int) for n in range(1, 2000)]
        return min(choices, key=lambda counts: abs(prod(counts + 1) + prod(counts) - vertices))

    def order(self, places):
        """The permutation that puts unknowns at these places into the mesh's numbering."""
        if self.numbering == "x":
            return np.argsort(places[:, 0], kind="stable")
        if self.numbering == "shuffled":
            return np.random.default_rng(self.seed).permutation(len(places))
        assert self.numbering == "natural"
        return np.arange(len(places))

    @cached_property
    def edges(self):
        """The two vertices of each edge, and the edges of each cell."""
        ends = self.cells[:, pairs(self.dim + 1)]
        keys, numbers = np.unique((ends[..., 0] * len(self.points) + ends[..., 1]).ravel(), return_inverse=True)
        return np.column_stack(np.divmod(keys, len(self.points))), numbers.reshape(len(self.cells), -1)

    def on_wall(self, places):
        return ((places == 0) | (places == self.sides)).any(axis=-1)


def moments(corners, degree):
    """The mean over a simplex of each product of `degree` barycentric coordinates."""
    means = [prod(map(factorial, np.bincount(powers))) for powers in product(range(corners), repeat=degree)]
    return np.reshape(means, [corners] * degree) * factorial(corners - 1) / factorial(corners - 1 + degree)


def shape_functions(corners, degree, hierarchical):
    """Each as the symmetric matrix of a quadratic form in the barycentric coordinates, whose sum is 1."""
    unit = np.eye(corners)
    forms = [np.outer(e, np.ones(corners) if degree == 1 or hierarchical else 2 * e - 1) for e in unit]
    if degree == 2:
        forms += [4 * np.outer(unit[a], unit[b]) for a, b in pairs(corners)]
    return np.array([(form + form.T) / 2 for form in forms])


class Nodal:
    """Continuous elements of degree 1 or 2. The hierarchical basis has the linear hats, and a bubble of height 1 on each edge."""

    def __init__(self, mesh, degree=1, hierarchical=False):
        self.mesh, self.degree, self.hierarchical = mesh, degree, hierarchical
        count = len(mesh.points)
        # Each node lies midway between its two parents, which for a vertex are itself.
        self.parents, self.cells = np.column_stack([np.arange(count)] * 2), mesh.cells
        if degree == 2:
            ends, cell_edges = mesh.edges
            parents = np.vstack([self.parents, ends])
            order = mesh.order(mesh.points[parents].mean(axis=1))
            self.parents, self.cells = parents[order], np.argsort(order)[np.hstack([mesh.cells, count + cell_edges])]
        self.coordinates = mesh.points[self.parents].mean(axis=1)
        self.size, self.wall = len(self.parents), mesh.on_wall(self.coordinates)

    def _unit_mass(self, corners):
        forms = shape_functions(corners, self.degree, self.hierarchical)
        return np.einsum("iab,jcd,abcd->ij", forms, forms, moments(corners, 4))

    def _unit_stiffness(self):
        """The mean of the derivative of function i by barycentric coordinate a, times that of function j by b."""
        forms = shape_functions(self.mesh.dim + 1, self.degree, self.hierarchical)
        return 4 * np.einsum("iac,jbd,cd->abij", forms, forms, moments(self.mesh.dim + 1, 2))

    def stiffness(self, coefficient=1, gradients=None):
        """Other gradients than the mesh's own stretch the coordinates."""
        g = self.mesh.gradients if gradients is None else gradients
        metric = (coefficient * self.mesh.volumes)[:, None, None] * (g @ g.transpose(0, 2, 1))
        return assemble(np.tensordot(metric, self._unit_stiffness()), self.cells, self.size)

    def mass(self, coefficient=1, components=1):
        M = assemble(np.multiply.outer(coefficient * self.mesh.volumes, self._unit_mass(self.mesh.dim + 1)), self.cells, self.size)
        return sp.bsr_matrix((np.multiply.outer(M.data, np.eye(components)), M.indices, M.indptr)).tocsr()

    def boundary_mass(self, coefficient=1):
        """Over all walls. A face takes the coefficient of its cell."""
        mesh, corners = self.mesh, self.mesh.dim + 1
        weights, nodes = [], []
        for opposite in range(corners):
            face = [a for a in range(corners) if a != opposite]
            places = mesh.points[mesh.cells[:, face]]
            outer = ((places == 0).all(axis=1) | (places == mesh.sides).all(axis=1)).any(axis=1)
            if self.degree == 2:
                face += [corners + k for k, ends in enumerate(pairs(corners)) if opposite not in ends]
            areas = mesh.dim * mesh.volumes * np.linalg.norm(mesh.gradients[:, opposite], axis=1)
            weights.append((coefficient * areas)[outer])
            nodes.append(self.cells[outer][:, face])
        return assemble(np.multiply.outer(np.concatenate(weights), self._unit_mass(mesh.dim)), np.vstack(nodes), self.size)

    def elasticity(self, young=1, poisson=0.3, gradients=None):
        """The stiffness with interlaced components; plane strain in 2D."""
        g, dim = self.mesh.gradients if gradients is None else gradients, self.mesh.dim
        shear = young / (2 + 2 * poisson) * self.mesh.volumes
        mu, lame = (c[:, None, None, None, None] for c in (shear, shear * 2 * poisson / (1 - 2 * poisson)))
        outer = np.einsum("eap,ebq->epqab", g, g)
        law = lame * outer + mu * (outer.transpose(0, 2, 1, 3, 4) + np.einsum("pq,errab->epqab", np.eye(dim), outer))
        blocks = np.tensordot(law, self._unit_stiffness()).transpose(0, 3, 1, 4, 2)
        return assemble(blocks, (dim * self.cells[:, :, None] + np.arange(dim)).reshape(len(g), -1), dim * self.size)

    def interpolation(self, components=1):
        """From the linear elements on the same mesh to this space."""
        first, second = self.parents.T
        rows = np.flatnonzero(first == second) if self.hierarchical else np.arange(self.size)
        shape = (self.size, len(self.mesh.points))
        P = sp.csr_matrix((np.full(2 * len(rows), 0.5), (np.repeat(rows, 2), self.parents[rows].ravel())), shape)
        return sp.kron(P, sp.identity(components), format="csr")


class Cubic(Nodal):
    """Lagrange elements of degree 3, in which the nodes of an edge lie `end` of its length from its ends."""

    def __init__(self, mesh, end=1 / 3):
        self.mesh, corners = mesh, mesh.dim + 1
        # A node is named by three vertices, whose mean it is where the nodes are evenly spaced.
        triples = np.array(list(combinations_with_replacement(range(corners), 3)))
        nodes = np.choose(np.eye(corners, dtype=int)[triples].sum(axis=1), [0, end, 1 - end, 1])
        nodes /= nodes.sum(axis=1, keepdims=True)
        _, first, numbers = np.unique(mesh.cells[:, triples].reshape(-1, 3), axis=0, return_index=True, return_inverse=True)
        places = (nodes @ mesh.points[mesh.cells]).reshape(-1, mesh.dim)[first]
        order = mesh.order(places)
        self.coordinates, self.cells, self.size = places[order], np.argsort(order)[numbers.reshape(len(mesh.cells), -1)], len(order)
        monomials = np.zeros((len(triples), corners, corners, corners))
        for k, triple in enumerate(triples):
            for powers in permutations(triple):
                monomials[k][powers] += 1 / 6
        self.forms = np.tensordot(np.linalg.inv(nodes[:, triples].prod(axis=2)).T, monomials, 1)

    def _unit_mass(self, corners):
        return np.einsum("iabc,jdef,abcdef->ij", self.forms, self.forms, moments(corners, 6), optimize=True)

    def _unit_stiffness(self):
        return 9 * np.einsum("iacd,jbef,cdef->abij", self.forms, self.forms, moments(self.mesh.dim + 1, 4), optimize=True)


class Bricks:
    """Unit cubes with 27 nodes, or with the 20 at their corners and on their edges."""

    def __init__(self, counts, nodes=27):
        local = np.indices((3, 3, 3)).reshape(3, -1).T
        middles = (local == 1).sum(axis=1)
        kept = middles <= (3 if nodes == 27 else 1)
        # The values of the kept nodes' functions at all 27.
        self.values = np.eye(27)[:, kept]
        for k in np.flatnonzero(~kept):
            around = ((local[kept] == local[k]) | (local[k] == 1)).all(axis=1)
            self.values[k] = around * np.where(middles[kept] == 0, -1 / 4, 1 / 2 ** (middles[k] - 1))
        places = 2 * np.indices(counts).reshape(3, -1).T[:, None] + local[kept]
        points, cells = np.unique(places.reshape(-1, 3), axis=0, return_inverse=True)
        self.coordinates, self.cells, self.size = points / 2, cells.reshape(-1, nodes), len(points)
        self.vertices = prod(count + 1 for count in counts)

    def _integrals(self, first=None, second=None):
        """Of each function times each other, differentiated along these axes."""
        mass, stiffness = np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / 30, np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) / 3
        mixed = np.array([[-3, -4, 1], [4, 0, -4], [-1, 4, 3]]) / 6
        factors = [[[mass, mixed.T], [mixed, stiffness]][d == first][d == second] for d in range(3)]
        return self.values.T @ reduce(np.kron, factors) @ self.values

    def _assemble(self, block):
        components = len(block) // self.cells.shape[1]
        unknowns = (components * self.cells[:, :, None] + np.arange(components)).reshape(len(self.cells), -1)
        return assemble(np.tile(block, (len(unknowns), 1, 1)), unknowns, components * self.size)

    def diffusion(self, reaction):
        return self._assemble(sum(self._integrals(d, d) for d in range(3)) + reaction * self._integrals())

    def solid(self, inertia):
        """With both of Lame's constants 1."""
        axes = range(3)
        same = sum(self._integrals(d, d) for d in axes) - inertia * self._integrals()
        blocks = np.array([[self._integrals(p, q) + self._integrals(q, p) + (p == q) * same for q in axes] for p in axes])
        return self._assemble(blocks.transpose(2, 0, 3, 1).reshape(3 * len(same), -1))


class Nedelec:
    """Edge elements of the lowest order on tetrahedra. An unknown is the integral along its edge."""

    def __init__(self, mesh):
        self.mesh, self.coordinates = mesh, mesh.points
        ends, cell_edges = mesh.edges
        order = mesh.order(mesh.points[ends].mean(axis=1))
        ends, self.cells, self.size = ends[order], np.argsort(order)[cell_edges], len(ends)
        self.wall = mesh.on_wall(mesh.points[ends].mean(axis=1))
        self.gradient = sp.csr_matrix((np.tile([-1.0, 1.0], self.size), ends.ravel(), 2 * np.arange(self.size + 1)))

    def curl_curl(self, coefficient=1):
        first, second = pairs(4).T
        curls = 2 * np.cross(self.mesh.gradients[:, first], self.mesh.gradients[:, second])
        return assemble((coefficient * self.mesh.volumes)[:, None, None] * (curls @ curls.transpose(0, 2, 1)), self.cells, self.size)

    def mass(self, coefficient=1):
        g, unit = self.mesh.gradients, np.eye(4)
        # Entry (c, a) is the weight of barycentric coordinate c times the gradient of coordinate a.
        forms = np.array([np.outer(unit[a], unit[b]) - np.outer(unit[b], unit[a]) for a, b in pairs(4)])
        metric = (coefficient * self.mesh.volumes)[:, None, None] * (g @ g.transpose(0, 2, 1))
        return assemble(np.tensordot(metric, np.einsum("ica,jdb,cd->abij", forms, forms, moments(4, 2))), self.cells, self.size)


class QuadraticNedelec:
    """Edge elements of the first kind and second order on tetrahedra, with two unknowns on each edge and each face.

    On an edge, the hierarchical basis has Whitney's function and a gradient, and the other has Whitney's times either end's hat.
    """

    def __init__(self, mesh, hierarchical):
        self.mesh, self.hierarchical = mesh, hierarchical
        ends, cell_edges = mesh.edges
        triples = list(combinations(range(4), 3))
        faces, cell_faces = np.unique(mesh.cells[:, triples].reshape(-1, 3), axis=0, return_inverse=True)
        entities = np.hstack([cell_edges, len(ends) + cell_faces.reshape(-1, 4)])
        # An edge is a face with two corners alike.
        corners = mesh.points[np.vstack([ends[:, [0, 1, 1]], faces])]
        wall = ((corners == 0).all(axis=1) | (corners == mesh.sides).all(axis=1)).any(axis=1)
        order = mesh.order(np.tile(corners.mean(axis=1), (2, 1)))
        self.size, self.wall = len(order), np.tile(wall, 2)[order]
        self.cells = np.argsort(order)[np.hstack([entities, len(wall) + entities])]
        # Entry (a, b, c) is the weight of barycentric coordinates a and b times the gradient of coordinate c.
        unit, one = np.eye(4), np.ones(4)

        def form(factor, a, b, sign=-1):
            return np.multiply.outer(factor, np.outer(unit[a], unit[b]) + sign * np.outer(unit[b], unit[a]))

        whitney = [form(one, a, b) for a, b in pairs(4)]
        first = whitney if hierarchical else [form(unit[a], a, b) for a, b in pairs(4)]
        second = [form(one, a, b, 1) / 2 if hierarchical else form(unit[b], a, b) for a, b in pairs(4)]
        forms = first + [form(unit[c], a, b) for a, b, c in triples] + second + [form(unit[a], b, c) for a, b, c in triples]
        self.forms, self.whitney = ((f + f.transpose(0, 2, 1, 3)) / 2 for f in map(np.array, (forms, whitney)))

    def curl_curl(self, coefficient=1):
        g = self.mesh.gradients
        curls = 2 * np.einsum("iabc,eacx->eibx", self.forms, np.cross(g[:, :, None], g[:, None, :]), optimize=True)
        blocks = np.einsum("eibx,bd,ejdx->eij", curls, moments(4, 2), curls, optimize=True)
        return assemble((coefficient * self.mesh.volumes)[:, None, None] * blocks, self.cells, self.size)

    def mass(self, coefficient=1):
        g = self.mesh.gradients
        metric = (coefficient * self.mesh.volumes)[:, None, None] * (g @ g.transpose(0, 2, 1))
        unit = np.einsum("iabc,jdef,abde->cfij", self.forms, self.forms, moments(4, 4), optimize=True)
        return assemble(np.tensordot(metric, unit), self.cells, self.size)

    def interpolation(self):
        """From the elements of lowest order."""
        local = np.linalg.lstsq(self.forms.reshape(20, -1).T, self.whitney.reshape(6, -1).T, rcond=None)[0].round(12)
        return from_cells(local, self.cells, self.mesh.edges[1])


def from_cells(local, rows, columns):
    """The matrix that has the same block in every cell, where cells that share an entry agree on it."""
    rows, columns, values = (a.ravel() for a in np.broadcast_arrays(rows[:, :, None], columns[:, None, :], local))
    kept = np.unique(rows * (columns.max() + 1) + columns, return_index=True)[1]
    P = sp.csr_matrix((values[kept], (rows[kept], columns[kept])))
    P.eliminate_zeros()
    return P
