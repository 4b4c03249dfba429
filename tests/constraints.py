"""Draws systems with a constraint in each usual form, and the solution that LAPACK gives once the constraint is eliminated."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import scipy.linalg
import scipy.sparse as sp

PINS = ["diagonal", "mass", "volume"]
SPRINGS = ["spring", "slant"]
FORMS = ["eliminated", "zeroed", *PINS, *SPRINGS, "diagonal and spring"]
EPS = np.finfo(float).eps


def line(m, mass=False):
    """Linear elements on a line with free ends."""
    ends = np.r_[1, np.full(m - 2, 2), 1]
    return sp.diags([1 / 6, ends / 3, 1 / 6] if mass else [-1.0, ends, -1.0], [-1, 0, 1], (m, m))


def body(rng, fields):
    """A grid in 2D or 3D of diffusion or damped waves, with a stiff part or without. Gives its matrix, and its walls' mass matrix."""
    dimension = rng.choice([2, 2, 3])
    m = 2 * rng.integers(*((4, 9) if dimension == 2 else (2, 4)))
    n = m**dimension
    stiffness = np.where(np.arange(n) % m < m // 2, rng.choice([1, 1, 30]), 1)
    K = sp.triu(reduce(sp.kronsum, [line(m)] * dimension), 1).tocoo()
    K = sp.coo_matrix((K.data * np.minimum(stiffness[K.row], stiffness[K.col]), (K.row, K.col)), K.shape)
    K = K + K.T - sp.diags((K + K.T) @ np.ones(n))
    A = K + rng.choice([0.01 + 0.1j, 0.3j, 1 + 1j, -0.2 + 0.2j]) * sp.identity(n)
    sides = [(axis, end) for axis in range(dimension) for end in (0, m - 1)][: rng.choice([1, 2, 2 * dimension])]
    wall = sum(
        reduce(sp.kron, [sp.coo_matrix(([1.0], ([end], [end])), (m, m)) if a == axis else line(m, True) for a in range(dimension)])
        for axis, end in sides
    )
    return sp.csr_matrix(sp.kron(A, np.array([[1, 0.2], [0.2, 2]]) if fields == 2 else [[1]])), sp.csr_matrix(wall)


@dataclass
class Constrained:
    """A x = B imposes C x = G on A0 x = F, in the given form."""

    form: str
    penalty: float
    A: sp.csr_matrix
    B: np.ndarray
    A0: sp.csr_matrix
    F: np.ndarray
    C: np.ndarray
    G: np.ndarray
    unit: float

    @property
    def symmetric(self):
        return self.form != "zeroed"

    @property
    def stiffest_spring(self):
        return self.penalty if self.form in SPRINGS else 1e8 if "spring" in self.form else 0

    def exact(self, shift=0):
        """The solutions with shift added to the diagonal, and the condition number of the eliminated system."""
        A = self.A0.toarray() + shift * np.eye(len(self.F))
        Z, X = scipy.linalg.null_space(self.C), np.linalg.lstsq(self.C, self.G, rcond=None)[0]
        inverse = np.linalg.inv(Z.T @ A @ Z)
        return X + Z @ (inverse @ (Z.T @ (self.F - A @ X))), np.linalg.norm(inverse, 1) * np.linalg.norm(A, 1)

    def excess(self, X, rtol, shift=0):
        """The error over what is allowed. A tolerance leaves the condition number times itself, a penalty gives way by its inverse, and
        a spring rounds the entries beside it."""
        exact, condition = self.exact(shift)
        weakest = min(self.penalty, self.stiffest_spring or np.inf)
        allowed = condition * (rtol + EPS) + (abs(self.A0).max() / self.unit) * 100 / weakest + 100 * EPS * self.stiffest_spring
        return (np.linalg.norm(X - exact[:, : X.shape[1]], axis=0) / np.linalg.norm(exact[:, : X.shape[1]], axis=0)).max() / allowed


def draw(rng, form=None, penalty=None, columns=1):
    form = form or rng.choice(FORMS)
    # Beyond 1e12 a spring leaves too few digits in its rows. That has a test of its own.
    penalty = penalty or 10.0 ** rng.integers(6, 13 if form in SPRINGS else 37)
    if form == "diagonal and spring":
        penalty = max(penalty, 1e14)
    A, wall = body(rng, 2 if form == "slant" else 1)
    n, unit = A.shape[0], rng.choice([1, 1, 1e-7, 1e9]) * rng.choice([1, 1, 1j])
    if form == "volume":
        wall = sp.diags(1.0 * (np.arange(n) < n // 3)) @ abs(A) @ sp.diags(1.0 * (np.arange(n) < n // 3))
        wall = sp.csr_matrix(wall / wall.max() + sp.diags(1.0 * (np.arange(n) < n // 3)))
    held = np.flatnonzero(wall.diagonal())
    pick = sp.identity(wall.shape[0], format="csr")
    C, weight = pick[held], wall[held][:, held] if form in ("mass", "volume") else sp.identity(len(held))
    if "spring" in form:
        free = np.setdiff1d(np.arange(n), held) if form != "spring" else np.arange(n)
        ends = rng.permutation(free)[: 2 * rng.integers(1, max(2, len(free) // 8))].reshape(2, -1)
        springs = pick[ends[0]] - pick[ends[1]]
        C = springs if form == "spring" else sp.vstack([C, springs])
        weight = sp.diags(np.r_[np.ones(C.shape[0] - len(ends[0])), np.full(len(ends[0]), 1 if form == "spring" else 1e8 / penalty)])
    if form == "slant":
        angles = rng.uniform(0, np.pi, len(held)) if rng.random() < 0.5 else np.full(len(held), 0.4)
        C = sp.diags(np.cos(angles)) @ sp.kron(C, [[1, 0]]) + sp.diags(np.sin(angles)) @ sp.kron(C, [[0, 1]])

    def random(rows):
        return rng.standard_normal((rows, columns)) + 1j * rng.standard_normal((rows, columns)) + 1

    values, loads = [(1, 1), (1, 0), (0, 1), (1, 1e-3)][rng.integers(4)]
    A0, F, G = unit * A, unit * loads * random(n), values * random(C.shape[0])
    fixed = C.T @ C
    keep = sp.identity(n) - fixed
    if form == "eliminated":
        penalty, A, B = np.inf, keep @ A0 @ keep + fixed, keep @ (F - A0 @ (C.T @ G)) + C.T @ G
    elif form == "zeroed":
        penalty, A, B = np.inf, keep @ A0 + fixed, keep @ F + C.T @ G
    else:
        stiff = unit * penalty * (C.T @ weight)
        added = stiff @ C
        A, B = A0 + (added + added.T) / 2, F + stiff @ G
    return Constrained(str(form), penalty, sp.csr_matrix(A), B, sp.csr_matrix(A0), F, C.toarray(), G, abs(unit))
