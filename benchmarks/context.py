"""What the parts of one benchmark run share: the user's choices, the scorecard, and the runs that several parts need."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from measure import OURS, Result, measure, median
from scorecard import Scorecard
from store import Series, Store
from workspace import System, Workspace

Outcome = TypeVar("Outcome")


@dataclass
class Context:
    workspace: Workspace
    store: Store
    systems: list[str] | None
    runs: int
    thorough: bool
    scale: float
    ranks: list[int]
    release: Path | None
    shared: Path | None
    jobs: int
    zoo: list[str]
    sample: int
    patience: float
    scorecard: Scorecard = field(default_factory=Scorecard)
    _ours: dict[tuple[str, int], Result] = field(default_factory=dict)

    def chosen(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if self.systems is None or name in self.systems]

    @property
    def minor_runs(self) -> int:
        """For a slow run whose time decides no goal."""
        return self.runs if self.thorough else 1

    def side_by_side(self, work: Callable[[str], Outcome], names: Iterable[str]) -> Iterator[Outcome]:
        """For runs on one rank. The outcomes come in the order of the names."""
        pool = ThreadPoolExecutor(self.jobs)
        try:
            yield from pool.map(work, names)
        finally:
            pool.shutdown(cancel_futures=True)

    def series(self, system: System, solver: str, group: str, setting: str, run: Callable[[float], Result], suffix: str = "") -> Series:
        size = f"{system.facts['unknowns']} unknowns, {system.facts['nonzeros']} entries"
        return self.store.series(system.label + suffix, solver, group, f"{size}; {setting}", run)

    def auto(self, system: System, ranks: int = 1) -> Series:
        """The scorecard and the regret share these runs."""
        return self.series(system, "ours", "ours", OURS, lambda limit: measure(f"{system.problem} -history", OURS, ranks, limit))

    def ours(self, what: str, problem: str, ranks: int = 1) -> Result:
        """The median for ttscsp. It is measured once, however many tables show it."""
        if (problem, ranks) not in self._ours:
            self._ours[problem, ranks] = self.scorecard.require(what, median(lambda: measure(problem, OURS, ranks), self.runs))
        return self._ours[problem, ranks]
