"""The lowest eigenvalues of a damped membrane, by shift and invert with ttscsp in place of a factorization.

A = (K - pi^2 I) + i (10 pi I + 0.02 K),  where K is the negative Laplacian on an m by m grid

mpiexec -n 2 python3 slepc_damped.py -m 256 -eps_nev 4
"""

import sys

import numpy as np
import slepc4py

slepc4py.init(sys.argv)

import ttscsp  # noqa: F401  (registers the types, once PETSc has read the command line)
from petsc4py import PETSc
from slepc4py import SLEPc

m = PETSc.Options().getInt("m", 128)
h = 1 / (m + 1)

A = PETSc.Mat().createAIJ((m * m, m * m), nnz=(5, 4))
for row in range(*A.getOwnershipRange()):
    i, j = divmod(row, m)
    A[row, row] = 4
    for p, q in [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]:
        if 0 <= p < m and 0 <= q < m:
            A[row, p * m + q] = -1
A.assemble()
A.scale((1 + 0.02j) / h**2)
A.shift(-(np.pi**2) + 10j * np.pi)

eps = SLEPc.EPS().create()
eps.setOperators(A)
eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
eps.setTarget(0)
# These two options are all it takes. The command line may change them.
options = PETSc.Options()
for name, value in ("st_type", "sinvert"), ("st_pc_type", "ttscsp"):
    options[name] = options.getString(name, value)
eps.setFromOptions()
eps.solve()

for k in range(eps.getConverged()):
    PETSc.Sys.Print(f"eigenvalue {eps.getEigenvalue(k):.10f}, residual {eps.computeError(k):.1e}")
lowest = 8 * np.sin(np.pi * h / 2) ** 2 / h**2
PETSc.Sys.Print(f"closed form of the lowest {(1 + 0.02j) * lowest - np.pi**2 + 10j * np.pi:.10f}")
