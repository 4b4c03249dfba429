"""Times ttscsp beside its peers, and prints Markdown tables with each goal beside its figure. Keep the machine idle.

Each time is set-up plus solve to a true residual of 1e-8, in a process of its own: processor seconds on one rank, and the clock's on
more. Iterations are in brackets. A time is the median of three runs, or of two that agree to 5%; a dagger marks a single run. Memory is
the peak above that of the assembled system. docs/performance.md explains the tables.
"""

import argparse
import json
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import part_field
import part_real
import part_reports
import part_structured
import part_sweeps
import part_waves
from context import Context
from workspace import Workspace

PARTS: dict[str, Callable[[Context], object]] = {
    "field": part_field.field,
    "ranks": part_field.ranks,
    "growth": part_field.growth,
    "release": part_structured.release,
    "reports": part_reports.reports,
    "waves": part_waves.waves,
    **{key: partial(part_sweeps.section, key) for key in part_sweeps.SECTIONS},
    "real": part_real.real,
    "presb": part_real.presb,
    "peers": part_structured.grid_peers,
    "grid-growth": part_structured.grid_growth,
    "kernels": part_structured.kernels,
    "direct": part_structured.direct,
    "messages": part_structured.messages,
}
GROUPS = {"sweeps": list(part_sweeps.SECTIONS), "grids": ["peers", "grid-growth", "kernels", "direct", "messages"]}
DEFAULT_PARTS = ["field", "ranks", "growth", "release", "reports", "waves", "sweeps", "real", "presb"]
CHART_OPTIONS = {"field": "chart", "waves": "wave_chart", "peers": "grid_chart"}


def existing(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"there is no {text}")
    return Path(text).resolve()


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
        help=f"{', '.join(DEFAULT_PARTS)} by default; {groups}",
    )
    add("--systems", "--problems", nargs="+", choices=names, metavar="NAME", help="only these of: " + "; ".join(names))
    add("--runs", type=int, choices=[1, 3, 5], default=3, help="for each median")
    add("--thorough", action="store_true", help="race all settings at full size, and repeat the slow runs too; this takes hours")
    add("--release", type=existing, metavar="LIBRARY", help="another build's libttscsp.so, to compare with")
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
    arguments.parts = list(dict.fromkeys(part for word in arguments.parts for part in GROUPS.get(word, [word])))
    for part, name in CHART_OPTIONS.items():
        if getattr(arguments, name) and part not in arguments.parts:
            parser.error(f"--{name.replace('_', '-')} needs the part {part}")
    return arguments


def main() -> None:
    shared = Path(os.environ["TTSCSP_SHARED"]) if os.environ.get("TTSCSP_SHARED") else None
    given = parse(shared)
    workspace = Workspace(given.cache, given.environment, given.folder, given.small_folder)
    context = Context(workspace, given.systems, given.runs, given.thorough, given.scale, given.ranks, given.release, shared)
    record: dict[str, object] = {"goals": context.scorecard.goals}
    print("Times are in seconds, with iterations in brackets. † marks a single run, ≈ a forecast, and bold a missed goal.")
    for part in given.parts:
        start = time.monotonic()
        record[part] = PARTS[part](context)
        print(f"The part {part} took {time.monotonic() - start:.0f} s.", file=sys.stderr)
        # Saved after each part, the results outlast an interruption.
        saved = json.dumps(record, default=vars, indent=1)
        if given.json:
            given.json.write_text(saved + "\n")
    context.scorecard.summarize()
    for part, name in CHART_OPTIONS.items():
        if getattr(given, name):
            from chart import draw

            draw(json.loads(saved), part, getattr(given, name))


if __name__ == "__main__":
    main()
