"""Times ttscsp beside its peers on a random right-hand side, to a true residual of 1e-8, and prints Markdown tables.

Each time is set-up plus solve in a process of its own. Keep the machine idle. docs/performance.md explains the tables.
"""

import argparse
import json
import math
import re
from pathlib import Path

from measure import LIMIT, OURS, Result, bandwidth, launch, measure

RIGHT = "-ksp_pc_side right "
SOR = "-mg_levels_ksp_type richardson -mg_levels_pc_type sor -mg_levels_ksp_max_it 1"
JACOBI = "-mg_levels_pc_type jacobi"
# Each peer's settings race, the likeliest first, and the quickest stands for it.
PEERS = {
    "GAMG": [
        f"{RIGHT}-ksp_type bcgs -pc_type gamg {SOR} -pc_gamg_threshold 0.01",
        f"{RIGHT}-ksp_type bcgs -pc_type gamg {SOR}",
        f"{RIGHT}-ksp_type gmres -pc_type gamg {SOR} -pc_gamg_threshold 0.01",
        f"{RIGHT}-ksp_type bcgs -pc_type gamg {JACOBI}",
    ],
    "ILU": [f"{RIGHT}-ksp_type bcgs -pc_type bjacobi -sub_pc_type ilu"],
    "MUMPS": [f"-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type mumps -mat_mumps_icntl_7 {k}" for k in (2, 4, 3, 0)],
}
OTHERS = {
    "BoomerAMG on W + T": f"{RIGHT}-ksp_type gmres -pc_type shell",
    "ours, scsp": f"{OURS} -pc_ttscsp_variant scsp",
    "ours, icc": "-ksp_type fgmres -pc_type ttscsp -pc_ttscsp_inner icc",
    "ours, no hypre": f"{OURS} -ttscsp_pc_realamg_hierarchy gamg",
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


def table(*columns: str) -> None:
    print("\n| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|", flush=True)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def race(problem: str, settings: list[str], ranks: int, limit: float = LIMIT) -> Result:
    results: list[Result] = []
    for options in settings:
        results.append(measure(problem, options, ranks, min([limit] + [r.seconds for r in results])))
    return min(results, key=lambda r: (not r.solved, r.seconds if r.solved else -r.seconds))


def peers(arguments: argparse.Namespace) -> None:
    record: dict[int, dict[str, dict[str, Result]]] = {}
    chosen = {name: problem for name, problem in problems(arguments.scale).items() if name in arguments.problems}
    for ranks in arguments.ranks:
        first = ranks == arguments.ranks[0]
        others = OTHERS if first else {}
        print(f"\n{ranks} rank(s): seconds (iterations)")
        table("problem", "ours", *PEERS, "best peer / ours", "memory, ours / GAMG", *others)
        record[ranks], ratios = {}, []
        for name, problem in chosen.items():
            results = {"ours": measure(problem, OURS, ranks)}
            for peer, settings in PEERS.items():
                winner = [record[arguments.ranks[0]][name][peer].options] if not first else settings
                if peer == "MUMPS" and first:  # no ordering of a 3D problem this large is quick, and in 2D AMF is the best
                    winner = settings if arguments.scale < 1 else [settings["-dim 3" in problem]]
                results[peer] = race(problem, winner, ranks)
            results |= {other: measure(problem, options, ranks) for other, options in others.items()}
            ours, gamg = results["ours"], results["GAMG"]
            ratios.append(min(results[peer].seconds for peer in PEERS) / ours.seconds)
            memory = f"{ours.megabytes:.0f} / {gamg.megabytes:.0f} MB = {ours.megabytes / gamg.megabytes:.2f}" if gamg.solved else ""
            row(name, ours, *(results[peer] for peer in PEERS), f"{ratios[-1]:.1f}", memory, *(results[other] for other in others))
            record[ranks][name] = results
        print(f"\nGeometric mean of best peer / ours: {math.prod(ratios) ** (1 / len(ratios)):.1f}")
        if not first:
            gains = (record[arguments.ranks[0]][name]["ours"].seconds / r["ours"].seconds for name, r in record[ranks].items())
            print(f"Our gain over {arguments.ranks[0]} rank(s): " + ", ".join(f"{gain:.2f}" for gain in gains))
    if arguments.json:
        arguments.json.write_text(json.dumps(record, default=vars, indent=1))
    if arguments.chart:
        from chart import draw

        draw(record[arguments.ranks[0]], ["ours", *PEERS, "BoomerAMG on W + T"], arguments.chart)


def growth(arguments: argparse.Namespace) -> None:
    table("Example 2", "seconds (iterations)", "MB")
    results = []
    for m in (round(648 * arguments.scale), round(2048 * arguments.scale)):
        results.append(measure(f"-problem example2 -m {m}", OURS, limit=600))
        row(f"m = {m}", results[-1], f"{results[-1].megabytes:.0f}")
    row("growth", f"{results[1].seconds / results[0].seconds:.1f}", f"{results[1].megabytes / results[0].megabytes:.1f}")


def kernels(arguments: argparse.Namespace) -> None:
    triad = bandwidth()
    print(f"\nOne core's triad: {triad / 1e9:.1f} GB/s")
    table("problem", "kernels", "ms a cycle", "of which the finest level", "its share of the bandwidth")
    for name, problem in problems(arguments.scale).items():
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


def direct(arguments: argparse.Namespace) -> None:
    table("Example 2", "ours, cholesky", "complex MUMPS", "time", "memory")
    for name, size in ("2D", f"-m {round(1024 * arguments.scale)}"), ("3D", f"-dim 3 -m {round(64 * arguments.scale ** (2 / 3))}"):
        ours = measure(f"-problem example2 {size}", f"{OURS} -pc_ttscsp_inner cholesky", limit=600)
        peer = race(f"-problem example2 {size}", PEERS["MUMPS"][:2] if name == "2D" else PEERS["MUMPS"][1:3], 1, 600)
        memory = f"{ours.megabytes:.0f} / {peer.megabytes:.0f} MB = {ours.megabytes / peer.megabytes:.2f}"
        row(f"{name}, {size.split('-')[-1].replace(' ', ' = ')}", ours, peer, f"{ours.seconds / peer.seconds:.2f}", memory)


def messages(arguments: argparse.Namespace) -> None:
    """Counts from PETSc's log; more ranks than cores spoil only the times. Two runs of different lengths cancel the set-up."""
    table("ranks", "iterations", "levels", "messages per iteration and rank", "bytes a message", "reductions per iteration")
    problem = problems(arguments.scale / 2)["Example 2, 3D"]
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


PARTS = {"peers": peers, "growth": growth, "kernels": kernels, "direct": direct, "messages": messages}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--ranks", nargs="+", type=int, default=[1, 2], help="for the peers; later counts reuse the first's best settings")
    parser.add_argument("--problems", nargs="+", choices=list(problems(1)), default=list(problems(1)), help="for the peers")
    parser.add_argument("--scale", type=float, default=1, help="of the 2D grids' side; 0.25 gives a sixteenth of the unknowns")
    parser.add_argument("--json", type=Path, help="save the peers' results, with each one's best settings")
    parser.add_argument("--chart", type=Path, help="draw the peers' times; needs Matplotlib")
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](arguments)


if __name__ == "__main__":
    main()
