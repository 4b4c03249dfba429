"""Reruns the tables of Salkuyeh and Salimi Siahkolaei's paper on TTSCSP, and prints our iteration counts beside theirs."""

import argparse
import csv
import functools
import itertools
import json
import math
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
SOLVER = Path(os.environ.get("TTSCSP_BUILD", HERE.parent / "build")) / "bin" / "ttscsp-solve"
LIMIT = 500
VARIANTS = ("TTSCSP", "TSCSP", "SCSP", "PMHSS")
METHODS = (*VARIANTS, *(f"I{variant}" for variant in VARIANTS), "BiCGSTAB", "BiCGSTAB-ILU", "BiCGSTAB-TTSCSP", "AUTO")
# The paper's ILU also keeps the row sums. SuperLU's way to do so, -mat_superlu_ilu_milu, takes far more iterations than the paper's.
THRESHOLD_ILU = (
    "-pc_type ilu -pc_factor_mat_solver_type superlu -mat_superlu_ilu_droptol 1e-2 -mat_superlu_ilu_milu 0"
    " -mat_superlu_colperm NATURAL -mat_superlu_rowperm NOROWPERM"
)


@dataclass(frozen=True)
class Case:
    """One count in one of the paper's tables. AUTO is TTSCSP with no parameter given, beside the paper's tuned count."""

    table: int
    example: str
    tau: str
    method: str
    m: int
    alpha: str
    beta: str
    iterations: str
    droptol: str

    @property
    def problem(self) -> str:
        return f"Example {self.example}" + (f", tau = {self.tau}" if self.tau else "")

    @property
    def label(self) -> str:
        return self.method + (", alpha = beta = 1" if (self.alpha, self.beta) == ("1", "1") else "")

    @property
    def inexact(self) -> bool:
        return self.method.startswith("I")

    def options(self) -> str:
        words = f"-problem example{self.example} -m {self.m} -rhs paper -ksp_rtol 1e-6 -ksp_max_it {LIMIT}"
        words += " -tau_steps 500" if self.tau == "500h" else ""
        words += " -ksp_type bcgs" if self.method.startswith("BiCGSTAB") else " -ksp_type richardson"
        if self.method == "BiCGSTAB":
            return words + " -pc_type none"
        if self.method == "BiCGSTAB-ILU":
            return words + " " + (THRESHOLD_ILU if has_superlu() else "-pc_type ilu")
        variant = "TTSCSP" if self.method == "AUTO" else self.method.removeprefix("BiCGSTAB-").removeprefix("I")
        words += f" -pc_ttscsp_variant {variant.lower()} -pc_ttscsp_inner {'ict' if self.inexact else 'cholesky'}"
        given = {"pc_ttscsp_alpha": self.alpha, "pc_ttscsp_beta": self.beta, "ttscsp_pc_realict_drop_tolerance": self.droptol}
        return words + "".join(f" -{option} {value}" for option, value in given.items() if value)

    def agrees(self, count: int | None) -> bool:
        """Whether a count is what this method should give. The rows without TTSCSP promise nothing."""
        if self.method in ("BiCGSTAB", "BiCGSTAB-ILU") or not self.iterations[0].isdigit():
            return True
        theirs = math.ceil(float(self.iterations))  # MATLAB counts BiCGSTAB's half iterations
        if count is None:
            return False
        if self.method == "AUTO":
            return count <= theirs + 1
        return count <= max(theirs + 2, 1.15 * theirs) if self.inexact else count == theirs


def cases() -> list[Case]:
    with open(HERE / "paper.csv", newline="") as file:
        _, *rows = csv.reader(file)
    listed = [Case(int(row[0]), row[1], row[2], row[3], int(row[4]), *row[5:]) for row in rows]
    untuned = [Case(c.table, c.example, c.tau, "AUTO", c.m, "", "", c.iterations, "") for c in listed if c.method == "TTSCSP"]
    return sorted(listed + untuned, key=lambda case: case.table)


@functools.cache
def has_superlu() -> bool:
    return subprocess.run([SOLVER, *f"-problem example1 -m 4 {THRESHOLD_ILU}".split()], capture_output=True).returncode == 0


def run(case: Case, extra: str = "") -> tuple[int | None, str]:
    """The iterations to a true residual of 1e-6, or None where it was not reached, and the solver's output."""
    with tempfile.TemporaryDirectory() as folder:
        summary = Path(folder) / "summary.json"
        command = [str(SOLVER), *f"{case.options()} {extra}".split(), "-json", str(summary)]
        # Runs of Open MPI that share a TMPDIR may remove each other's folders.
        done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "TMPDIR": folder})
        if done.returncode not in (0, 1):
            raise RuntimeError(f"ttscsp-solve {case.options()} ended with status {done.returncode}:\n{done.stderr}")
        result = json.loads(summary.read_text())
    return result["iterations"] if result["solved"] else None, done.stdout


