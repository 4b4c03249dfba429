"""Writes a small file of each format into the given folder, for the fuzzer to start from."""

import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
import exports

A, B = np.array([[4 + 1j, -1], [-1, 3j]]), np.array([[1, 0], [2j, -3]])
SEEDS = {
    "harwell": exports.boeing(A, "CSA", B),
    "harwell-sparse": exports.boeing(A.real, "RUA", sp.csc_matrix(B.real), reals=("(1P,2(1X,F7.2))", 2, " %7.2f")),
    "rutherford": exports.boeing(A, "psa"),
    "rutherford-dense": exports.rutherford_sides(B),
    "rutherford-sparse": exports.rutherford_sides(sp.csc_matrix(B)),
    "triplets": exports.triplets(A, 0, separator=","),
    "triplets-sized": exports.triplets(A.real, sizes=True),
    "abaqus": exports.abaqus(np.tril(A.real)),
    "abaqus-loads": exports.abaqus_loads(B[:, 0], lambda k: f"1,{k + 1}"),
    "matlab": exports.matlab(False, A=sp.csc_matrix(A), b=B[:, 0]),
    "matlab-nested": exports.matlab(False, Problem={"A": A, "parts": np.array([[1], "text"], object)}),
    "matlab-compressed": exports.matlab(A=A),
}

for name, contents in SEEDS.items():
    (Path(sys.argv[1]) / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
