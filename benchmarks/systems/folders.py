"""A system with its hints, and the folder of complex PETSc binary files that holds it.

system.dat           A = K + i omega C - omega^2 M, then b; in the mesher's numbering, and with its explicit zeros
K.dat, C.dat, M.dat  the parts, where the problem has them
coordinates.dat      x, y and z of each node, for the rigid body modes or with the gradient
modes.dat            a shell's six rigid body modes
gradient.dat, interpolation.dat, linear_space.dat    the hints of those names
facts.json           the size, the block size and omega
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from petscfiles import write

MU0 = 4e-7 * np.pi
HINTS = ("coordinates", "gradient", "interpolation", "linear_space")


@dataclass
class System:
    """A(s) = K + s C + s^2 M at s = i omega. Constrained rows and columns hold only a 1, on K's diagonal."""

    K: sp.csr_matrix
    C: sp.csr_matrix | None
    M: sp.csr_matrix | None
    omega: float
    free: np.ndarray
    pattern: sp.coo_matrix
    block_size: int = 1
    coordinates: np.ndarray | None = None
    gradient: sp.csr_matrix | None = None
    interpolation: sp.csr_matrix | None = None
    linear_space: sp.csr_matrix | None = None
    modes: np.ndarray | None = None
    load: np.ndarray | None = None

    def matrix(self) -> sp.csr_matrix:
        A = self.K.astype(complex)
        if self.C is not None:
            A = A + 1j * self.omega * self.C
        if self.M is not None:
            A = A - self.omega**2 * self.M
        # A finite element program stores every coupling within an element, zero or not.
        A, whole = A.tocoo(), self.pattern
        return sp.csr_matrix((np.r_[A.data, np.zeros(whole.nnz)], (np.r_[A.row, whole.row], np.r_[A.col, whole.col])), A.shape)


def driven(A: sp.spmatrix, load: np.ndarray, fixed: np.ndarray | None = None, **hints: Any) -> System:
    """From a whole matrix at one frequency. The fixed unknowns are held at zero."""
    free = np.ones(len(load), bool) if fixed is None else ~fixed
    keep = sp.diags(free.astype(float))
    return System(sp.csr_matrix(keep @ A @ keep + sp.diags(1.0 * ~free)), None, None, 0, free, A.tocoo(), load=load, **hints)


def save(system: System, folder: Path, **more_facts: Any) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    A, rng = system.matrix(), np.random.default_rng(7)
    if not abs(A - A.T).max() <= 1e-12 * abs(A).max():
        raise SystemExit(f"The matrix of {folder.name} is not symmetric")
    b = (rng.standard_normal(A.shape[0]) + 1j * rng.standard_normal(A.shape[0])) * system.free
    if system.load is not None:
        b = system.load * system.free
    elif system.gradient is not None:
        # With edge elements a source has no divergence, which a random vector would have.
        b = A @ b
    write(folder / "system.dat", A, b)
    for name in (*HINTS, *("KCM" if system.load is None else "")):
        if getattr(system, name) is not None:
            write(folder / f"{name}.dat", getattr(system, name))
    if system.modes is not None:
        write(folder / "modes.dat", *np.linalg.qr(system.modes)[0].T)
    # This file comes last, since it marks the folder as complete.
    facts = {"unknowns": A.shape[0], "nonzeros": A.nnz, "block_size": system.block_size, "omega": system.omega}
    (folder / "facts.json").write_text(json.dumps(facts | more_facts) + "\n")
