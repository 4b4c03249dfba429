"""Prints the eigenvalues of a damped membrane inside a circle, as SLEPc's contour solver finds them with ttscsp and with LU."""

import json
import sys
from pathlib import Path

import slepc4py

slepc4py.init(sys.argv)
sys.path.append(str(Path(__file__).resolve().parent.parent))

import numpy as np
import oracle
import scipy.sparse as sp
import ttscsp  # noqa: F401  (registers the types)
from petsc4py import PETSc
from slepc4py import SLEPc

whole = sp.csr_matrix((1 + 0.02j) * 169 * oracle.laplacian(12) + 1j * sp.diags(np.linspace(0, 6, 144)))
A = PETSc.Mat().createAIJ(whole.shape, nnz=(5, 4))
for row in range(*A.getOwnershipRange()):
    A[row, whole[row].indices] = whole[row].data
A.assemble()

found = {"dense": [z for z in np.linalg.eigvals(whole.toarray()) if abs(z - 45) < 40]}
# Later versions mark the shifted matrices as not symmetric, and cocg then refuses them.
method = "cocg" if SLEPc.Sys.getVersion() < (3, 19) else "bcgs"
for name, solver in {"ttscsp": f"ksp_type {method} ksp_rtol 1e-11 pc_type ttscsp", "lu": "ksp_type preonly pc_type redundant"}.items():
    options, words = PETSc.Options(f"{name}_"), solver.split()
    for option, value in zip(words[::2], words[1::2]):
        options[f"eps_ciss_{option}"] = value
    options.insertString(f"-{name}_eps_type ciss -{name}_rg_type ellipse -{name}_rg_ellipse_center 45 -{name}_rg_ellipse_radius 40")
    eps = SLEPc.EPS().create()
    eps.setOptionsPrefix(f"{name}_")
    eps.setOperators(A)
    eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    eps.setType("ciss")
    eps.setCISSUseST(False)
    eps.setCISSSizes(ip=16, bs=4, ms=4)
    eps.setFromOptions()
    eps.solve()
    used = {(ksp.getPC().getType(), ksp.getConvergedReason() > 0) for ksp in eps.getCISSKSPs()}
    assert used == {(words[-1], True)}, used
    found[name] = [eps.getEigenvalue(k) for k in range(eps.getConverged())]
PETSc.Sys.Print("RESULT", json.dumps({name: sorted([z.real, z.imag] for z in values) for name, values in found.items()}))
