"""Many solves with one mesh: frequency sweeps, many sources, and a user's own loop over frequencies."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers
from context import Context
from measure import BUILD, OURS, PATIENCE, Result, judge, measure, median, medians_in_turn
from petscfiles import objects, read_parts, write
from scorecard import memory, ratio, row, table
from sources import point_sources, sweep_source
from workspace import System, option

# Each band is in Hz, with the spacing of its frequencies.
BANDS: dict[str, tuple[Callable[..., Any], float, float]] = {
    "cabin": (np.linspace, 20, 250),
    "bracket": (np.linspace, 10, 2000),
    "plate": (np.geomspace, 1, 1000),
}
MANY_SOURCES = ["ground", "head"]
NAMES = [*BANDS, *MANY_SOURCES]
FREQUENCIES, MANY_FREQUENCIES, SWEEP_TOLERANCE, SOURCES, LOOP_FREQUENCIES = 200, 2000, 1e-6, 32, 10
SWEEP_SPEED_UP, MEMORY_GROWTH, MOST_TIMES_ONE_SOURCE, SETUP_SHARE = 30, 1.2, 10, 0.5
# PARDISO is cut off at this multiple of our time for many sources.
CLEAR_LOSS = 2


def frequencies(name: str, count: int) -> np.ndarray:
    spacing, low, high = BANDS[name]
    return 2 * np.pi * spacing(low, high, count)


def run_sweep(system: System, scratch: Path, omegas: np.ndarray, *more: object) -> Result:
    """The right-hand side is in the scratch folder."""
    write(scratch / "omega.dat", omegas)
    inputs = ["-folder", system.folder, "-sources", scratch / "b.dat", "-omega_file", scratch / "omega.dat"]
    limit = 2 * PATIENCE
    command = [BUILD / "benchmarks" / "sweep", *inputs, "-ksp_rtol", SWEEP_TOLERANCE, "-time_limit", limit, *more]
    return judge(command, f"{len(omegas)} frequencies", limit, SWEEP_TOLERANCE)


def largest_residual(system: System, omegas: np.ndarray, b: np.ndarray, path: Path) -> float:
    """By SciPy, from the written solutions. It is NaN if any of them is missing."""
    parts, solutions, residuals = read_parts(system.folder), objects(path), []
    for some in np.array_split(omegas, math.ceil(len(omegas) / 10)):
        X = np.array(list(itertools.islice(solutions, len(some)))).T
        if X.shape != (len(b), len(some)):
            return math.nan
        R = b[:, None] - sum((part @ X) * (1j * some) ** power for power, part in parts.items())
        residuals.extend(np.linalg.norm(R, axis=0))
    return float(np.max(residuals) / np.linalg.norm(b))


def sweep(context: Context, name: str, scratch: Path) -> dict[str, Any]:
    system, omegas, check = context.workspace.system(name), frequencies(name, FREQUENCIES), context.scorecard.check
    b, solutions = sweep_source(system), scratch / "x.dat"
    write(scratch / "b.dat", b)
    written = run_sweep(system, scratch, omegas, "-x", solutions)
    residual = largest_residual(system, omegas, b, solutions) if written.solved else math.nan
    ours = context.scorecard.require(f"sweep of {name}", median(partial(run_sweep, system, scratch, omegas), context.runs, written))
    three = " ".join(str(omegas[k]) for k in (0, len(omegas) // 2, -1))
    blocks = "--blocks" if system.facts["block_size"] > 1 else ""
    options = f"{blocks} {option('--sources', scratch / 'b.dat')} --omega {three}"
    one = peers.pardiso(context.workspace, system, options, 3 * PATIENCE, SWEEP_TOLERANCE)
    # PARDISO needs only one analysis for all the frequencies.
    pardiso = replace(one, options=blocks, seconds=one.setup + len(omegas) * (one.seconds - one.setup), runs=3)
    speed_up = check(f"sweep of {name}: PARDISO / ours", ratio(pardiso, ours), "≥", SWEEP_SPEED_UP)
    confirmed = check(f"sweep of {name}: largest residual by SciPy", residual, "≤", SWEEP_TOLERANCE)
    row(name, "{} to {}".format(*BANDS[name][1:]), ours, ours.solves, pardiso, speed_up, confirmed, memory(ours, pardiso))
    return {"ours": ours, "PARDISO": pardiso, "residual by SciPy": None if math.isnan(residual) else residual}


def sweep_memory(context: Context, name: str, scratch: Path) -> dict[int, Result]:
    """Memory is the same from run to run, so one of each will do."""
    system = context.workspace.system(name)
    write(scratch / "b.dat", sweep_source(system))
    results = {count: run_sweep(system, scratch, frequencies(name, count)) for count in (MANY_FREQUENCIES, FREQUENCIES)}
    many, few = results.values()
    what = f"sweep of {name}: memory for {MANY_FREQUENCIES} frequencies / for {FREQUENCIES}"
    row(name, many, few, memory(many, few), context.scorecard.check(what, ratio(many, few, "megabytes"), "≤", MEMORY_GROWTH))
    return results


def sources(context: Context, name: str, scratch: Path) -> dict[str, Result]:
    system, path, check = context.workspace.system(name), scratch / "b.dat", context.scorecard.check
    write(path, *point_sources(system, SOURCES))
    run = partial(measure, f"{system.problem} {option('-sources', path)}")
    one, many = medians_in_turn(partial(run, OURS), partial(run, f"{OURS} -columns {SOURCES}"), context.runs)
    factor = partial(peers.pardiso, context.workspace, system, f"{option('--sources', path)} --columns {SOURCES}")
    pardiso = median(partial(factor, PATIENCE if context.thorough else CLEAR_LOSS * many.seconds), context.runs)
    over_one = check(f"{name}: {SOURCES} sources / one", ratio(many, one), "≤", MOST_TIMES_ONE_SOURCE)
    # Where PARDISO was cut off, its limit gives an upper bound.
    share = many.seconds / pardiso.seconds if many.solved and pardiso.out_of_time else ratio(many, pardiso)
    over_pardiso = ("under " if pardiso.out_of_time else "") + check(f"{name}: {SOURCES} sources, ours / PARDISO", share, "<", 1)
    row(name, one, many, many.rung, over_one, pardiso, over_pardiso, memory(many, pardiso))
    return {"one": one, "many": many, "PARDISO": pardiso}


def loop(context: Context, name: str, scratch: Path) -> dict[str, Result]:
    """From half the system's own frequency to five times it. The set-up is the time in KSPSetUp(), so the total is shown too."""
    system = context.workspace.system(name)
    omegas = system.facts["omega"] * np.linspace(0.5, 5, LOOP_FREQUENCIES)
    run = partial(measure, f"{system.problem} -omega {','.join(map(str, omegas))}", OURS)
    ours = context.scorecard.require(f"loop on {name}", median(run, context.runs))
    if not context.release:
        row(name, ours.setup, ours, "needs --release", "", "", "", memory(ours))
        return {"ours": ours}
    other = median(partial(run, library=context.release), context.minor_runs)
    share = context.scorecard.check(f"loop on {name}: set-up, ours / other build", ratio(ours, other, "setup"), "≤", SETUP_SHARE)
    row(name, ours.setup, ours, other.setup, other, share, ratio(ours, other), memory(ours, other))
    return {"ours": ours, "other build": other}


