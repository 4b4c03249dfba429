"""Real test matrices, and a way to solve many systems in one run."""

import re
import tempfile
from pathlib import Path

import harness
import numpy as np
import oracle
import scipy.sparse as sp


def solve_all(systems, options, ranks=1, groups=1):
    """A harness.Solve for each (A, b), with its -ksp_view as the output. The KSP's options have the prefix s_."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "systems").open("wb") as file:
            for A, b in systems:
                harness.write_matrix(folder / "A", A)
                harness.write_vector(folder / "b", b)
                file.write(np.array([len(b)], harness.index_type()).tobytes() + (folder / "A").read_bytes() + (folder / "b").read_bytes())
        program = harness.BUILD / "tests" / "sequence"
        output = harness.run(program, f"-count {len(systems)} -groups {groups} -malloc_dump", options, ranks=ranks, cwd=folder).stdout
        solutions = [(folder / f"x{group}").read_bytes() for group in range(groups)]
    harness.assert_no_leak(output)
    reports = re.findall(r"(.*?)RESULT reason (\S+) iterations (\d+)\n", output, re.DOTALL)
    results, offset = [], 0
    for (A, b), (view, reason, iterations) in zip(systems, reports, strict=True):
        offset += 2 * np.dtype(harness.index_type()).itemsize
        xs = [np.frombuffer(data, ">c16", len(b), offset).astype(complex) for data in solutions]
        offset += 16 * len(b)
        with np.errstate(all="ignore"):
            residual = np.max([oracle.residual(A.T if "-transpose" in options else A, x, b) for x in xs])
        results.append(harness.Solve(view, 0, int(reason), int(iterations), xs[0], residual))
    return results


def with_random_rhs(*matrices):
    return [(sp.csr_matrix(A), oracle.random_vector(A.shape[0])) for A in matrices]


def with_compatible_rhs(*matrices):
    return [(A, A @ b) for A, b in with_random_rhs(*matrices)]


def shifted(m, shift, dim=2):
    return (oracle.laplacian(m, dim) + shift * sp.identity(m**dim)).tocsr()


def difference(m):
    return sp.diags([-1.0, 1.0], [0, 1], shape=(m - 1, m))


def neumann(m):
    line = 0.7 * difference(m).T @ difference(m)
    return sp.kronsum(line, line).tocsr()


def curl_curl(m):
    """Edge elements with uneven coefficients. Half of the eigenvalues are zero."""
    curl = sp.hstack([sp.kron(difference(m), sp.identity(m - 1)), -sp.kron(sp.identity(m - 1), difference(m))])
    return (curl.T @ sp.diags(np.random.default_rng(1).uniform(0.5, 2, curl.shape[0])) @ curl).tocsr()


def saddle_point(m):
    B = sp.kron(difference(m), sp.identity(m))
    return sp.bmat([[None, B], [B.T, oracle.laplacian(m)]]).tocsr()


def convection(m):
    return (oracle.laplacian(m) + 3 * sp.kron(sp.identity(m), sp.diags([-1.0, 1.0], [-1, 1], shape=(m, m)))).tocsr()


def plane_strain(m, ratio=10):
    """Bilinear elements on a square that is clamped all round; ratio is that of Lame's constants."""
    K, M, G = (sp.diags(d, [-1, 0, 1], shape=(m, m)) for d in ([-1, 2, -1], [1 / 6, 4 / 6, 1 / 6], [-0.5, 0, 0.5]))
    xx, yy, xy = sp.kron(K, M), sp.kron(M, K), (ratio + 1) * sp.kron(G, G.T)
    blocks = {(0, 0): (ratio + 2) * xx + yy, (1, 1): xx + (ratio + 2) * yy, (0, 1): xy, (1, 0): xy.T}
    return sum(sp.kron(block, sp.coo_matrix(([1.0], ([i], [j])), shape=(2, 2))) for (i, j), block in blocks.items()).tocsr()


def units(n, decades, seed=0):
    return 10 ** np.random.default_rng(seed).uniform(-decades, decades, n)


def rescaled(A, left, right):
    return (sp.diags(left) @ A @ sp.diags(right)).tocsr()
