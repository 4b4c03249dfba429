"""The build for a real PETSc, on the interlaced real form of each system: beside the complex build, and beside PRESB."""

import os
from functools import cache, partial

from context import Context
from measure import BUILD, LIBRARY, OURS, Result, measure, median, medians_in_turn
from scorecard import memory, ratio, row, table
from workspace import HERE, prepare

REAL_BUILD = BUILD / "real"
NAMES = ["head", "bracket", "plate"]
# The most time, as a multiple of the complex build's.
SLOWDOWN = 1.5
GMRES = "-ksp_type gmres -ksp_pc_side right -ksp_gmres_restart 100 -pc_type ttscsp"


@cache
def make_real_build() -> None:
    """The folder is spelled as make spells it by default, since another spelling would build everything again."""
    prepare(str(REAL_BUILD), "make", "-s", "-C", HERE.parent, f"BUILD={os.path.relpath(BUILD, HERE.parent)}", "real-programs")


def measure_real(problem: str, options: str) -> Result:
    make_real_build()
    return measure(problem, options, library=REAL_BUILD / "lib" / LIBRARY.name, build=REAL_BUILD)


def real(context: Context) -> dict[str, dict[str, Result]]:
    record: dict[str, dict[str, Result]] = {}
    scorecard = context.scorecard
    for name in context.chosen(NAMES):
        if not record:
            table("In a real PETSc, on one rank:", "system", "method", "complex", "real", "real / complex", "MB: complex / real")
        problem = context.workspace.system(name).problem
        for method, options in {"cocg": OURS, "gmres": GMRES}.items():
            what = f"{name} by {method}"
            usual, ours = medians_in_turn(partial(measure, problem, options), partial(measure_real, problem, options), context.runs)
            record[what] = {"complex": scorecard.require(what, usual), "real": scorecard.require(f"{what} in a real PETSc", ours)}
            row(
                name,
                method,
                usual,
                ours,
                scorecard.check(f"{what}: real / complex", ratio(ours, usual), "≤", SLOWDOWN),
                memory(usual, ours),
            )
    return record


def presb(context: Context) -> dict[str, dict[str, Result]]:
    """Both variants get the same multigrid. PRESB is linear over the real numbers only, so cocg cannot take it."""
    record: dict[str, dict[str, Result]] = {}
    for name in context.chosen(NAMES):
        if not record:
            table("Under GMRES in a real PETSc, with one cycle for each half-step:", "system", "TTSCSP", "PRESB", "PRESB / TTSCSP")
        system = context.workspace.system(name)
        inner = "ams" if (system.folder / "gradient.dat").exists() else "amg"
        record[name] = {}
        for variant in "ttscsp", "presb":
            run = partial(measure_real, system.problem, f"{GMRES} -pc_ttscsp_inner {inner} -pc_ttscsp_variant {variant}")
            record[name][variant] = context.scorecard.require(f"{name} by {variant}", median(run, context.minor_runs))
        row(name, *record[name].values(), ratio(record[name]["presb"], record[name]["ttscsp"]))
    return record