def compare(chosen: list[Case]) -> list[str]:
    """Prints a Markdown table for each of the paper's, and returns the counts that do not agree."""
    differences = []
    for (table, problem), group in itertools.groupby(chosen, lambda case: (case.table, case.problem)):
        members = list(group)
        sizes = sorted({case.m for case in members})
        print(f"\nTable {table}: {problem}. Our count, and the paper's in brackets.\n")
        print(f"| {'method':33} |" + "".join(f" {f'm = {m}':>12} |" for m in sizes))
        print(f"|{'-' * 35}|" + f"{'-' * 13}:|" * len(sizes))
        for label, row in itertools.groupby(members, lambda case: case.label):
            print(f"| {label:33} |", end="", flush=True)
            for case in row:
                if case.iterations == "out of memory":  # so the paper gives no parameter either
                    print(f" {'':12} |", end="")
                    continue
                count, _ = run(case)
                cell = f"{'none' if count is None else count} ({case.iterations})"
                if not case.agrees(count):
                    differences.append(f"table {table}, {label}, m = {case.m}: {cell}")
                    cell += " !"
                print(f" {cell:>12} |", end="", flush=True)
            print()
    return differences


def plot(chosen: list[Case], path: Path) -> None:
    """The residuals of the exact stationary methods, at the largest size that was chosen."""
    from matplotlib.figure import Figure

    m = max(case.m for case in chosen)
    curves = [case for case in chosen if case.m == m and case.method in (*VARIANTS, "AUTO")]
    problems = list(dict.fromkeys(case.problem for case in curves))
    figure = Figure(figsize=(3.2 * len(problems), 3.2), layout="constrained")
    panels = figure.subplots(1, len(problems), sharey=True, squeeze=False)[0]
    for case in curves:
        norms = [float(norm) for norm in re.findall(r"KSP Residual norm (\S+)", run(case, "-ksp_monitor")[1])]
        panel = panels[problems.index(case.problem)]
        label, style = ("TTSCSP, no parameter given", "k--") if case.method == "AUTO" else (case.method, ".-")
        panel.semilogy([norm / norms[0] for norm in norms], style, label=label, markersize=4, linewidth=1)
        panel.set(title=f"{case.problem}, m = {m}", xlabel="iteration", ylim=(1e-7, 3))
        panel.xaxis.get_major_locator().set_params(integer=True)
    panels[0].set_ylabel("‖b − Ax‖ / ‖b‖")
    panels[-1].legend(fontsize="small")
    figure.savefig(path, dpi=90)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog='Through make: make paper PAPER_ARGS="--up-to 256"')
    parser.add_argument("--up-to", type=int, default=128, metavar="M", help="the largest m (128; the paper goes to 2048)")
    parser.add_argument("--sizes", type=int, nargs="+", choices=[2**k for k in range(5, 12)], metavar="M", help="these m alone")
    parser.add_argument("--tables", type=int, nargs="+", choices=range(1, 9), metavar="N", help="1 to 8; the even ones are inexact")
    parser.add_argument("--methods", type=str.lower, nargs="+", choices=[method.lower() for method in METHODS])
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the convergence at the largest m instead; needs Matplotlib")
    arguments = parser.parse_args()
    chosen = [
        case
        for case in cases()
        if (case.m in arguments.sizes if arguments.sizes else case.m <= arguments.up_to)
        and (not arguments.tables or case.table in arguments.tables)
        and (not arguments.methods or case.method.lower() in arguments.methods)
        and (not arguments.plot or case.method in (*VARIANTS, "AUTO"))
    ]
    if not chosen:
        parser.error("the paper has no such count; its smallest m is 32, and only the inexact methods reach 2048")
    if not SOLVER.exists():
        parser.error(f"{SOLVER} is missing: run make first")
    if arguments.plot:
        plot(chosen, arguments.plot)
        return 0

    differences = compare(chosen)
    print(f"\n'none': no convergence in {LIMIT} iterations. PETSc counts whole iterations of BiCGSTAB, and the paper halves.")
    print("AUTO is TTSCSP with no parameter given, beside the paper's count with the best ones.")
    if any(case.method == "BiCGSTAB-ILU" for case in chosen):
        ours = "SuperLU's, which drops at 1e-2 too but does not keep them" if has_superlu() else "ILU(0), since this PETSc has no SuperLU"
        print(f"The paper's ILU drops at 1e-2 and keeps the row sums. Ours is {ours}.")
    print("Exact methods should equal the paper's counts, inexact ones exceed them by at most 2 or 15%, and AUTO by at most 1.")
    print(f"{len(differences)} do not" + "".join(f"\n  {difference}" for difference in differences) if differences else "All do.")
    return 1 if differences else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except RuntimeError as error:
        sys.exit(f"\n{error}")
