"""Times ttscsp beside its peers, and prints Markdown tables with each goal beside its figure. Keep the machine idle.

Each time is set-up plus solve to a true residual of 1e-8, in a process of its own: processor seconds on one rank, and the clock's on
more. Iterations are in brackets. A time is a median of runs, and a dagger marks a single run. Memory is the peak above that of the
assembled system. The scorecard, the regret and the sweep keep their runs in the cache, and go on from there. docs/performance.md has more.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import machine
import part_factor
import part_field
import part_real
import part_regret
import part_release
import part_reports
import part_scripts
import part_structured
import part_sweeps
import part_waves
from context import Context
from measure import LIBRARY, Result
from store import GROUPS as KEPT
from store import Store
from systems import zoo
from workspace import Workspace

PARTS: dict[str, Callable[[Context], object]] = {
    "prepare": part_regret.prepare,
    "field": part_field.field,
    **{key: partial(part_regret.section, key) for key in part_regret.SECTIONS},
    "ranks": part_field.ranks,
    "growth": part_field.growth,
    "release": part_release.release,
    "factor": part_factor.factor,
    "reports": part_reports.reports,
    "waves": part_waves.waves,
    **{key: partial(part_sweeps.section, key) for key in part_sweeps.SECTIONS},
    "real": part_real.real,
    "presb": part_real.presb,
    "scripts": part_scripts.scripts,
    "peers": part_structured.grid_peers,
    "grid-growth": part_structured.grid_growth,
    "kernels": part_structured.kernels,
    "direct": part_structured.direct,
    "messages": part_structured.messages,
}
GROUPS = {
    "regret": list(part_regret.SECTIONS),
    "sweeps": list(part_sweeps.SECTIONS),
    "grids": ["peers", "grid-growth", "kernels", "direct", "messages"],
}
DEFAULT_PARTS = ["field", "regret", "ranks", "growth", "release", "reports", "waves", "sweeps", "real", "presb", "scripts"]
CHART_OPTIONS = {"field": "chart", "waves": "wave_chart", "peers": "grid_chart"}


def existing(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"there is no {text}")
    return Path(text).resolve()


def library(text: str) -> Path:
    """Or the build folder or the checkout that holds it."""
    path = existing(text)
    for found in path, path / "lib" / LIBRARY.name, path / "build" / "lib" / LIBRARY.name:
        if found.is_file():
            return found
    raise argparse.ArgumentTypeError(f"there is no {LIBRARY.name} in {text}: build it first")


def at_least(least: float, kind: type = int) -> Callable[[str], object]:
    def number(text: str) -> object:
        if not kind(text) >= least:
            raise argparse.ArgumentTypeError(f"{text} is less than {least}")
        return kind(text)

    return number


def word(text: str) -> str:
    if not text.isalpha():
        raise argparse.ArgumentTypeError(f"{text} is not a word: use letters alone")
    return text


def plain(thing: object) -> dict[str, object]:
    """The histories are long, and stay in the cache."""
    return {key: value for key, value in vars(thing).items() if not (isinstance(thing, Result) and key == "history")}


def writable(text: str) -> Path:
    """A mistake here should show before the runs, and not after them."""
    return existing(str(Path(text).parent)) / Path(text).name


def parse(shared: Path | None) -> argparse.Namespace:
    names = [*part_field.NAMES, "helmholtz", *part_structured.NAMES, *part_reports.names(shared)]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ttscsp" / "bench"
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    groups = "; ".join(f"{group} stands for {', '.join(parts)}" for group, parts in GROUPS.items())
    add(
        "--parts",
        nargs="+",
        choices=[*PARTS, *GROUPS],
        default=DEFAULT_PARTS,
        metavar="PART",
        help=f"{', '.join(DEFAULT_PARTS)} by default; {groups}; prepare only makes the systems",
    )
    add("--systems", "--problems", nargs="+", metavar="NAME", help="only these of the zoo's, or of: " + "; ".join(names))
    add("--runs", type=int, choices=[1, 3, 5], default=3, help="for each median")
    add(
        "--jobs", type=at_least(1), default=1, help="systems side by side, in the parts field, regret-zoo, regret-field, release and factor"
    )
    add("--again", nargs="+", choices=KEPT, default=[], help="forget these runs in the cache; a new build forgets ours by itself")
    add("--small", action="store_true", help="use the copies at a tenth of the size, for a quick look")
    add("--series", type=word, default=zoo.UNSEEN, help=f"any word, as the zoo's seed; never tune on {zoo.UNSEEN}, the default")
    add("--first", type=at_least(0), default=0, help="the number of the zoo's first system")
    add("--count", type=at_least(1), default=zoo.COUNT, help="of the zoo's systems")
    add("--most", type=at_least(6 * zoo.FEWEST_UNKNOWNS), default=zoo.MOST_UNKNOWNS, help="the most unknowns of the zoo's systems")
    add("--sample", type=at_least(1), default=30, help="systems for the regret on two ranks")
    add("--patience", type=at_least(1, float), default=1, help="cut a rung off at this multiple of the best, for longer histories")
    add("--thorough", action="store_true", help="repeat the slow runs too")
    add("--system-blas", action="store_true", help="leave ours and PETSc's peers the BLAS that they were linked with")
    add("--release", type=library, metavar="PATH", help="another build's libttscsp.so, or its checkout, to compare with")
    add("--cache", type=Path, default=cache, help="where the environment and the systems are made")
    add("--environment", type=existing, help="a virtual environment that has requirements.txt, in place of the cache's")
    add("--folder", type=Path, help="of the systems, in place of the cache's; those that are missing are added")
    add("--small-folder", type=Path, help="the same for the systems at a tenth of the size")
    add("--scale", type=float, default=1, help="of the 2D grids' side; 0.25 gives every grid a sixteenth of the unknowns")
    add("--ranks", nargs="+", type=int, default=[1, 2], help="for the part peers; later counts reuse the first's best settings")
    add("--json", type=writable, help="save the results, with each peer's best settings")
    for part, name in CHART_OPTIONS.items():
        add(f"--{name.replace('_', '-')}", type=writable, metavar="PICTURE", help=f"draw the part {part}; needs Matplotlib")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.systems or [] if name not in names and not zoo.is_name(name)]:
        parser.error(f"there is no system {unknown[0]}; --help lists them")
    arguments.parts = list(dict.fromkeys(part for asked in arguments.parts for part in GROUPS.get(asked, [asked])))
    for part, name in CHART_OPTIONS.items():
        if getattr(arguments, name) and part not in arguments.parts:
            parser.error(f"--{name.replace('_', '-')} needs the part {part}")
    return arguments


def main() -> None:
    shared = Path(os.environ["TTSCSP_SHARED"]) if os.environ.get("TTSCSP_SHARED") else None
    given = parse(shared)
    workspace = Workspace(given.cache.absolute(), given.environment, given.folder, given.small_folder, given.most, given.small)
    processor, blas = machine.processor(), machine.use_blas(None if given.system_blas else workspace.blas())
    store = Store(workspace.cache / "results", f"{processor}; {blas}", given.again)
    animals = [name for name in given.systems if zoo.is_name(name)] if given.systems else zoo.names(given.series, given.count, given.first)
    choices = {name: getattr(given, name) for name in "systems runs thorough scale ranks release jobs sample patience".split()}
    context = Context(workspace, store, shared=shared, zoo=animals, **choices)
    record: dict[str, object] = {"processor": processor, "BLAS": blas, "goals": context.scorecard.goals}
    print(f"The processor is {processor}. The BLAS is {blas}.")
    print("Times are in seconds, with iterations in brackets. † marks a single run, ≈ a forecast, and bold a missed goal.")
    for part in given.parts:
        start = time.monotonic()
        record[part] = PARTS[part](context)
        print(f"The part {part} took {time.monotonic() - start:.0f} s.", file=sys.stderr)
        # Saved after each part, the results outlast an interruption.
        saved = json.dumps(record, default=plain, indent=1)
        if given.json:
            given.json.write_text(saved + "\n")
    context.scorecard.summarize()
    for part, name in CHART_OPTIONS.items():
        if getattr(given, name):
            from chart import draw

            draw(json.loads(saved), part, getattr(given, name))


if __name__ == "__main__":
    main()
