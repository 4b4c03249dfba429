"""Regret: the time of auto over that of the best rung that a user could name."""

import math
import random
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial

from context import Context
from measure import OURS, Result, launch, measure
from scorecard import geometric_mean, row, show, table
from store import Series, race, settle
from systems.catalogue import CATALOGUE, FIELD
from workspace import System

MEAN_REGRET, SLOWER, OVERHEAD = 1.15, 1.5, 0.2
# The likelier winners run first, so that they set the others' limit.
ORDER = ["ams", "amg", "waves", "cholesky", "direct", "icc", "ict"]
# The nested CG of these makes them vary, and the manual advises a flexible method.
FLEXIBLE = {"icc", "ict"}
# Until a rung has finished, each gets this multiple of auto's time.
OPENING_MULTIPLE = 3


@dataclass
class Regret:
    """`best` is empty where no rung has finished."""

    unknowns: int
    auto: Result
    best: str
    rungs: dict[str, Result]

    @property
    def value(self) -> float:
        """Where auto is the only one to finish, it is the best choice and has no regret."""
        return math.nan if not self.auto.solved else self.auto.seconds / self.rungs[self.best].seconds if self.best else 1

    @property
    def excessive(self) -> bool:
        return bool(self.best) and (not self.auto.solved or self.auto.seconds > SLOWER * self.rungs[self.best].seconds + OVERHEAD)


@cache
def rungs() -> list[str]:
    """The library's own list, so that a new rung is not missed."""
    (offered,) = set(re.findall(r"-pc_ttscsp_inner .*\(choose one of\) ([\w ]+) \(", launch(f"-m 4 {OURS} -help")))
    names = offered.split()
    return [name for name in names if name not in ("auto", *ORDER)] + [name for name in ORDER if name in names]


def named(context: Context, system: System, ranks: int, rung: str) -> Series:
    options = f"{'-ksp_type fgmres -pc_type ttscsp' if rung in FLEXIBLE else OURS} -pc_ttscsp_inner {rung}"
    return context.series(system, rung, "rungs", options, partial(measure, f"{system.problem} -history", options, ranks))


def regret(context: Context, system: System, ranks: int) -> Regret:
    auto = context.auto(system, ranks)
    names = sorted((rung for rung in rungs() if rung != "ams" or system.has("gradient")), key=lambda rung: rung != auto.result.rung)
    field = [named(context, system, ranks, rung) for rung in names]
    for series in field if auto.result.solved else []:
        series.opening = OPENING_MULTIPLE * auto.result.seconds + OVERHEAD
    race(field, context.patience)
    best = settle(auto, field, context.runs)
    return Regret(system.facts["unknowns"], auto.result, best.solver if best.result.solved else "", {s.solver: s.result for s in field})


def print_row(name: str, found: Regret) -> None:
    best = (f"`{found.best}`", found.rungs[found.best]) if found.best else ("none", "–")
    value = f"**{show(found.value)}**" if found.excessive else show(found.value)
    row(name, f"{found.unknowns:,}", found.auto, f"`{found.auto.rung}`" if found.auto.rung else "", *best, value)


def report(context: Context, where: str, names: Iterable[str], outcomes: Iterable[Regret]) -> dict[str, Regret]:
    record, columns = {}, ("system", "unknowns", "`auto`", "by", "best rung", "its time", "regret")
    table(f"Regret {where}:", *columns)
    for name, found in zip(names, outcomes, strict=True):
        record[name] = found
        context.scorecard.require(f"{name}, {where}", found.auto)
        print_row(name, found)
    values = [found.value for found in record.values() if found.auto.solved]
    beyond, bound = [name for name, found in record.items() if found.excessive], f"{SLOWER} times the best rung plus {OVERHEAD} s"
    table("In sum:", "regret", "systems", "not solved by `auto`", "geometric mean", "worst", f"beyond {bound}")
    mean = context.scorecard.check(f"regret {where}: geometric mean", geometric_mean(values), "≤", MEAN_REGRET)
    count = context.scorecard.check(f"regret {where}: systems beyond {bound}", float(len(beyond)), "≤", 0)
    row(where, len(record), len(record) - len(values), mean, max(values, default=math.nan), count)
    if beyond:
        table("Those beyond:", *columns)
    for name in beyond:
        print_row(name, record[name])
    if stale := sum(any(run.build != context.store.build for run in found.rungs.values()) for found in record.values()):
        print(f"\nOn {stale} of these systems, rungs were timed with an earlier build. `--again rungs` times them with this one.")
    return record


def field_names(context: Context) -> list[str]:
    return context.chosen(CATALOGUE if context.systems else FIELD)


def on_one_rank(context: Context, where: str, names: list[str]) -> dict[str, Regret]:
    systems = context.workspace.systems(names, context.jobs)
    return report(context, where, names, context.side_by_side(lambda name: regret(context, systems[name], 1), names)) if names else {}


def sample(context: Context) -> dict[str, System]:
    """A seeded sample of both sets, divided between two ranks."""
    pool = [*field_names(context), *context.zoo]
    drawn = sorted(pool, key=lambda name: random.Random(f"sample {name}").random())[: context.sample]
    return {name: context.workspace.divided(name, 2) for name in pool if name in drawn}


def prepare(context: Context) -> None:
    """Makes the systems of the scorecard and of the regret, which needs no quiet machine."""
    context.workspace.systems([*field_names(context), *context.zoo], context.jobs)
    sample(context)


def on_two_ranks(context: Context) -> dict[str, Regret]:
    """These are the clock's times, so the systems run one after another."""
    systems = sample(context)
    return report(context, "on two ranks", systems, (regret(context, system, 2) for system in systems.values())) if systems else {}


SECTIONS = {
    "regret-zoo": lambda context: on_one_rank(context, f"on the zoo, up to {context.workspace.most:,} unknowns", context.zoo),
    "regret-field": lambda context: on_one_rank(context, "on the scorecard's systems", field_names(context)),
    "regret-ranks": on_two_ranks,
}


def section(key: str, context: Context) -> dict[str, Regret]:
    return SECTIONS[key](context)
