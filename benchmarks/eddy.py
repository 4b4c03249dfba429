"""Times ttscsp and complex MUMPS LDL^T on an eddy-current cube, with a random right-hand side, and prints a Markdown table.

Needs DOLFINx, with PETSC_DIR at the complex PETSc, and the library in TTSCSP_BUILD or build/. It may be run under mpiexec.
Each time is set-up plus solve. MUMPS tries every ordering at the smallest size, and keeps the fastest.
"""

import argparse
import ctypes
import os
import sys
import time
from pathlib import Path
from typing import NamedTuple

# One thread a rank for both solvers. BLAS reads this when it is loaded.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from cube import Cube
from mpi4py import MPI
from petsc4py import PETSc

TOLERANCE = 1e-8
ORDERINGS = {"AMD": 0, "AMF": 2, "SCOTCH": 3, "PORD": 4, "METIS": 5, "PT-SCOTCH": -1}
Options = dict[str, object]


class Run(NamedTuple):
    seconds: float
    iterations: int
    residual: float
    ordering: str


def run(cube: Cube, b: PETSc.Vec, options: Options, clock: str) -> Run:
    database, x = PETSc.Options(), b.duplicate()
    for name, value in options.items():
        database[name] = value
    MPI.COMM_WORLD.barrier()
    now = time.process_time if clock == "cpu" else time.perf_counter
    start = now()
    ksp = PETSc.KSP().create()
    try:
        ksp.setOperators(cube.A)
        ksp.setFromOptions()
        pc, direct = ksp.getPC(), options["pc_type"] != "ttscsp"
        if not direct:
            pc.compose("discrete_gradient", cube.gradient)
            pc.setCoordinates(cube.coordinates)
        ksp.solve(b, x)
        seconds = MPI.COMM_WORLD.allreduce(now() - start, MPI.MAX)
        ordering = ""
        if direct:
            # MUMPS puts another ordering in the place of one that it was built without.
            factor = pc.getFactorMatrix()
            code = -1 if factor.getMumpsInfog(32) == 2 else factor.getMumpsInfog(7)
            ordering = next((name for name in ORDERINGS if ORDERINGS[name] == code), str(code))
        return Run(seconds, ksp.getIterationNumber(), cube.residual(x, b), ordering)
    finally:
        ksp.destroy()
        for name in options:
            del database[name]


def mumps(ordering: str) -> Options:
    options: Options = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 50}
    if ordering == "PT-SCOTCH":
        return {**options, "mat_mumps_icntl_28": 2, "mat_mumps_icntl_29": 1}
    return {**options, "mat_mumps_icntl_28": 1, "mat_mumps_icntl_7": ORDERINGS[ordering]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", type=int, nargs="+", help="cells along each side of the cube")
    parser.add_argument("--orderings", nargs="+", choices=ORDERINGS, default=list(ORDERINGS), help="those that MUMPS tries")
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall")
    args = parser.parse_args()
    build = Path(os.environ.get("TTSCSP_BUILD", Path(__file__).resolve().parent.parent / "build"))
    ctypes.PyDLL(str(build / "lib" / "libttscsp.so")).TTSCSPInitializePackage()

    PETSc.Sys.Print("| cells | unknowns | ttscsp, s | iterations | residual | MUMPS LDLᵀ, s | ordering | ratio |")
    PETSc.Sys.Print("|---|---|---|---|---|---|---|---|")
    orderings = args.orderings
    for cells in sorted(args.cells):
        cube = Cube(cells)
        cube.A.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        b = cube.random_vector()
        ours = run(cube, b, {"ksp_type": "gmres", "ksp_pc_side": "right", "ksp_rtol": TOLERANCE, "pc_type": "ttscsp"}, args.clock)
        tried: dict[str, Run] = {}
        for ordering in orderings:
            if ordering not in tried:
                result = run(cube, b, mumps(ordering), args.clock)
                if result.residual <= TOLERANCE and (result.ordering not in tried or result < tried[result.ordering]):
                    tried[result.ordering] = result
        if not ours.residual <= TOLERANCE or not tried:
            sys.exit(f"{'ttscsp' if tried else 'MUMPS'} missed a true residual of {TOLERANCE} at {cells} cells")
        theirs = min(tried.values())
        orderings = [theirs.ordering]
        PETSc.Sys.Print(
            f"| {cells}³ | {b.getSize():,} | {ours.seconds:.2f} | {ours.iterations} | {ours.residual:.1e} "
            f"| {theirs.seconds:.2f} | {theirs.ordering} | {theirs.seconds / ours.seconds:.1f} |"
        )


if __name__ == "__main__":
    main()
