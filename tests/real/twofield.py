"""A complex system as a real PETSc's programs hand it over, and its solve by tests/programs/fields.c."""

import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import harness
import numpy as np
import oracle
import scipy.sparse as sp

# The factors of the two equations, and whether the second unknown is -Im x.
SIGNS = {"H": (1, 1, False), "conjugate": (1, 1, True), "S": (1, -1, False), "conjugate S": (1, -1, True), "negated S": (-1, 1, False)}


def shares(n, ranks, block=1):
    """As PETSc shares n rows."""
    return block * (n // block // ranks + (np.arange(ranks) < n // block % ranks))


def runs(n, lengths):
    """The interlaced rows in the order in which each run of real parts comes before its imaginary parts."""
    chunks = np.split(np.arange(n), np.cumsum(lengths)[:-1])
    return np.concatenate([np.r_[2 * chunk, 2 * chunk + 1] for chunk in chunks])


def order_of(layout, n, ranks, block=1):
    counts = shares(n, ranks, block)
    rng = np.random.default_rng(1)
    if layout == "mixed":
        cuts = np.union1d(rng.integers(1, n, n // 2), np.cumsum(counts))
        return runs(n, np.diff(np.r_[0, cuts]))
    if layout == "shuffled":
        return np.concatenate([rng.permutation(rows) for rows in np.split(np.arange(2 * n), 2 * np.cumsum(counts)[:-1])])
    if layout == "scattered":
        return rng.permutation(2 * n)
    return runs(n, {"interlaced": [1] * n, "nodal": [block] * (n // block), "stacked": counts, "global": [n]}[layout])


def words(numbers):
    return ",".join(map(str, numbers))


@dataclass
class System:
    """R y = c, where row k of R is row order[k] of the interlaced form."""

    R: sp.csr_matrix
    c: np.ndarray
    order: np.ndarray
    ranks: int
    pairs: np.ndarray
    rows: np.ndarray
    files: dict = field(default_factory=dict)

    def vector(self, z):
        return np.array(z, complex).view(float)[self.order]

    def solve(self, options, check=True):
        """Recomputes the residual with R, or with the matrix "again" if there is one."""
        place = np.argsort(self.order)
        with tempfile.TemporaryDirectory() as folder:
            for name, content in {"A": self.R, "b": [self.c], "fields": [place[0::2], place[1::2]], **self.files}.items():
                write(Path(folder, name), content)
            sizes = f"-rows {words(self.rows)} -pairs {words(self.pairs)} -malloc_dump -ksp_rtol 1e-8"
            done = harness.run(harness.BUILD / "tests" / "fields", sizes, options, ranks=self.ranks, check=check, cwd=folder, timeout=120)
            result = harness.Solve(done.stdout, done.returncode)
            if done.returncode == 0:
                harness.assert_no_leak(done.stdout)
                result.reason, result.iterations = map(int, re.findall(r"RESULT reason (\S+) iterations (\d+)", done.stdout)[-1])
                result.x = harness.read_vector(Path(folder, "x"), ">f8")
                if "columns" in self.files:
                    result.columns = np.fromfile(Path(folder, "X"), ">f8").astype(float).reshape(-1, len(self.c))
                R = self.files.get("again", self.R)
                with np.errstate(all="ignore"):
                    result.residual = oracle.residual(R.T if "-transpose" in options else R, result.x, self.c)
            return result


def write(path, content):
    """A matrix, or a list of vectors."""
    if sp.issparse(content):
        harness.write_matrix(path, content, ">f8")
        return
    pieces = []
    for vector in content:
        harness.write_vector(path, vector, ">f8")
        pieces.append(path.read_bytes())
    path.write_bytes(b"".join(pieces))


def scale_rows(R, factors):
    """Unlike a product, this keeps the stored zeros."""
    return sp.csr_matrix((R.data * np.repeat(factors, np.diff(R.indptr)), R.indices, R.indptr), R.shape)


def system(A, b, layout="interlaced", ranks=1, sign="H", block=1):
    first, second, conjugate = SIGNS[sign]
    A, b = (A.conj(), b.conj()) if conjugate else (A, b)
    n, factors = len(b), np.tile([first, second], len(b))
    order, pairs = order_of(layout, n, ranks, block), shares(n, ranks, block)
    R = scale_rows(oracle.real_form(A), factors)[order][:, order]
    return System(R, (factors * np.array(b, complex).view(float))[order], order, ranks, pairs, 2 * pairs)


def model(m=14):
    """A diffusion with an absorption in half of the cube, so that T has another pattern than W."""
    n = m**3
    return (oracle.laplacian(m, 3) + 1j * sp.diags(0.5 * (np.arange(n) < n // 2))).tocsr(), oracle.random_vector(n)
