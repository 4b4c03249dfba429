"""What the parts of one benchmark run share: the user's choices, the scorecard, and the runs that several parts need."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from measure import OURS, Result, measure, median
from scorecard import Scorecard
from workspace import Workspace


@dataclass
class Context:
    workspace: Workspace
    systems: list[str] | None
    runs: int
    thorough: bool
    scale: float
    ranks: list[int]
    release: Path | None
    shared: Path | None
    scorecard: Scorecard = field(default_factory=Scorecard)
    _ours: dict[tuple[str, int], Result] = field(default_factory=dict)

    def chosen(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if self.systems is None or name in self.systems]

    @property
    def minor_runs(self) -> int:
        """For a slow run whose time decides no goal."""
        return self.runs if self.thorough else 1

    def ours(self, what: str, problem: str, ranks: int = 1) -> Result:
        """The median for ttscsp. It is measured once, however many tables show it."""
        if (problem, ranks) not in self._ours:
            self._ours[problem, ranks] = self.scorecard.require(what, median(lambda: measure(problem, OURS, ranks), self.runs))
        return self._ours[problem, ranks]
