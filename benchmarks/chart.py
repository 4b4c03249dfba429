"""Draws a part of the benchmark from the results that bench.py --json has saved. It needs Matplotlib."""

import argparse
import json
import math
import statistics
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

COLOURS = ["#c2410c", "#334155", "#64748b", "#a8b3c2", "#7dd3fc"]


def grids(by_ranks: dict[str, Any]) -> Figure:
    """A run that was cut off gets a hollow bar up to its limit. Any other failure gets only its reason."""
    results, solvers = next(iter(by_ranks.values())), ["ours", "GAMG", "ILU", "MUMPS", "BoomerAMG on W + T"]
    figure = Figure(figsize=(8, 1.1 + 0.13 * len(results) * (len(solvers) + 1)), layout="constrained")
    axes, height = figure.subplots(), 1 / (len(solvers) + 1)
    for k, solver in enumerate(solvers):
        runs = [by_solver[solver] for by_solver in results.values()]
        places = [p + (k - (len(solvers) - 1) / 2) * height for p in range(len(runs))]
        lengths = [0 if run["failure"] else run["seconds"] for run in runs]
        limits = [run["seconds"] if run["failure"].startswith("over") else length for run, length in zip(runs, lengths, strict=True)]
        drawn = axes.barh(places, limits, height, fill=False, edgecolor=COLOURS[k], linewidth=0.6)
        axes.barh(places, lengths, height, color=COLOURS[k], label="ttscsp" if solver == "ours" else solver)
        axes.bar_label(drawn, [run["failure"] or f"{run['seconds']:.1f}" for run in runs], padding=2, fontsize=7)
    axes.margins(x=0.1)
    axes.set_yticks(range(len(results)), list(results))
    axes.set(xlabel="seconds for set-up and solve", ylim=(len(results) - 0.5, -0.5))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(ncols=len(solvers), loc="lower center", bbox_to_anchor=(0.45, 1), frameon=False)
    return figure


def field(results: dict[str, Any]) -> Figure:
    """One bar for each system that both we and a peer have solved. It is low enough for the README's first screen."""
    rows = []
    for name, runs in results.items():
        times = {solver: run["seconds"] for solver, run in runs.items() if not run["failure"]}
        ours = times.pop("ours", None)
        if ours and times:
            best = min(times, key=times.__getitem__)
            rows.append((times[best] / ours, name, best))
    rows.sort()
    if not rows:
        raise SystemExit("There is no system that both we and a peer have solved")
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    axes, gains = figure.subplots(), [gain for gain, _, _ in rows]
    # On a logarithmic scale from 1, a loss hangs as far down as the same gain stands up.
    colours = [COLOURS[0] if gain >= 1 else COLOURS[2] for gain in gains]
    drawn = axes.bar(range(len(rows)), [math.log2(gain) for gain in gains], color=colours)
    axes.bar_label(drawn, [f"{gain:.2f}" if gain < 1 else f"{gain:.1f}" for gain in gains], padding=2, fontsize=7)
    powers = range(min(-1, math.floor(math.log2(gains[0]) - 0.2)), max(1, math.ceil(math.log2(gains[-1]) + 0.2)) + 1)
    axes.axhline(0, color=COLOURS[1], linewidth=0.8)
    axes.margins(x=0.01)
    axes.set_yticks(powers, [f"{2.0**power:g}" for power in powers])
    axes.set_xticks(range(len(rows)), [name for _, name, _ in rows], rotation=45, ha="right", rotation_mode="anchor", fontsize=8)
    axes.set(ylabel="times as fast", title="ttscsp against the quickest of MUMPS, PARDISO, hypre and GAMG")
    summary = f"geometric mean {statistics.geometric_mean(gains):.2f}, slower on {sum(gain < 1 for gain in gains)} of {len(gains)}"
    axes.text(0.01, 0.97, summary, transform=axes.transAxes, va="top", fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def waves(results: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes, points = figure.subplots(), results["cabin"]
    shared = all(point["MUMPS"] == points[0]["MUMPS"] for point in points)
    mumps = "complex MUMPS, the median of three frequencies" if shared else "complex MUMPS"
    for solver, label, colour in ("ours", "ttscsp", COLOURS[0]), ("MUMPS", mumps, COLOURS[1]):
        times = [float("nan") if point[solver]["failure"] else point[solver]["seconds"] for point in points]
        axes.plot([point["wave number"] for point in points], times, color=colour, label=label)
    for rung, marker in zip(
        dict.fromkeys(point["ours"]["rung"] for point in points if not point["ours"]["failure"]), "os^Dv<", strict=False
    ):
        places = [(point["wave number"], point["ours"]["seconds"]) for point in points if point["ours"]["rung"] == rung]
        axes.plot(*zip(*places, strict=True), marker, color=COLOURS[0], markerfacecolor="white", label=f"by {rung}")
    (resonance,) = (point["wave number"] for point in points if point["eigenfrequency"])
    axes.axvline(resonance, color=COLOURS[3], linestyle=":", label="an undamped eigenfrequency")
    axes.set(xscale="log", xlabel="wave number, 1/m", ylabel="seconds for set-up and solve", ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False, fontsize=8)
    return figure


CHARTS = {"field": field, "waves": waves, "peers": grids}


def draw(saved: dict[str, Any], part: str, path: Path) -> None:
    if not saved.get(part) or (part == "waves" and "cabin" not in saved[part]):
        raise SystemExit(f"There are no results to draw for the part {part}")
    CHARTS[part](saved[part]).savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("part", choices=list(CHARTS))
    parser.add_argument("picture", type=Path)
    arguments = parser.parse_args()
    draw(json.loads(arguments.results.read_text()), arguments.part, arguments.picture)


if __name__ == "__main__":
    main()
