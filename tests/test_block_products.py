"""cocg's own copy of a matrix with three unknowns at a node, whose blocks need not be full."""

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from test_columns import solve

OPTIONS = "-ksp_type cocg -pc_type ttscsp -pc_ttscsp_inner amg -matload_block_size 3 -ksp_rtol 1e-3"


def with_holes(share, shuffled):
    """Diagonally dominant, on the pattern of a grid, with this share of the couplings left out."""
    rng = np.random.default_rng(1)
    line = sp.diags([1, 1, 1], [-1, 0, 1], (11, 11))
    nodes = sp.kron(line, sp.kron(line, line)).tocsr()
    order = rng.permutation(11**3) if shuffled else np.arange(11**3)
    upper = sp.triu(sp.kron(nodes[order][:, order], np.ones((3, 3))), 1).tocsr().astype(complex)
    upper.data = (upper.data != 0) * (rng.random(upper.nnz) >= share) * (rng.uniform(-1, 1, upper.nnz) + 1j * rng.uniform(-1, 1, upper.nnz))
    upper.eliminate_zeros()
    couplings = upper + upper.T
    return (couplings + sp.diags((1 + 1j) * (1 + np.asarray(abs(couplings).sum(axis=1)).ravel()))).tocsr()


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("columns", [1, 5])
@pytest.mark.parametrize("share", [0.1, 0.7])
@pytest.mark.parametrize("shuffled", [False, True])
def test_products_are_exact(shuffled, share, columns, ranks):
    A = with_holes(share, shuffled)
    B = oracle.random_vector(columns * A.shape[0]).reshape(-1, columns)
    result = solve(A, B, OPTIONS, ranks)
    result.assert_solved(1e-3)
    # COCG's iterates have x^T (b - A x) = 0, to the error of its products. The residual's norm would hide a small error.
    assert np.all(abs(np.sum(result.x * (B - A @ result.x), axis=0)) <= 1e-12 * np.sum(abs(result.x * B), axis=0))
