"""The systems from engineering: beside the peers, on several ranks, and at two sizes."""

import math
from functools import partial

import peers
from contest import Task, by_peer, contest, peer_of
from context import Context
from measure import OURS, Result, measure, medians_in_turn
from scorecard import geometric_mean, memory, ratio, row, show, table
from store import settle
from systems.catalogue import CATALOGUE, FIELD

# The part ranks has goals for these.
DEFINITE = ["head", "head-p2", "ground", "motor", "bracket", "plate", "seabed"]
RESONANT = ["cabin", "cabin-high", "bracket-resonant", "cabin-linear"]
PATCHES = ["antenna", "scatterer"]
NAMES = list(CATALOGUE)
GAIN_ON_TWO_RANKS, ITERATION_GROWTH, TIME_GROWTH = 1.4, 1.5, 1.4
# The multigrid for elements of higher order aims at these gains, in this share of the peer's memory.
GAINS = (
    {"antenna-large": 6, "antenna": 4}
    | dict.fromkeys(["filter", "lens", "holed-plate-p2", "hall", "spider"], 3)
    | dict.fromkeys(["scatterer", "block"], 2.5)
    | dict.fromkeys(["guide", "scatterer-p3", "block-resonant", "magnetotelluric"], 2)
)
MEMORY_SHARES = dict.fromkeys(GAINS, 0.7) | {"antenna-large": 0.5}
MEAN_GAIN, LEAST_GAIN, GRACE_SECONDS = 2.5, 0.9, 0.2


def race_peers(context: Context, name: str) -> tuple[Result, dict[str, Result], str]:
    """Our median, each peer's result, and the best peer. Only that one runs more than once, and it takes turns with us."""
    system = context.workspace.system(name)
    ours = context.auto(system)
    others = contest(context, Task(system), ours.result)
    best = settle(ours, others, context.runs, all_runs=True)
    return ours.result, by_peer(others), peer_of(best)


def summarize(gains: dict[str, float], shares: list[float]) -> None:
    if unmatched := [name for name, gain in gains.items() if math.isnan(gain)]:
        print(f"\nThe means leave out {', '.join(unmatched)}, which either ours or no peer has solved.")
    if not (known := {name: gain for name, gain in gains.items() if name not in unmatched}):
        return
    low, high, losses = min(known, key=known.__getitem__), max(known, key=known.__getitem__), sum(gain < 1 for gain in known.values())
    print(f"\nOver these {len(known)} systems the geometric mean of best peer / ours is {show(geometric_mean(known.values()))}.")
    print(f"It ranges from {show(known[low])} ({low}) to {show(known[high])} ({high}), and ours is the slower on {losses}.")
    print(f"The geometric mean of our memory over the best peer's is {show(geometric_mean(s for s in shares if s > 0))}.")


def field(context: Context) -> dict[str, dict[str, Result]]:
    record: dict[str, dict[str, Result]] = {}
    systems = context.workspace.systems(context.chosen(NAMES if context.systems else FIELD), context.jobs)
    if not systems:
        return record
    gains, shares, check = {}, [], context.scorecard.check
    columns = ("unknowns", "ours", "by", "best peer", "its time", "best peer / ours", "MB: ours / peer")
    table("The scorecard, on one rank. A loss is in bold.", "system", "what it is", *columns)
    for name, (ours, others, best) in zip(systems, context.side_by_side(partial(race_peers, context), systems), strict=True):
        record[name] = {"ours": context.scorecard.require(name, ours), **others}
        # A peer that crashes would make the comparison too easy.
        for peer in (peer for peer, result in others.items() if result.failure == "error" or peer == best):
            context.scorecard.require(f"{peer} on {name}", others[peer])
        gains[name] = ratio(others[best], ours)
        shares.append(ratio(ours, others[best], "megabytes"))
        check(f"{name}: best peer / ours", gains[name], "≥", GAINS.get(name))
        check(f"{name}: our memory / the best peer's", shares[-1], "≤", MEMORY_SHARES.get(name))
        check(
            f"{name}: best peer, given {GRACE_SECONDS} s more, / ours",
            (others[best].seconds + GRACE_SECONDS) / ours.seconds,
            "≥",
            LEAST_GAIN,
        )
        gain = f"**{show(gains[name])}**" if gains[name] < 1 else show(gains[name])
        size, rung = f"{systems[name].facts['unknowns']:,}", f"`{ours.rung}`" if ours.rung else ""
        row(name, CATALOGUE[name].what, size, ours, rung, best, others[best], gain, memory(ours, others[best]))
    summarize(gains, shares)
    check("best peer / ours: geometric mean", geometric_mean(gains.values()), "≥", MEAN_GAIN if list(gains) == list(FIELD) else None)
    table("Every peer:", "system", *peers.NAMES)
    for name, results in record.items():
        row(name, *(results.get(peer, "–") for peer in peers.NAMES))
    return record


