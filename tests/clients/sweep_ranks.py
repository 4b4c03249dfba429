"""ttscsp.sweep with petsc4py's matrices, on any number of ranks."""

import sys
from pathlib import Path

import numpy as np
import pytest
import ttscsp
from mpi4py import MPI
from petsc4py import PETSc

sys.path.append(str(Path(__file__).resolve().parent.parent))

import sweeps

comm, parts, B, omega = MPI.COMM_WORLD, sweeps.membrane(), sweeps.point_sources(400, 2), np.linspace(1, 5, 40)
first, end = 400 * comm.rank // comm.size, 400 * (comm.rank + 1) // comm.size
shared = {}
for name, part in parts.items():
    rows = part.tocsr()[first:end]
    shared[name] = PETSc.Mat().createAIJ([(end - first, 400)] * 2, csr=(rows.indptr, rows.indices, rows.data))
sides = [PETSc.Vec().createWithArray(column.copy()) for column in B[first:end].T]


def fail_on_the_last_rank(*arguments):
    if comm.rank == comm.size - 1:
        raise KeyError("mine")


with pytest.raises(ValueError, match="b must have|another rank"):
    ttscsp.sweep(omega, B[first : end - (comm.rank == 0)], **shared)
with pytest.raises((KeyError, RuntimeError), match="mine|another rank"):
    ttscsp.sweep(omega[:1], sides[0], **shared, each=fail_on_the_last_rank)
result = ttscsp.sweep(omega, sides, **shared)
X = np.concatenate(comm.allgather(result.x), axis=1)
PETSc.Sys.Print(f"residual {sweeps.residuals(parts, omega, B, X).max():.3e} full solves {result.full_solves}")
