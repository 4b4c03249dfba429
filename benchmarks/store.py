"""Keeps each run in the cache as soon as it ends, so that a benchmark can be resumed and a policy can be replayed.

results/LABEL.json maps each solver to its stamp and its runs, which have the members of measure.Result. A history has a row for each
step: the iteration, the seconds since the set-up began, and the residual's norm. So the first row holds the set-up's time.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from measure import LIBRARY, PATIENCE, Result, is_settled, middle

GROUPS = ("ours", "rungs", "peers")


@dataclass
class Store:
    """Runs on another machine or BLAS are not used, nor are those of ours by another build, nor those of the groups in `again`."""

    folder: Path
    machine: str
    again: Sequence[str] = ()
    build: str = field(default_factory=lambda: hashlib.sha256(LIBRARY.read_bytes()).hexdigest()[:12])
    _renewed: set[tuple[str, str]] = field(default_factory=set)

    def _read(self, label: str) -> dict[str, Any]:
        path = self.folder / f"{label}.json"
        return dict(json.loads(path.read_text())) if path.exists() else {}

    def series(self, label: str, solver: str, group: str, setting: str, run: Callable[[float], Result]) -> "Series":
        """`setting` holds whatever else would change the result, and `run` takes a time limit."""
        stamp = "; ".join([self.machine, setting, *([self.build] if group == "ours" else [])])
        kept = self._read(label).get(solver, {})
        usable = kept.get("stamp") == stamp and (group not in self.again or (label, solver) in self._renewed)

        def save(results: list[Result]) -> None:
            path, everything = self.folder / f"{label}.json", self._read(label)
            everything[solver] = {"stamp": stamp, "runs": [asdict(result) for result in results]}
            path.parent.mkdir(parents=True, exist_ok=True)
            # An interruption must not leave half a file.
            path.with_suffix(".new").write_text(json.dumps(everything) + "\n")
            path.with_suffix(".new").replace(path)
            self._renewed.add((label, solver))

        results = [Result(**made) for made in kept["runs"]] if usable else []
        # A crash may have had a passing cause, so it is tried again.
        if (label, solver) not in self._renewed and any(result.failure == "error" for result in results):
            results = []
        return Series(solver, lambda limit: replace(run(limit), build=self.build), save, results)


@dataclass
class Series:
    """The runs of one solver on one system. It gets `opening` seconds in a race that nobody has finished yet."""

    solver: str
    run: Callable[[float], Result]
    save: Callable[[list[Result]], None]
    results: list[Result]
    opening: float = PATIENCE

    @property
    def result(self) -> Result:
        if not self.results:
            self.add()
        return middle(self.results)

    def add(self, limit: float = PATIENCE) -> None:
        self.results.append(self.run(limit))
        self.save(self.results)


def quickest(entrants: Iterable[Series]) -> Series:
    return min(entrants, key=lambda series: (not series.result.solved, series.result.seconds))


def race(entrants: Sequence[Series], multiple: float = 1) -> None:
    """Runs each in turn, until all have finished or have been cut off at no less than this multiple of the best time."""
    while True:
        best = min((series.result.seconds for series in entrants if series.results and series.result.solved), default=None)
        for series in entrants:
            # A limit of zero would be none.
            limit = series.opening if best is None else max(multiple * best, 1e-3)
            if not series.results or (series.results[0].out_of_time and series.results[0].seconds < limit):
                series.results.clear()
                series.add(limit)
                break
        else:
            return


def settle(ours: Series, entrants: Sequence[Series], runs: int, all_runs: bool = False) -> Series:
    """Repeats ours and the quickest entrant by turns, and returns that entrant. Its median may hand the lead to another,
    even to one that was cut off at the time of its first run."""
    while True:
        best = quickest(entrants)
        pending = [series for series in ([ours] if ours is best else [ours, best]) if not is_settled(series.results, runs, all_runs)]
        for series in pending:
            series.add()
        if not pending:
            race(entrants)
            if quickest(entrants) is best:
                return best
