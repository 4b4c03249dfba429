"""The systems on real meshes: beside the peers, on several ranks, and at two sizes."""

from functools import partial

from contest import CLOSE, WIDE, Contest, best_of
from context import Context
from measure import OURS, Result, measure, medians_in_turn
from scorecard import geometric_mean, memory, ratio, row, show, table

# The least speed-up over the best peer, and the least geometric mean of these.
DEFINITE = {"head": 4, "head-p2": 4, "ground": 4, "motor": 2, "bracket": 4, "plate": 4, "seabed": 4}
MEAN_SPEED_UP = 5
# The least speed-up over PARDISO.
RESONANT = {"cabin": 4, "cabin-high": 3, "bracket-resonant": 4, "cabin-linear": 4}
# These have no goals. They show whether the solver is tuned to the others.
EXTRA = ["head-hierarchical", "sink", "pipe", "footing", "scatterer"]
NAMES = [*DEFINITE, *RESONANT, *EXTRA]
# The most memory as a share of the peer's, and the systems that have no such goal.
MEMORY_SHARE = {"GAMG": 0.6, "PARDISO": 1 / 3}
ANY_MEMORY = ["motor", "cabin-linear", *EXTRA]
GAIN_ON_TWO_RANKS, ITERATION_GROWTH, TIME_GROWTH = 1.4, 1.5, 1.4


def race_peers(context: Context, name: str) -> tuple[Result, dict[str, Result]]:
    """Our median and the peers' results. Only the peer that we are compared with runs more than once, and it takes turns with us."""
    contest = Contest(context, name, WIDE if name in DEFINITE else CLOSE, needs_pardiso=name in RESONANT)
    results = contest.final()
    # Without its strongest peer, a system would meet its goals too easily.
    if not results["PARDISO"].out_of_time:
        context.scorecard.require(f"PARDISO on {name}", results["PARDISO"])
    problem, rival = context.workspace.system(name).problem, "PARDISO" if name in RESONANT else best_of(results)
    if context.thorough:
        results = {peer: first if peer == rival else contest.repeat(peer, first) for peer, first in results.items()}
    if name in EXTRA and not context.thorough:
        return context.ours(name, problem), results
    again = partial(contest.run, rival, results[rival].options)
    ours, results[rival] = medians_in_turn(partial(measure, problem, OURS), again, context.runs, results[rival])
    return context.scorecard.require(name, ours), results


def field(context: Context) -> dict[str, dict[str, Result]]:
    record: dict[str, dict[str, Result]] = {}
    check, speed_ups = context.scorecard.check, {}
    for name in context.chosen(NAMES):
        if not record:
            columns = ("ours", "rung", "PARDISO", "GAMG", "MUMPS", "best peer / ours", "PARDISO / ours")
            table("Systems on real meshes, on one rank:", "system", "unknowns", *columns, "MB: ours / PARDISO / GAMG", "share of memory")
        system = context.workspace.system(name)
        ours, others = race_peers(context, name)
        record[name], speed_ups[name] = {"ours": ours, **others}, ratio(others[best_of(others)], ours)
        over_best = check(f"{name}: best peer / ours", speed_ups[name], "≥", DEFINITE.get(name))
        over_pardiso = check(f"{name}: PARDISO / ours", ratio(others["PARDISO"], ours), "≥", RESONANT.get(name))
        peer = "GAMG" if others["GAMG"].solved and name not in RESONANT else "PARDISO"
        goal = None if name in ANY_MEMORY else MEMORY_SHARE[peer]
        share = check(f"{name}: our memory / {peer}'s", ratio(ours, others[peer], "megabytes"), "≤", goal)
        sizes = memory(ours, others["PARDISO"], others["GAMG"])
        row(
            name, f"{system.facts['unknowns']:,}", ours, ours.rung, *others.values(), over_best, over_pardiso, sizes, f"{share} of {peer}'s"
        )
    if speed_ups:
        print(f"\nGeometric mean of best peer / ours over these {len(speed_ups)}: {show(geometric_mean(speed_ups.values()))}")
    if DEFINITE.keys() <= speed_ups.keys():
        mean = check("geometric mean of best peer / ours", geometric_mean(speed_ups[name] for name in DEFINITE), "≥", MEAN_SPEED_UP)
        print(f"Over {', '.join(DEFINITE)}: {mean}")
    return record


def ranks(context: Context) -> dict[str, dict[int, Result]]:
    """More ranks than cores spoil only the times, so those runs show only their iterations."""
    record: dict[str, dict[int, Result]] = {}
    check = context.scorecard.check
    for name in context.chosen(NAMES if context.systems else [*DEFINITE, *RESONANT]):
        if not record:
            growths = (f"iterations on {count} / on 1" for count in (2, 4, 8))
            table("With the rows divided by METIS:", "system", "1 rank", "2 ranks", "gain", "MB on 1 / 2", *growths)
        runs = {count: partial(measure, context.workspace.divided(name, count).problem, OURS, count) for count in (2, 4, 8)}
        # The two timed runs take turns, so that a slow spell of the machine falls on both.
        timed = medians_in_turn(partial(measure, context.workspace.system(name).problem, OURS), runs[2], context.runs)
        results = {1: timed[0], 2: timed[1], 4: runs[4](), 8: runs[8]()}
        for count, result in results.items():
            context.scorecard.require(f"{name} on {count} ranks", result)
        bounded = (8,) if name in DEFINITE else (2, 4) if name in RESONANT else ()
        gain = check(f"{name}: gain on 2 ranks", ratio(results[1], results[2]), "≥", GAIN_ON_TWO_RANKS if name in DEFINITE else None)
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
