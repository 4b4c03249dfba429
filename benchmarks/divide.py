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
    pattern = sp.csr_matrix((np.ones(A.nnz), A.indices, A.indptr))[::block_size, ::block_size]
    pattern.setdiag(0)
    pattern.eliminate_zeros()
    return np.array(pymetis.part_graph(ranks, pymetis.CSRAdjacency(pattern.indptr, pattern.indices))[1])


def divide(folder: Path, ranks: int) -> None:
    """Each rank's unknowns keep the mesher's order among themselves."""
    facts, target = json.loads((folder / "facts.json").read_text()), folder / str(ranks)
    (A, b), size = read(folder / "system.dat"), facts["block_size"]
    owner = owners(A, size, ranks)
    nodes = np.argsort(owner, kind="stable")
    rows = (size * nodes[:, None] + np.arange(size)).ravel()
    target.mkdir(exist_ok=True)
    write(target / "system.dat", A[rows][:, rows], b[rows])
    facts["local_rows"] = (size * np.bincount(owner, minlength=ranks)).tolist()
    if (folder / "gradient.dat").exists():
        (gradient,) = read(folder / "gradient.dat")
        ends = gradient.tocoo()
        node_owner = np.zeros(ends.shape[1], int)
        node_owner[ends.col] = owner[ends.row]
        nodes = np.argsort(node_owner, kind="stable")
        write(target / "gradient.dat", gradient[rows][:, nodes])
        facts["local_nodes"] = np.bincount(node_owner, minlength=ranks).tolist()
    if (folder / "coordinates.dat").exists():
        write(target / "coordinates.dat", read(folder / "coordinates.dat")[0].reshape(-1, 3)[nodes])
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
