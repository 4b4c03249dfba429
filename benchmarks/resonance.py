"""Writes FOLDER/resonance.json with an eigenfrequency of the undamped K and M. It needs the packages in requirements.txt."""

import argparse
import json
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from direct import matrix_at
from pardiso import Pardiso
from petscfiles import read_parts
from scipy.sparse.linalg import LinearOperator, eigsh


def nearest(folder: Path, omega: float) -> dict[str, float]:
    parts = {power: part for power, part in read_parts(folder).items() if power != 1}
    solver = Pardiso(sp.triu(matrix_at(omega, parts), format="csr"))
    solver.analyse()
    solver.factor()

    def invert(b: np.ndarray) -> np.ndarray:
        return solver.solve(b.reshape(1, -1))[0].real

    K, M = parts[0].real, parts[2].real
    start = np.random.default_rng(0).standard_normal(K.shape[0])
    (value,), vector = eigsh(K, 1, M, sigma=omega**2, OPinv=LinearOperator(K.shape, invert, dtype=float), v0=start)
    residual = np.linalg.norm(K @ vector - value * (M @ vector)) / np.linalg.norm(K @ vector)
    if not residual < 1e-8:
        raise SystemExit(f"The eigenvector's residual is {residual:.1e}")
    return {"omega": np.sqrt(value), "residual": residual}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="it gets the eigenfrequency that is nearest to its own frequency")
    folder = parser.parse_args().folder
    omega = json.loads((folder / "facts.json").read_text())["omega"]
    (folder / "resonance.json").write_text(json.dumps(nearest(folder, omega)) + "\n")


if __name__ == "__main__":
    main()
