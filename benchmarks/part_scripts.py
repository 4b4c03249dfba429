"""What a script or a command line gets on one machine: beside NGSolve's own solver, and from a second core."""

import json
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from context import Context
from measure import BUILD, MPIEXEC, PATIENCE, TOLERANCE, Result, complaint, digits, execute, judge, median, medians_in_turn
from scorecard import ratio, row, table
from workspace import HERE, SMALL_SCALE, System, prepare

NGSOLVE_NAMES = ["antenna", "filter"]
LEAD_OVER_NGSOLVE = 3
# NGSolve's solver is cut off at this multiple of our time, and repeated only below the second, where the goal is in doubt.
CUT_OFF, IN_DOUBT = 6, 3.6
# How many times as fast two ranks are to be as one, and the seconds in which the workers are to start.
GAINS = {"antenna": 1.25, "scatterer": 1.25, "head": 1}
START = 1

Record = dict[str, dict[str, Result]]


def install(context: Context) -> list[object]:
    """Installs this checkout and NGSolve into the environment of environment.yml. Returns the command for its timed.py."""
    root, prefix = HERE.parent, context.workspace.cache / "scripts"
    ngsolve = next(line for line in (HERE / "requirements.txt").read_text().split() if line.startswith("ngsolve"))
    # The settings of `make bench` are for another PETSc and another MPI.
    apart = ["env", *(f"--unset={name}" for name in ("MAKEFLAGS", "PETSC_DIR", "PETSC_ARCH", "PYTHONPATH", "TTSCSP_MPIEXEC"))]
    pip = ["python", "-m", "pip", "install", "--quiet", "--root-user-action=ignore", ngsolve, root]
    prepare(str(prefix), *apart, root / "config" / "conda", prefix, root / "environment.yml", *pip)
    return [*apart, prefix / "bin" / "python", HERE / "timed.py"]


def timed(command: list[object], solver: str, source: Path, cores: int, limit: float = PATIENCE) -> Result:
    return judge([*command, solver, source, "--cores", cores, "--limit", limit], f"{solver} on {cores}", limit)


def beside_ngsolve(context: Context, command: list[object]) -> Record:
    record: Record = {}
    scorecard = context.scorecard
    for name in context.chosen(NGSOLVE_NAMES):
        if not record:
            table("From NGSolve, by the clock:", "system", "cores", "ttscsp.ngsolve.inverse", "sparsecholesky", "times as fast")
        with context.workspace.scratch() as scratch:
            model = Path(scratch, name)
            prepare(f"NGSolve's {name}", *command, "assemble", model, "--scale", SMALL_SCALE if context.workspace.all_small else 1)
            for cores in 1, 2:
                what = f"{name} from NGSolve on {cores}"
                ours = scorecard.require(what, median(partial(timed, command, "inverse", model, cores), context.runs))
                run = partial(
                    timed, command, "sparsecholesky", model, cores, PATIENCE if context.thorough else min(PATIENCE, CUT_OFF * ours.seconds)
                )
                theirs = run()
                if context.thorough or ratio(theirs, ours) < IN_DOUBT:
                    theirs = median(run, context.runs, theirs)
                record[what] = {"ours": ours, "sparsecholesky": theirs}
                # A run that was cut off gives a lower bound.
                lead = ratio(replace(theirs, failure="") if theirs.out_of_time else theirs, ours)
                shown = scorecard.check(f"{what}: times as fast", lead, "≥", LEAD_OVER_NGSOLVE)
                row(name, cores, ours, theirs, f"over {shown}" if theirs.out_of_time else shown)
    return record


def on_workers(context: Context, command: list[object]) -> Record:
    """The results' set-up is the start of the ranks."""
    record: Record = {}
    scorecard = context.scorecard
    for name in context.chosen(GAINS):
        if not record:
            title = "ttscsp.factorized and one solve, by the clock, with the division of the rows:"
            table(title, "system", "workers=1", "workers=2", "times as fast", "start of the ranks")
        run, what = partial(timed, command, "factorized", context.workspace.system(name).folder), f"{name} with workers"
        one, two = (scorecard.require(what, result) for result in medians_in_turn(partial(run, 1), partial(run, 2), context.runs))
        record[what] = {"1": one, "2": two}
        gain = scorecard.check(f"{what}: times as fast", ratio(one, two), "≥", GAINS[name])
        row(name, one, two, gain, scorecard.check(f"{what}: start", two.setup if two.solved else float("nan"), "<", START))
    return record


def solve_files(system: System, ranks: int) -> Result:
    """One run of ttscsp-solve. The result's set-up is the time for the input."""
    launcher, path = [*MPIEXEC, "-n", ranks] if ranks > 1 else [], system.folder / "system.dat"
    done = execute([*launcher, BUILD / "bin" / "ttscsp-solve", "-A", path, "-b", path, "-ksp_rtol", TOLERANCE, "-json"])
    if done.returncode:
        print(complaint(done), file=sys.stderr)
        return Result("", PATIENCE, "not converged" if done.returncode == 1 else "error")
    found = json.loads(done.stdout)
    result = Result("", found["setup_seconds"] + found["solve_seconds"], iterations=found["iterations"], setup=found["input_seconds"])
    return replace(result, peak=found["peak_megabytes"], residual=found["residual"], rung=found["inner"])


def on_ranks(context: Context) -> Record:
    record: Record = {}
    scorecard = context.scorecard
    for name in context.chosen(GAINS):
        if not record:
            title = "ttscsp-solve, by the clock, with the division of the rows:"
            table(title, "system", "1 rank", "2 ranks", "times as fast", "reading and assembling: 1 / 2")
        run, what = partial(solve_files, context.workspace.system(name)), f"{name} by ttscsp-solve"
        one, two = (scorecard.require(what, result) for result in medians_in_turn(partial(run, 1), partial(run, 2), context.runs))
        record[what] = {"1": one, "2": two}
        gain = scorecard.check(f"{what}: times as fast", ratio(one, two), "≥", GAINS[name])
        row(name, one, two, gain, f"{digits(one.setup)} / {digits(two.setup)}")
    return record


def scripts(context: Context) -> Record:
    if not context.chosen([*NGSOLVE_NAMES, *GAINS]):
        return {}
    command = install(context)
    return beside_ngsolve(context, command) | on_workers(context, command) | on_ranks(context)
