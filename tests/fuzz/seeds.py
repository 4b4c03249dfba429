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
    "csv": exports.table(A, '{i},"{j}",{im},{re},"a, b"', "A title,,\nrow,col,im,re,note\n-,-,N,N\n"),
    "csv-commas": exports.table(A, "{i};{j};{re}{im:+}i", "sep=;\n").replace(".", ","),
    "triplets-pairs": exports.table(A, "{i} {j} ({re}, {im})", "# i j value\n2 2 0 4\n"),
    "triplets-display": exports.table(A, "({i},{j})\t{re} + {im}i"),
    "list-parts": exports.table(B, "{re} {im}", "3 1\n"),
    "list-indices": exports.table(B, "{i}\t{v}\t{v}", "index\tb1\tb2\n"),
    "list-commas": "omega [Hz]\n1,5\n2\n",
    "list-row": "[10, 20.5, 3e1]\n",
    "npy": exports.saved(np.save, A),
    "npy-narrow": exports.saved(np.save, np.asfortranarray(A.real.astype(">i2"))),
    "npz-arrays": exports.saved(np.savez, A=A, b=B[:, 0], notes=np.array([None])),
    "npz-compressed": exports.saved(sp.save_npz, sp.csr_matrix(A)),
    **{f"npz-{name}": exports.saved(sp.save_npz, sp.csr_matrix(A).asformat(name), False) for name in ("csr", "csc", "coo", "dia", "bsr")},
    "harwell-scaled": exports.boeing(A.real, "RUA", reals=("(SP,T2,F7.2,1P,E9.2)", 2, " %7.2f")),
    "matlab-narrow": exports.matlab_narrow("c", [(A, "i1", "f8"), (A, "f4", "u1")]),
    "abaqus": exports.abaqus(np.tril(A.real)),
    "abaqus-loads": exports.abaqus_loads(B[:, 0], lambda k: f"1,{k + 1}"),
    "matlab": exports.matlab(False, A=sp.csc_matrix(A), b=B[:, 0]),
    "matlab-nested": exports.matlab(False, Problem={"A": A, "parts": np.array([[1], "text"], object)}),
    "matlab-compressed": exports.matlab(A=A),
}

for name, contents in SEEDS.items():
    (Path(sys.argv[1]) / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
