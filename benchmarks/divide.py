"""Writes a folder's system again to FOLDER/RANKS/, with its rows divided by METIS. It needs the packages in requirements.txt."""

import argparse
import json
from pathlib import Path

import numpy as np
import pymetis
import scipy.sparse as sp
from petscfiles import read, write


def owners(A: sp.csr_matrix, block_size: int, ranks: int) -> np.ndarray:
    """The rank of each block of rows. Stored zeros count as couplings."""
    entries = A.tocoo()
    pattern = sp.csr_matrix((np.ones(A.nnz), (entries.row // block_size, entries.col // block_size)))
    # METIS needs a symmetric graph, which rounding to zero may have spoiled.
    pattern = pattern + pattern.T
    pattern.setdiag(0)
    pattern.eliminate_zeros()
    return np.array(pymetis.part_graph(ranks, pymetis.CSRAdjacency(pattern.indptr, pattern.indices))[1])


def spread(blocks: np.ndarray, size: int) -> np.ndarray:
    return (size * blocks[:, None] + np.arange(size)).ravel()


def follow(hint: sp.csr_matrix, row_owner: np.ndarray, size: int, ranks: int) -> tuple[np.ndarray, list[int]]:
    """Each block of a hint's columns goes to the rank of one of its rows. Returns the columns' new order, and each rank's count."""
    entries, owner = hint.tocoo(), np.zeros(hint.shape[1] // size, int)
    owner[entries.col // size] = row_owner[entries.row]
    return spread(np.argsort(owner, kind="stable"), size), (size * np.bincount(owner, minlength=ranks)).tolist()


def divide(folder: Path, ranks: int) -> None:
    """Each rank's unknowns keep the mesher's order among themselves."""
    facts, target = json.loads((folder / "facts.json").read_text()), folder / str(ranks)
    (A, b), size = read(folder / "system.dat"), facts["block_size"]
    owner = owners(A, size, ranks)
    nodes = np.argsort(owner, kind="stable")
    rows = spread(nodes, size)
    target.mkdir(exist_ok=True)
    write(target / "system.dat", A[rows][:, rows], b[rows])
    facts["local_rows"] = (size * np.bincount(owner, minlength=ranks)).tolist()
    row_owner = np.repeat(owner, size)
    if (folder / "gradient.dat").exists():
        (gradient,) = read(folder / "gradient.dat")
        nodes, facts["local_nodes"] = follow(gradient, row_owner, 1, ranks)
        write(target / "gradient.dat", gradient[rows][:, nodes])
    if (folder / "interpolation.dat").exists():
        write(target / "interpolation.dat", read(folder / "interpolation.dat")[0][rows][:, spread(nodes, 3)])
    if (folder / "linear_space.dat").exists():
        (linear,) = read(folder / "linear_space.dat")
        columns, facts["local_linear"] = follow(linear, row_owner, size, ranks)
        write(target / "linear_space.dat", linear[rows][:, columns])
    if (folder / "coordinates.dat").exists():
        write(target / "coordinates.dat", read(folder / "coordinates.dat")[0].reshape(-1, 3)[nodes])
    if (folder / "modes.dat").exists():
        write(target / "modes.dat", *(mode[rows] for mode in read(folder / "modes.dat")))
    # This file comes last, since it marks the folder as complete.
    (target / "facts.json").write_text(json.dumps(facts) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("ranks", type=int)
    arguments = parser.parse_args()
    divide(arguments.folder, arguments.ranks)


if __name__ == "__main__":
    main()
