"""Complex PETSc binary files with 32-bit indices."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

MATRIX, VECTOR = 1211216, 1211214


def write(path: Path, *objects: Any) -> None:
    with open(path, "wb") as out:
        for thing in objects:
            if sp.issparse(thing):
                A = sp.csr_matrix(thing).sorted_indices()
                header, values = np.concatenate([[MATRIX, *A.shape, A.nnz], np.diff(A.indptr), A.indices]), A.data
            else:
                header, values = np.array([VECTOR, thing.size]), thing.ravel()
            header.astype(">i4").tofile(out)
            values.astype(">c16").tofile(out)


def read(path: Path) -> list[Any]:
    objects: list[Any] = []
    with path.open("rb") as file:
        while len(header := np.fromfile(file, ">i4", 2)):
            if header[0] == VECTOR:
                objects.append(np.fromfile(file, ">c16", header[1]).astype(complex))
                continue
            columns, count = np.fromfile(file, ">i4", 2)
            starts = np.r_[0, np.cumsum(np.fromfile(file, ">i4", header[1]))]
            indices = np.fromfile(file, ">i4", count).astype(int)
            objects.append(sp.csr_matrix((np.fromfile(file, ">c16", count).astype(complex), indices, starts), (header[1], columns)))
    return objects


def point_sources(b: np.ndarray, count: int) -> np.ndarray:
    """One in each row, at unknowns that are not constrained, which are those where the random b is not zero."""
    B = np.zeros((count, len(b)), complex)
    B[np.arange(count), np.random.default_rng(3).choice(np.flatnonzero(b), count, replace=False)] = 1
    return B
