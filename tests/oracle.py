"""The test problems, built with SciPy alone."""

import numpy as np
import scipy.sparse as sp


def second_difference(m):
    return sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(m, m))


def laplacian(m, dim=2):
    """h^2 times the negative Laplacian, with zero values on the walls."""
    K = second_difference(m)
    for _ in range(dim - 1):
        K = sp.kronsum(K, second_difference(m))
    return K.tocsr()


def example1(m, steps=1, dim=2):
    """The paper's Example 1 with tau = steps * h, as (A, b)."""
    h = 1 / (m + 1)
    tau = steps * h
    K, shift = laplacian(m, dim), h * h / tau * sp.identity(m**dim)
    j = np.arange(1.0, m**dim + 1)
    A = K + (3 - 3**0.5) * shift + 1j * (K + (3 + 3**0.5) * shift)
    return A.tocsr(), h * h * (1 - 1j) * j / (tau * (j + 1) ** 2)


def example2(m, dim=2):
    K, M = laplacian(m, dim), sp.identity(m**dim) / (m + 1) ** 2
    A = (K - np.pi**2 * M + 1j * (10 * np.pi * M + 0.02 * K)).tocsr()
    return A, (1 + 1j) * (A @ np.ones(m**dim))


def example3(m):
    corners = sp.coo_matrix(([1.0, 1.0], ([0, m - 1], [m - 1, 0])), shape=(m, m))
    periodic = second_difference(m) - corners
    W = 10 * sp.kronsum(periodic, periodic) + 9 * sp.kron(corners, sp.identity(m))
    A = (W + 1j * laplacian(m)).tocsr()
    return A, (1 + 1j) * (A @ np.ones(m * m))


def random_vector(n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal(n) + 1j * rng.standard_normal(n)


def real_form(A):
    """[W -T; T W], with the two parts of each unknown side by side, and every entry of A as a whole block."""
    A = sp.csr_matrix(A, dtype=complex)
    blocks = np.stack([A.data.real, -A.data.imag, A.data.imag, A.data.real], axis=-1).reshape(-1, 2, 2)
    return sp.bsr_matrix((blocks, A.indices, A.indptr), shape=[2 * n for n in A.shape]).tocsr()


def residual(A, x, b):
    return np.linalg.norm(b - A @ x) / np.linalg.norm(b)


def with_unmirrored_zeros(A, count):
    """The same matrix, with stored zeros in random places, so that its pattern is not symmetric."""
    A = A.tocoo()
    rows, columns = np.random.default_rng(0).integers(0, A.shape[0], (2, count))
    padded = sp.csr_matrix((np.r_[A.data, np.zeros(count)], (np.r_[A.row, rows], np.r_[A.col, columns])))
    assert padded.nnz > A.nnz
    return padded
