"""The chart of the benchmark's times."""

from pathlib import Path

from matplotlib.figure import Figure
from measure import LIMIT, Result


def draw(results: dict[str, dict[str, Result]], solvers: list[str], path: Path) -> None:
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    colours = ["#c2410c", "#334155", "#64748b", "#a8b3c2", "#7dd3fc"]
    for k, (solver, colour) in enumerate(zip(solvers, colours)):
        runs = [by_solver[solver] for by_solver in results.values()]
        places = [p + (k - 2) / 6 for p in range(len(runs))]
        bars = axes.barh(places, [run.seconds for run in runs], 1 / 6, color=colour, label="ttscsp" if solver == "ours" else solver)
        axes.bar_label(bars, [f"{run.seconds:.1f}" if run.solved else "not done" for run in runs], padding=2, fontsize=7)
    axes.set_yticks(range(len(results)), list(results))
    axes.invert_yaxis()
    axes.set(xlabel="seconds for set-up and solve", xlim=(0, 1.1 * LIMIT))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(ncols=len(solvers), loc="lower center", bbox_to_anchor=(0.45, 1), frameon=False)
    figure.savefig(path, dpi=100)
