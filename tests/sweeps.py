"""Small systems for the tests of sweeps, and the residuals by which those judge."""

import harness
import numpy as np
import oracle
import scipy.sparse as sp


def membrane(m=20, damping=0.3):
    """K, C and M of a square membrane with dampers along one side. Its resonances begin at omega = 4.4, 7.0 and 8.9."""
    n = m * m
    return {"K": oracle.laplacian(m) * (m + 1) ** 2, "C": sp.diags(damping * (1.0 + 20 * (np.arange(n) < m))), "M": sp.identity(n)}


def point_sources(n, count=1):
    """As columns."""
    return np.eye(n)[:, (37 + 71 * np.arange(count)) % n].astype(complex)


def law(omega):
    """The coefficient of -law in tests/programs/sweeper.c."""
    return np.sqrt(1j * omega) / (1 + 1j * omega / 40)


def matrix(parts, omega):
    coefficients = {"K": 1, "C": 1j * omega, "M": -(omega**2), "law": law(omega)}
    return sum(coefficients[name] * part for name, part in parts.items())


def residuals(parts, omega, B, X):
    """The largest relative residual at each frequency. X[k] has a column for each column of B, which may be a function of omega."""
    worst = []
    for w, solutions in zip(omega, X, strict=True):
        sides = B(w) if callable(B) else B
        scales = np.where(sides.any(axis=0), abs(sides).max(axis=0), 1)
        left = np.linalg.norm(sides / scales - matrix(parts, w) @ (solutions / scales), axis=0)
        worst.append((left / np.maximum(np.linalg.norm(sides / scales, axis=0), 1)).max())
    return np.array(worst)


def write_vectors(path, B):
    header = np.array([harness.VEC_ID, len(B)], harness.index_type()).tobytes()
    path.write_bytes(b"".join(header + column.astype(">c16").tobytes() for column in B.T))


def read_solutions(path, rows, sides=1):
    """With the shape (frequencies, rows, sides)."""
    record = np.dtype([("header", harness.index_type(), 2), ("x", ">c16", (rows,))])
    return np.fromfile(path, record)["x"].astype(complex).reshape(-1, sides, rows).transpose(0, 2, 1)