# Each section has the function that prints a row, its systems, its title, and the columns after the system's name.
SECTIONS: dict[str, tuple[Callable[[Context, str, Path], Any], list[str], str, list[str]]] = {
    "sweep": (
        sweep,
        list(BANDS),
        f"Sweeps of {FREQUENCIES} frequencies to {SWEEP_TOLERANCE}. PARDISO is timed at three of them, and the median is scaled.",
        ["Hz", "ours", "full solves", "PARDISO", "PARDISO / ours", "largest residual by SciPy", "MB: ours / PARDISO"],
    ),
    "sweep-memory": (
        sweep_memory,
        ["cabin"],
        "Sweeps that keep only outputs:",
        [f"{MANY_FREQUENCIES} frequencies", f"{FREQUENCIES} frequencies", "MB", "ratio of memory"],
    ),
    "sources": (
        sources,
        MANY_SOURCES,
        f"{SOURCES} point sources through KSPMatSolve:",
        ["one", "all", "rung", "all / one", "PARDISO", "ours / PARDISO", "MB: ours / PARDISO"],
    ),
    "loop": (
        loop,
        ["head"],
        f"A user's own loop over {LOOP_FREQUENCIES} frequencies:",
        ["our set-up", "our total", "other build's set-up", "its total", "ratio of set-ups", "ratio of totals", "MB: ours / other"],
    ),
}


def section(key: str, context: Context) -> dict[str, Any]:
    print_row, names, title, columns = SECTIONS[key]
    record: dict[str, Any] = {}
    for name in context.chosen(names):
        if not record:
            table(title, "system", *columns)
        with context.workspace.scratch() as scratch:
            record[name] = print_row(context, name, Path(scratch))
    return record
