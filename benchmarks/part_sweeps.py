"""Many solves with one mesh: frequency sweeps, many sources, and a user's own loop over frequencies."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from contest import Task, contest, entrants, peer_of
from context import Context
from measure import BUILD, OURS, PATIENCE, Result, judge, measure, median, medians_in_turn
from petscfiles import objects, read_parts, write
from scorecard import memory, ratio, row, table
from sources import point_sources, sweep_source
from store import quickest, settle
from workspace import System, option

# Each band is in Hz, or the filter's in GHz, with the spacing of its frequencies.
BANDS: dict[str, tuple[Callable[..., Any], float, float]] = {
    "cabin": (np.linspace, 20, 250),
    "bracket": (np.linspace, 10, 2000),
    "plate": (np.geomspace, 1, 1000),
    "filter": (np.linspace, 8.5, 12),
}
MANY_SOURCES = ["ground", "head"]
NAMES = [*BANDS, *MANY_SOURCES]
FREQUENCIES, MANY_FREQUENCIES, SWEEP_TOLERANCE, SOURCES, LOOP_FREQUENCIES = 200, 2000, 1e-6, 32, 10
SWEEP_SPEED_UP, MEMORY_GROWTH, MOST_TIMES_ONE_SOURCE, SETUP_SHARE = 30, 1.2, 10, 0.5
# The best peer in the middle of a band gets this multiple of its time at the ends. If it needs more, all the peers race there.
END_MULTIPLE = 2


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


def peer_in_band(context: Context, system: System, omegas: np.ndarray, source: Path) -> list[tuple[str, Result]]:
    """The best peer at the middle frequency and at the two ends."""

    def task(omega: float) -> Task:
        return Task(system, f"{option('-sources', source)} -omega {float(omega)!r}", f"-source-at-{omega:.6g}", SWEEP_TOLERANCE)

    winners = [quickest(contest(context, task(omegas[len(omegas) // 2]), context.auto(system).result))]
    for end in map(task, omegas[[0, -1]]):
        (again,) = (series for series in entrants(context, end) if series.solver == winners[0].solver)
        if not again.results:
            again.add(END_MULTIPLE * winners[0].result.seconds)
        winners.append(again if again.result.solved else quickest(contest(context, end, again.result)))
    return [(peer_of(series), series.result) for series in winners]


def scaled(samples: list[Result], solves: int) -> float:
    """The peer's time for so many solves, by Simpson's rule. A factorization needs only one analysis for all of them."""
    if not all(sample.solved for sample in samples):
        return math.nan
    middle, low, high = (sample.seconds - sample.analysis for sample in samples)
    return max(sample.analysis for sample in samples) + solves * (low + 4 * middle + high) / 6


def sweep(context: Context, name: str, scratch: Path) -> dict[str, Any]:
    system, omegas, check = context.workspace.system(name), frequencies(name, FREQUENCIES), context.scorecard.check
    b, solutions = sweep_source(system), scratch / "x.dat"
    write(scratch / "b.dat", b)

    def run(_limit: float) -> Result:
        """The first run writes its solutions, and has SciPy's residual in place of its own."""
        if series.results:
            return run_sweep(system, scratch, omegas)
        written = run_sweep(system, scratch, omegas, "-x", solutions)
        return replace(written, residual=largest_residual(system, omegas, b, solutions) if written.solved else math.nan)

    series = context.series(system, "ours", "ours", f"{BANDS[name][1:]} {FREQUENCIES} {SWEEP_TOLERANCE}", run, "-sweep")
    settle(series, [series], context.runs)
    ours, residual = context.scorecard.require(f"sweep of {name}", series.result), series.results[0].residual
    names, samples = zip(*peer_in_band(context, system, omegas, scratch / "b.dat"), strict=True)
    every, same = scaled(list(samples), len(omegas)), scaled(list(samples), ours.solves)
    seconds = ours.seconds if ours.solved else math.nan
    speed_up = check(f"sweep of {name}: the peer at every frequency / ours", every / seconds, "≥", SWEEP_SPEED_UP)
    confirmed = check(f"sweep of {name}: largest residual by SciPy", residual, "≤", SWEEP_TOLERANCE)
    band, peer = "{} to {}".format(*BANDS[name][1:]), ", ".join(dict.fromkeys(names))
    row(name, band, ours, ours.solves, peer, every, speed_up, same, same / seconds, confirmed, memory(ours, samples[0]))
    return {"ours": ours, "peers": names, "their runs": samples, "residual by SciPy": None if math.isnan(residual) else residual}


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
    task = Task(system, f"{option('-sources', path)} -columns {SOURCES}", f"-{SOURCES}-sources")
    best = quickest(contest(context, task, many))
    over_one = check(f"{name}: {SOURCES} sources / one", ratio(many, one), "≤", MOST_TIMES_ONE_SOURCE)
    over_ours = check(f"{name}: {SOURCES} sources, best peer / ours", ratio(best.result, many), "≥", 1)
    row(name, one, many, many.rung, over_one, peer_of(best), best.result, over_ours, memory(many, best.result))
    return {"one": one, "many": many, peer_of(best): best.result}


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
        f"Sweeps of {FREQUENCIES} frequencies to {SWEEP_TOLERANCE}. The peer is timed at three of them, and that time is scaled.",
        [
            "band",
            "ours",
            "full solves",
            "peer",
            "at every frequency",
            "that / ours",
            "at the full solves",
            "that / ours",
            "largest residual",
            "MB: ours / peer",
        ],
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
        ["one", "all", "rung", "all / one", "best peer", "its time", "best peer / ours", "MB: ours / peer"],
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
