"""Finds the best peer for a task. Every peer that applies runs at full size, and is cut off only once another has finished sooner."""

from dataclasses import dataclass
from functools import partial

import peers
from context import Context
from measure import TOLERANCE, Result
from store import Series, quickest, race
from workspace import System

# A multigrid that runs first gets this multiple of our time. If it needs more, it runs again once a factorization has set the limit.
OPENING_MULTIPLE = 10


@dataclass(frozen=True)
class Task:
    """A system, with the options of benchmarks/run.c that change its frequency or its sources. The suffix names those in the cache."""

    system: System
    options: str = ""
    suffix: str = ""
    tolerance: float = TOLERANCE


def entrants(context: Context, task: Task) -> list[Series]:
    """The factorizations come first."""
    found, problem = [], f"{task.system.problem} {task.options}"
    for peer, settings in peers.for_system(task.system).items():
        for number, options in enumerate(settings):
            run = partial(peers.run, context.workspace, peer, problem, options, task.tolerance)
            name = f"{peer}, setting {number + 1}" if number else peer
            found.append(context.series(task.system, name, "peers", f"{options} {task.tolerance}", run, task.suffix))
    return found


def peer_of(series: Series) -> str:
    return series.solver.partition(",")[0]


def contest(context: Context, task: Task, ours: Result) -> list[Series]:
    """The likeliest winner runs first, so that it sets the others' limit. That is a multigrid where ours was one, except on solids."""
    field = entrants(context, task)
    first = next((series for series in field if peer_of(series) not in peers.FACTORIZATIONS), None)
    if first and ours.solved and ours.rung in ("amg", "ams") and task.system.facts["block_size"] == 1:
        first.opening = OPENING_MULTIPLE * ours.seconds
        race([first, *(series for series in field if series is not first)])
    else:
        race(field)
    return field


def by_peer(field: list[Series]) -> dict[str, Result]:
    """Each peer's best setting, or its first where none has finished."""
    results = {}
    for peer in dict.fromkeys(map(peer_of, field)):
        settings = [series for series in field if peer_of(series) == peer]
        results[peer] = (best if (best := quickest(settings)).result.solved else settings[0]).result
    return results
