"""The factorization: beside MUMPS at its best, beside another build, and on several ranks. The peers' runs are those of the part field."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import part_field
from contest import Task, entrants, peer_of
from context import Context
from measure import OURS, Result, figures, launch, measure, median, medians_in_turn
from scorecard import geometric_mean, memory, ratio, row, show, table
from store import Series, race, settle

DIRECT = f"{OURS} -pc_ttscsp_inner direct"
DIRECT_SYSTEMS = ["lens-coarse", "photonic", "seismic", "dg-room", "mount-mixed", "filter", "shell"]
LEAST_GAIN, MEAN_GAIN, GAIN_OVER_LIBRARY, MEMORY_IN_SINGLE = 0.9, 1.2, 1.3, 0.55
GAINS_UNDER_AUTO = {"girder": 2.5, "mount": 1.5, "slab": 1.0, "shell": 1.0}
LAST_LEVEL_SYSTEMS, SHARE_OF_RELEASE = ["bracket-resonant", "cabin"], 0.75
GAINS_ON_TWO_RANKS = {"lens-coarse": (DIRECT, 1.4), "bracket": (OURS, 1.3), "cabin": (OURS, 1.3)}
MANY_RANKS, FIRST_RANK_MEMORY = 8, 2

Record = dict[str, object]


@dataclass(frozen=True)
class DirectRuns:
    ours: Result
    single: bool
    peer: str
    mumps: Result
    library: Result | None  # ours with MUMPS in place of the supernodal code, where that ran
    release: Result | None


def run_direct(context: Context, name: str) -> DirectRuns:
    system = context.workspace.system(name)
    run = partial(measure, system.problem)
    field = [series for series in entrants(context, Task(system)) if peer_of(series).startswith("MUMPS")]
    race(field)
    with context.workspace.scratch() as folder:
        view = Path(folder) / "view"
        ours = Series("ours", lambda limit: run(f"{DIRECT} -ksp_view {shlex.quote(f':{view}')}", limit=limit), lambda _: None, [])
        best = settle(ours, field, context.runs)
        seen = view.read_text() if view.exists() else ""
    single = "in single precision" in seen
    by_mumps = f"{DIRECT} -ttscsp_pc_realcholesky_library mumps -pc_ttscsp_precision {'single' if single else 'double'}"
    library = median(partial(run, by_mumps), context.runs) if "supernodes" in seen else None
    # Only its memory counts, and that does not vary.
    release = run(DIRECT, library=context.release) if context.release and single else None
    return DirectRuns(ours.result, single, peer_of(best), best.result, library, release)


def direct(context: Context, names: list[str]) -> Record:
    record: Record = {}
    check, gains = context.scorecard.check, []
    columns = ("ours", "precision", "best MUMPS", "its time", "MUMPS / ours", "ours by MUMPS", "that / ours")
    table("With `-pc_ttscsp_inner direct`:", "system", *columns, "MB: ours / other build", "their ratio")
    for name, runs in zip(names, context.side_by_side(partial(run_direct, context), names), strict=True):
        record[name], ours = runs, context.scorecard.require(f"{name} by direct", runs.ours)
        gains.append(ratio(runs.mumps, ours))
        gain = check(f"{name}: best MUMPS / direct", gains[-1], "≥", LEAST_GAIN)
        library, sizes = ["–", "–"], [memory(ours), "–"]
        if runs.library:
            goal = GAIN_OVER_LIBRARY if runs.library.solved else None
            library = [str(runs.library), check(f"{name}: direct by MUMPS / on supernodes", ratio(runs.library, ours), "≥", goal)]
        if runs.release:
            share = ratio(ours, runs.release, "megabytes")
            sizes = [memory(ours, runs.release), check(f"{name}: memory of direct / other build", share, "≤", MEMORY_IN_SINGLE)]
        row(name, ours, "single" if runs.single else "double", runs.peer, runs.mumps, gain, *library, *sizes)
    mean = check("direct: mean of best MUMPS / ours", geometric_mean(gains), "≥", MEAN_GAIN if names == DIRECT_SYSTEMS else None)
    print(f"\nThe geometric mean of best MUMPS / ours is {mean}.")
    return record


def automatic(context: Context, names: list[str]) -> Record:
    record: Record = {}
    table("Under `auto`:", "system", "ours", "by", "best peer", "its time", "best peer / ours")
    for name, (ours, others, best) in zip(names, context.side_by_side(partial(part_field.race_peers, context), names), strict=True):
        record[name] = {"ours": context.scorecard.require(name, ours), best: others[best]}
        gain = context.scorecard.check(f"{name}: best peer / ours", ratio(others[best], ours), "≥", GAINS_UNDER_AUTO[name])
        row(name, ours, ours.rung, best, others[best], gain)
    return record


def last_level(context: Context, names: list[str]) -> Record:
    record: Record = {}
    if not (library := context.release):
        print("\nThe comparisons with another build are left out: they need --release.")
        return record

    def both(name: str) -> tuple[Result, Result]:
        run = partial(measure, context.workspace.system(name).problem, OURS)
        return medians_in_turn(run, partial(run, library=library), context.runs)

    table("As the last level of `waves`:", "system", "ours", "other build", "time: ours / other", "MB: ours / other", "their ratio")
    for name, (ours, other) in zip(names, context.side_by_side(both, names), strict=True):
        record[name] = {"ours": context.scorecard.require(name, ours), "other build": other}
        time, size = (
            context.scorecard.check(f"{name}: {figure} of ours / other build", ratio(ours, other, figure), "≤", SHARE_OF_RELEASE)
            for figure in ("seconds", "megabytes")
        )
        row(name, ours, other, time, memory(ours, other), size)
    return record


def two_ranks(context: Context, names: list[str]) -> Record:
    record: Record = {}
    table("With the rows divided by METIS:", "system", "by", "1 rank", "2 ranks", "gain", "MB on 1 / 2")
    for name in names:
        options, goal = GAINS_ON_TWO_RANKS[name]
        whole, halves = context.workspace.system(name).problem, context.workspace.divided(name, 2).problem
        one, two = medians_in_turn(partial(measure, whole, options), partial(measure, halves, options, 2), context.runs)
        record[name] = {1: one, 2: context.scorecard.require(f"{name} on 2 ranks", two)}
        row(name, two.rung, one, two, context.scorecard.check(f"{name}: gain on 2 ranks", ratio(one, two), "≥", goal), memory(one, two))
    return record


def first_rank(context: Context, names: list[str]) -> Record:
    """More ranks than cores spoil only the times."""
    record: Record = {}
    table(f"The memory of `direct` on {MANY_RANKS} ranks:", "system", "MB on rank 0", "mean", "rank 0 / mean")
    for name in names:
        found = record[name] = figures(launch(f"{context.workspace.divided(name, MANY_RANKS).problem} {DIRECT}", MANY_RANKS))
        first, mean = found["first_megabytes"], found["megabytes"] / MANY_RANKS
        share = first / mean if found["reason"] > 0 else float("nan")
        row(name, show(first), show(mean), context.scorecard.check(f"{name}: rank 0's memory / mean", share, "≤", FIRST_RANK_MEMORY))
    return record


SECTIONS: list[tuple[Callable[[Context, list[str]], Record], list[str]]] = [
    (direct, DIRECT_SYSTEMS),
    (automatic, list(GAINS_UNDER_AUTO)),
    (last_level, LAST_LEVEL_SYSTEMS),
    (two_ranks, list(GAINS_ON_TWO_RANKS)),
    (first_rank, ["lens-coarse"]),
]


def factor(context: Context) -> dict[str, Record]:
    context.workspace.systems(context.chosen(dict.fromkeys(name for _, names in SECTIONS for name in names)), context.jobs)
    return {section.__name__: section(context, chosen) for section, names in SECTIONS if (chosen := context.chosen(names))}
