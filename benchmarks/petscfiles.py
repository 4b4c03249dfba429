"""Complex PETSc binary files with 32-bit indices."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

MATRIX, VECTOR = 1211216, 1211214


def write(path: Path, *things: Any) -> None:
    with open(path, "wb") as out:
        for thing in things:
            if sp.issparse(thing):
                A = sp.csr_matrix(thing).sorted_indices()
                header, values = np.concatenate([[MATRIX, *A.shape, A.nnz], np.diff(A.indptr), A.indices]), A.data
            else:
                header, values = np.array([VECTOR, thing.size]), thing.ravel()
            header.astype(">i4").tofile(out)
            values.astype(">c16").tofile(out)


def objects(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        while len(header := np.fromfile(file, ">i4", 2)):
            if header[0] == VECTOR:
                yield np.fromfile(file, ">c16", header[1]).astype(complex)
                continue
            columns, count = np.fromfile(file, ">i4", 2)
            starts = np.r_[0, np.cumsum(np.fromfile(file, ">i4", header[1]))]
            indices = np.fromfile(file, ">i4", count).astype(np.int32)
            yield sp.csr_matrix((np.fromfile(file, ">c16", count).astype(complex), indices, starts), (header[1], columns))


def read(path: Path) -> list[Any]:
    return list(objects(path))


def read_parts(folder: Path) -> dict[int, sp.csr_matrix]:
    """Those of K, C and M that the folder has, each under the power of i omega that multiplies it."""
    return {power: read(path)[0] for power, name in enumerate("KCM") if (path := folder / f"{name}.dat").exists()}
