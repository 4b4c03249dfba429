"""The gradient of a misfit by the adjoint, checked against differences. docs/adjoint.md derives it."""

import numpy as np
import scipy.sparse as sp
import ttscsp

# Modulated light in a square of tissue, on a grid of 1 mm: A = K + diag(absorption).
m, rng = 40, np.random.default_rng(0)
line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(m, m))
K = sp.kronsum(line, line) / 3 + 0.003j * sp.identity(m * m)
sources = sp.identity(m * m, format="csc")[:, 5:m:10].toarray()
detectors = sp.identity(m * m, format="csr")[m * m - m :: 3]


def misfit_and_gradient(absorption: np.ndarray, data: np.ndarray) -> tuple[float, np.ndarray]:
    with ttscsp.factorized(K + sp.diags(absorption), rtol=1e-12) as solve:
        fields = solve(sources)
        residuals = detectors @ fields - data
        adjoints = solve(detectors.T @ residuals.conj(), trans="T")
    return float(np.linalg.norm(residuals)) ** 2 / 2, -(adjoints * fields).sum(axis=1).real


guess = np.full(m * m, 0.005)
truth = guess + 0.01 * (np.hypot(*(np.indices((m, m)) - 20)) < 6).ravel()
data = detectors @ ttscsp.solve(K + sp.diags(truth), sources, rtol=1e-12)

_, gradient = misfit_and_gradient(guess, data)
direction = rng.uniform(0, 1, m * m)
for step in 1e-3, 1e-4, 1e-5:
    ahead, behind = (misfit_and_gradient(guess + sign * step * direction, data)[0] for sign in (1, -1))
    print(f"step {step:.0e}: relative difference {abs((ahead - behind) / (2 * step) / (gradient @ direction) - 1):.1e}")