def ranks(context: Context) -> dict[str, dict[int, Result]]:
    """More ranks than cores spoil only the times, so those runs show only their iterations."""
    record: dict[str, dict[int, Result]] = {}
    check = context.scorecard.check
    for name in context.chosen(NAMES if context.systems else [*DEFINITE, *RESONANT, *PATCHES]):
        if not record:
            growths = (f"iterations on {count} / on 1" for count in (2, 4, 8))
            table("With the rows divided by METIS:", "system", "1 rank", "2 ranks", "gain", "MB on 1 / 2", *growths)
        runs = {count: partial(measure, context.workspace.divided(name, count).problem, OURS, count) for count in (2, 4, 8)}
        # The two timed runs take turns, so that a slow spell of the machine falls on both.
        timed = medians_in_turn(partial(measure, context.workspace.system(name).problem, OURS), runs[2], context.runs)
        results = {1: timed[0], 2: timed[1], 4: runs[4](), 8: runs[8]()}
        for count, result in results.items():
            context.scorecard.require(f"{name} on {count} ranks", result)
        bounded = (8,) if name in DEFINITE + PATCHES else (2, 4) if name in RESONANT else ()
        gain = check(
            f"{name}: gain on 2 ranks", ratio(results[1], results[2]), "≥", GAIN_ON_TWO_RANKS if name in DEFINITE + PATCHES else None
        )
        cells = dict.fromkeys((2, 4, 8), "")
        for count in list(results)[1:]:
            goal, result = ITERATION_GROWTH if count in bounded else None, results[count]
            factor = check(f"{name}: iterations on {count} ranks / on 1", ratio(result, results[1], "iterations"), "≤", goal)
            rung = f" by {result.rung}" if result.rung != results[1].rung else ""
            cells[count] = result.failure or f"{result.iterations}{rung} / {results[1].iterations} = {factor}"
        row(name, results[1], results[2], gain, memory(results[1], results[2]), *cells.values())
        record[name] = results
    return record


def growth(context: Context) -> dict[str, dict[str, Result]]:
    record: dict[str, dict[str, Result]] = {}
    for name in context.chosen(NAMES if context.systems else ["head", "bracket"]):
        if not record:
            table("From the small copy to full size:", "system", "unknowns", "small", "full", "MB", "growth in time / in unknowns")
        systems = [context.workspace.system(name, small) for small in (True, False)]
        small, full = (context.ours(name, system.problem) for system in systems)
        few, many = (system.facts["unknowns"] for system in systems)
        goal = TIME_GROWTH if name in ("head", "bracket") else None
        excess = context.scorecard.check(f"{name}: growth in time / in unknowns", ratio(full, small) * few / many, "≤", goal)
        row(name, f"{few:,} to {many:,}", f"{small} by {small.rung}", f"{full} by {full.rung}", memory(small, full), excess)
        record[name] = {"small": small, "full": full}
    return record
