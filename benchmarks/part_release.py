"""This build beside another one of ttscsp, in one program and with one BLAS. The two take turns, and nothing comes from the cache."""

from functools import partial

import part_structured
from context import Context
from measure import OURS, Result, measure, medians_in_turn
from scorecard import geometric_mean, memory, ratio, row, show, table
from systems.catalogue import CATALOGUE


def problems(context: Context) -> dict[str, str]:
    """The systems that are named, and the structured problems: all five, unless some of those are named."""
    names = [*context.chosen(CATALOGUE), *context.zoo] if context.systems else []
    systems = {name: system.problem for name, system in context.workspace.systems(names, context.jobs).items()}
    return systems | (part_structured.chosen_problems(context) or part_structured.problems(context.scale))


def release(context: Context) -> dict[str, dict[str, Result]]:
    record: dict[str, dict[str, Result]] = {}
    library, chosen, times, sizes = context.release, problems(context) if context.release else {}, [], []
    if not library:
        print("\nThe comparison with another build is left out: it needs --release.")
        return record

    def both(name: str) -> tuple[Result, Result]:
        run = partial(measure, chosen[name], OURS)
        return medians_in_turn(run, partial(run, library=library), context.runs)

    columns = ("ours", "by", "other build", "by", "time: ours / other", "MB: ours / other", "memory: ours / other")
    table("Beside the other build:", "problem", *columns)
    for name, (ours, other) in zip(chosen, context.side_by_side(both, chosen), strict=True):
        record[name] = {"ours": context.scorecard.require(name, ours), "other build": other}
        share, size = ratio(ours, other), ratio(ours, other, "megabytes")
        judged = context.scorecard.check(f"{name}: ours / other build", share, "≤", 1 if other.solved else None)
        row(name, ours, ours.rung, other, other.rung, judged, memory(ours, other), size)
        if share > 0 and size > 0:
            times.append(share)
            sizes.append(size)
    means = f"{show(geometric_mean(times))} in time and {show(geometric_mean(sizes))} in memory"
    print(f"\nOver the {len(times)} that both have solved, the geometric mean of ours / other is {means}.")
    return record
