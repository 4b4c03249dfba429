"""The other solvers, and the settings from which each one's best is picked. The likeliest setting comes first."""

import math
import shlex

from measure import Result, judge, measure
from systems.catalogue import BARE_EDGES, DOUBLE_FIRST, ZERO_DIAGONAL
from workspace import System, Workspace

RIGHT = "-ksp_pc_side right"
SOR = "-mg_levels_ksp_type richardson -mg_levels_pc_type sor -mg_levels_ksp_max_it 1"
JACOBI = "-mg_levels_pc_type jacobi"
THRESHOLD = "-pc_gamg_threshold 0.01"
GAMG = [
    f"{RIGHT} -ksp_type bcgs -pc_type gamg {SOR} {THRESHOLD}",
    f"{RIGHT} -ksp_type bcgs -pc_type gamg {SOR}",
    f"{RIGHT} -ksp_type gmres -pc_type gamg {SOR} {THRESHOLD}",
    f"{RIGHT} -ksp_type bcgs -pc_type gamg {JACOBI}",
]
# With rigid body modes GAMG's coarse levels have zeros on their diagonals, which SOR refuses unless they are shifted.
GAMG_ELASTIC = [
    f"{RIGHT} -ksp_type gmres -ksp_gmres_restart 100 -pc_type gamg {JACOBI} {THRESHOLD}",
    f"{RIGHT} -ksp_type bcgs -pc_type gamg {SOR} -mg_levels_pc_sor_diagonal_shift 1e-20 {THRESHOLD}",
]
# hypre's cycle on W + T is real and symmetric, so it can have COCG, which is ours but which anybody could write.
BOOMERAMG = ["-ksp_type cocg -pc_type shell", "-ksp_type cocg -pc_type shell -boomer_aggressive 0 -boomer_threshold 0.5"]
AMS = [f"{RIGHT} -ksp_type gmres -ksp_gmres_restart 100 -pc_type shell"]
# direct.py runs these.
FACTORIZATIONS = ("MUMPS single", "MUMPS double", "PARDISO")
NAMES = (*FACTORIZATIONS, "hypre", "GAMG")
ILU = [f"{RIGHT} -ksp_type bcgs -pc_type bjacobi -sub_pc_type ilu"]
# A MUMPS that was built without an ordering takes one of its own choice.
ORDERINGS = {"AMD": 0, "AMF": 2, "SCOTCH": 3, "PORD": 4, "METIS": 5}
MUMPS_LU = "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_24 1 -mat_mumps_icntl_14 500"
SLOWER, OVERHEAD = 1.5, 0.2
ALLOWANCE = f"{SLOWER} MUMPS + {OVERHEAD} s"


def mumps(*orderings: str) -> list[str]:
    """Complex LDL^T by the MUMPS that PETSc was built with."""
    return [f"-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type mumps -mat_mumps_icntl_7 {ORDERINGS[o]}" for o in orderings]


def for_system(system: System) -> dict[str, list[str]]:
    """The peers that apply. A later setting may give up on the forecast that it will lose by far; a first one never does."""
    name, blocks = system.folder.name, system.facts["block_size"] > 1
    found = {"MUMPS single": ["-solver single"], "MUMPS double": ["-solver double"], "PARDISO": ["-solver pardiso" + " -blocks" * blocks]}
    if name in DOUBLE_FIRST:
        found = {"MUMPS double": found["MUMPS double"]} | found
    if name in BARE_EDGES:
        return found
    if system.has("gradient"):
        return found | {"hypre": AMS}
    for peer, (first, second, *_) in ("hypre", BOOMERAMG), ("GAMG", GAMG_ELASTIC if blocks else GAMG):
        found[peer] = [first, f"{second} -give_up"]
    if name in ZERO_DIAGONAL:
        del found["hypre"]
    return found


def run(workspace: Workspace, peer: str, problem: str, options: str, tolerance: float, limit: float) -> Result:
    if peer not in FACTORIZATIONS:
        return measure(f"{problem} -mark_symmetric", options, limit=limit, tolerance=tolerance)
    script = workspace.script("direct.py") if peer == "PARDISO" else workspace.peer_script("direct.py")
    return judge([*script, *shlex.split(f"{problem} {options}"), "-ksp_rtol", tolerance, "-time_limit", limit], options, limit, tolerance)


def share_of_allowance(ours: Result, mumps: Result) -> float:
    """Our time over the most that we allow ourselves where a factorization is the right tool."""
    return ours.seconds / (SLOWER * mumps.seconds + OVERHEAD) if ours.solved and mumps.solved else math.nan
