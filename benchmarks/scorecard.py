"""Prints Markdown tables, and keeps count of the goals that their figures meet and miss."""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass, field

from measure import Result, digits

RELATIONS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt}


def table(title: str, *columns: str) -> None:
    print(f"\n{title}\n\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|", flush=True)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(show, cells)) + " |", flush=True)


def show(cell: object) -> str:
    if isinstance(cell, float):
        return "–" if math.isnan(cell) else digits(cell)
    return str(cell)


def ratio(above: Result, below: Result, figure: str = "seconds") -> float:
    """NaN unless both runs solved their systems."""
    top, bottom = getattr(above, figure), getattr(below, figure)
    return float(top / bottom) if above.solved and below.solved and bottom else math.nan


def memory(*results: Result) -> str:
    """A factorization that was cut off may have left the forecast of its analysis."""
    return " / ".join(f"{'' if r.solved else '≈'}{r.megabytes:.0f}" if r.solved or r.megabytes else "–" for r in results)


def geometric_mean(numbers: Iterable[float]) -> float:
    logarithms = [math.log(number) for number in numbers]
    return math.exp(sum(logarithms) / len(logarithms)) if logarithms else math.nan


@dataclass
class Scorecard:
    goals: list[dict[str, object]] = field(default_factory=list)

    def check(self, what: str, value: float, relation: str, bound: float | None) -> str:
        """The value beside its goal, if it has one. A NaN misses every goal."""
        if bound is None:
            return show(value)
        goal, met = f"{relation} {digits(bound)}", bool(RELATIONS[relation](value, bound))
        self.goals.append({"what": what, "value": None if math.isnan(value) else value, "goal": goal, "met": met})
        return f"{show(value)} ({goal})" if met else f"**{show(value)} (not {goal})**"

    def require(self, what: str, result: Result) -> Result:
        """Records a run that had to converge and did not."""
        if not result.solved:
            self.goals.append({"what": f"{what}: {result.failure}", "value": None, "goal": "solved", "met": False})
        return result

    def summarize(self) -> None:
        missed = [goal for goal in self.goals if not goal["met"]]
        if self.goals:
            print(f"\n{len(self.goals) - len(missed)} of {len(self.goals)} goals are met.")
        if missed:
            table("These are missed:", "what", "measured", "goal")
        for goal in missed:
            row(goal["what"], "–" if goal["value"] is None else goal["value"], goal["goal"])
