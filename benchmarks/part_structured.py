"""The built-in problems on grids. Each figure is a single run, and MUMPS is the one that PETSc was built with."""

import re

import peers
from context import Context
from measure import OURS, Result, figures, launch, measure, try_settings
from scorecard import geometric_mean, memory, ratio, row, show, table

# A solver that has not finished in these seconds counts as having taken them.
LIMIT = 30.0
PEERS = {"GAMG": peers.GAMG, "ILU": peers.ILU, "MUMPS": peers.mumps("AMF", "PORD", "SCOTCH", "AMD")}
OTHERS = {
    "BoomerAMG on W + T": f"{peers.RIGHT} -ksp_type gmres -pc_type shell",
    "ours, scsp": f"{OURS} -pc_ttscsp_variant scsp",
    "ours, icc": "-ksp_type fgmres -pc_type ttscsp -pc_ttscsp_inner icc",
    "ours, no hypre": f"{OURS} -ttscsp_pc_realamg_hierarchy aggregation",
}


def problems(scale: float) -> dict[str, str]:
    flat, solid = round(1024 * scale), round(100 * scale ** (2 / 3))
    return {
        "Example 1": f"-problem example1 -m {flat}",
        "Example 2": f"-problem example2 -m {flat}",
        "Example 3": f"-problem example3 -m {flat}",
        "Example 2, 3D": f"-problem example2 -dim 3 -m {solid}",
        "Jumps, 3D": f"-problem jumps -dim 3 -m {solid}",
    }


NAMES = list(problems(1))


def chosen_problems(context: Context) -> dict[str, str]:
    return {name: problems(context.scale)[name] for name in context.chosen(NAMES)}


def best_run(problem: str, settings: list[str], ranks: int, limit: float = LIMIT) -> Result:
    return try_settings(lambda options, seconds: measure(problem, options, ranks, seconds), settings, limit)[0]


def memory_share(ours: Result, peer: Result) -> str:
    return f"{memory(ours, peer)} MB = {show(ratio(ours, peer, 'megabytes'))}" if peer.solved else ""


def grid_peers(context: Context) -> dict[int, dict[str, dict[str, Result]]]:
    record: dict[int, dict[str, dict[str, Result]]] = {}
    chosen, fewest = chosen_problems(context), context.ranks[0]
    for ranks in context.ranks if chosen else []:
        others = OTHERS if ranks == fewest else {}
        table(f"On grids, on {ranks} rank(s):", "problem", "ours", *PEERS, "best peer / ours", "memory, ours / GAMG", *others)
        record[ranks], ratios = {}, []
        for name, problem in chosen.items():
            ours = context.scorecard.require(name, measure(problem, OURS, ranks, LIMIT))
            results = {"ours": ours}
            for peer, settings in PEERS.items():
                if ranks != fewest:
                    settings = [record[fewest][name][peer].options]
                elif peer == "MUMPS" and context.scale >= 1:
                    # No ordering of a 3D problem this large is quick, and in 2D AMF is the best.
                    settings = peers.mumps("PORD" if "-dim 3" in problem else "AMF")
                results[peer] = best_run(problem, settings, ranks)
            results |= {other: measure(problem, options, ranks, LIMIT) for other, options in others.items()}
            ratios.append(min(results[peer].seconds for peer in PEERS) / ours.seconds)
            share = memory_share(ours, results["GAMG"])
            row(name, ours, *(results[peer] for peer in PEERS), ratios[-1], share, *(results[other] for other in others))
            record[ranks][name] = results
        print(f"\nGeometric mean of best peer / ours: {show(geometric_mean(ratios))}")
        if ranks != fewest:
            gains = (ratio(record[fewest][name]["ours"], results["ours"]) for name, results in record[ranks].items())
            print(f"Our gain over {fewest} rank(s): " + ", ".join(map(show, gains)))
    return record


def grid_growth(context: Context) -> None:
    table("Growth on a grid:", "Example 2", "seconds (iterations)", "MB")
    results = []
    for m in (round(648 * context.scale), round(2048 * context.scale)):
        results.append(measure(f"-problem example2 -m {m}", OURS, limit=600))
        row(f"m = {m}", results[-1], f"{results[-1].megabytes:.0f}")
    row("growth", ratio(results[1], results[0]), ratio(results[1], results[0], "megabytes"))


def kernels(context: Context) -> None:
    triad = figures(launch("-bandwidth"))["bandwidth"]
    table(
        f"One core's triad moves {triad / 1e9:.1f} GB/s:",
        "problem",
        "kernels",
        "ms a cycle",
        "of which the finest level",
        "its share of the bandwidth",
    )
    for name, problem in chosen_problems(context).items():
        for choice in ("portable", "auto"):
            # One half-step, so that no residual is fused into the level's time.
            options = f"{OURS} -pc_ttscsp_variant scsp -ttscsp_pc_realamg_kernels {choice} -ksp_view -log_view"
            output = launch(f"{problem} {options}")
            (cycles, whole), (_, finest) = (
                map(float, re.findall(rf"^{event} +(\d+) \S+ (\S+)", output, re.MULTILINE)[0])
                for event in ("RealAMGCycle", "RealAMGFinest")
            )
            used, moved = re.findall(r"(\w+) kernels, moving (\d+)", output)[0]
            row(name, used, f"{1e3 * whole / cycles:.1f}", f"{1e3 * finest / cycles:.1f}", f"{int(moved) * cycles / finest / triad:.0%}")


def direct(context: Context) -> None:
    table("Factorizations:", "Example 2", "ours, cholesky", "complex MUMPS", "time", "memory")
    for name, size in ("2D", f"-m {round(1024 * context.scale)}"), ("3D", f"-dim 3 -m {round(64 * context.scale ** (2 / 3))}"):
        ours = measure(f"-problem example2 {size}", f"{OURS} -pc_ttscsp_inner cholesky", limit=600)
        peer = best_run(f"-problem example2 {size}", peers.mumps("AMF", "PORD") if name == "2D" else peers.mumps("PORD", "SCOTCH"), 1, 600)
        row(f"{name}, {size.split('-')[-1].replace(' ', ' = ')}", ours, peer, ratio(ours, peer), memory_share(ours, peer))


def messages(context: Context) -> None:
    """Counts from PETSc's log; more ranks than cores spoil only the times. Two runs of different lengths cancel the set-up."""
    table("Messages:", "ranks", "iterations", "levels", "messages per iteration and rank", "bytes a message", "reductions per iteration")
    problem = problems(context.scale / 2)["Example 2, 3D"]
    for ranks in (1, 2, 4, 8, 16, 32):
        logs = [launch(f"{problem} {OURS} -ksp_view -log_view {limit}", ranks) for limit in ("", "-ksp_max_it 1", "-ksp_max_it 5")]
        count, length, reductions = (
            (totals[2] - totals[1]) / 4
            for totals in (
                [float(re.findall(pattern, log, re.MULTILINE)[0]) for log in logs]
                for pattern in (
                    r"^MPI (?:Messages|Msg Count):.* (\S+)$",
                    r"^MPI (?:Message Lengths|Msg Len.*):.* (\S+)$",
                    r"^MPI Reductions: +(\S+)",
                )
            )
        )
        iterations, levels = re.findall(r'"iterations": (\d+)', logs[0])[0], len(re.findall(r"level \d+:", logs[0]))
        row(ranks, iterations, levels, f"{count / ranks:.0f}", f"{length / max(count, 1):.0f}", f"{reductions:.0f}")
