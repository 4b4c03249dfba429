"""Runs a program that prints its figures as a line of JSON, and takes the median of several runs."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from workspace import BLAS_NAMES, ONE_THREAD

BUILD = Path(os.environ.get("TTSCSP_BUILD", Path(__file__).resolve().parent.parent / "build"))
LIBRARY = BUILD / "lib" / "libttscsp.so"
MPIEXEC = shlex.split(os.environ.get("TTSCSP_MPIEXEC", "mpiexec"))
OURS = "-ksp_type cocg -pc_type ttscsp"
TOLERANCE = 1e-8
# A Krylov method stops on its own running residual, which differs a little from the recomputed one.
RESIDUAL_SLACK = 1.05
# These seconds only keep a run that has gone wrong from holding up the rest.
PATIENCE = 300.0
# The median of three runs lies between any two of them, so a third run adds little where two agree to this share.
AGREEMENT = 0.05
# The shell and mpiexec each have their own way to report the signal of the time limit.
OUT_OF_TIME = {code for number in (signal.SIGALRM, signal.SIGPROF) for code in (-number, int(number), 128 + number)}


class BLAS:
    """The folder of the BLAS that every program is to load, or None for the system's own."""

    folder: Path | None = None


@dataclass(frozen=True)
class Result:
    """A run that did not reach the tolerance counts as its time limit, and `failure` says why. Memory is that above the system's own."""

    options: str
    seconds: float
    failure: str = ""
    iterations: int = 0
    megabytes: float = 0
    peak: float = 0
    setup: float = 0
    residual: float = 0
    rung: str = ""
    solves: int = 0
    runs: int = 1
    analysis: float = 0  # the part of a factorization's time that a second frequency would not need
    history: Sequence[Sequence[float]] = ()
    build: str = ""

    @property
    def solved(self) -> bool:
        return not self.failure

    @property
    def out_of_time(self) -> bool:
        return self.failure.startswith("over")

    def __str__(self) -> str:
        steps = f" ({self.iterations})" if self.iterations > 1 else ""
        return self.failure or f"{digits(self.seconds)}{steps}{'†' if self.runs == 1 else ''}"


def digits(number: float) -> str:
    return f"{number:.3g}" if number < 100 else f"{number:.0f}"


def execute(command: Sequence[object]) -> subprocess.CompletedProcess[str]:
    # One machine needs no search for a network, and a rank that is cut off no time to clean up. Both would add minutes.
    environment = {"OMPI_MCA_pml": "ob1", "OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_odls_base_sigkill_timeout": "0"}
    environment |= {**os.environ, **ONE_THREAD}
    if BLAS.folder:
        # These hold an old OpenBLAS to safe kernels. A current one must choose its own.
        environment = {name: value for name, value in environment.items() if name not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")}
        environment["LD_LIBRARY_PATH"] = os.pathsep.join(filter(None, [str(BLAS.folder), os.environ.get("LD_LIBRARY_PATH")]))
    # Runs of Open MPI that share a session folder may remove it under each other, and one that is cut off leaves its files behind.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as session:
        environment["OMPI_MCA_orte_tmpdir_base"] = session
        words = list(map(str, command))
        return subprocess.run(words, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)


def complaint(done: subprocess.CompletedProcess[str]) -> str:
    return f"{shlex.join(done.args)} failed with status {done.returncode}:\n{done.stdout[-2000:]}{done.stderr[:2000]}"


def figures(output: str) -> dict[str, float]:
    return next((json.loads(line) for line in output.splitlines() if line.startswith("{")), {})


def check_blas(output: str) -> None:
    for loaded in re.findall(r"^BLAS file: (.*)", output, re.MULTILINE):
        if BLAS.folder and not Path(loaded).samefile(BLAS.folder / BLAS_NAMES[0]):
            raise SystemExit(f"A program has loaded {loaded}, and not the benchmark's BLAS. --system-blas accepts that.")


def judge(command: Sequence[object], options: str, limit: float = PATIENCE, tolerance: float = TOLERANCE) -> Result:
    """Runs the command once. A crash is shown and recorded, so that it neither passes for slowness nor ends a long benchmark."""
    done = execute(command)
    if done.returncode in (-signal.SIGINT, 128 + signal.SIGINT):
        raise KeyboardInterrupt
    check_blas(done.stdout)
    found, steps = figures(done.stdout), re.findall(r"^step (\d+) (\S+) (\S+)\n", done.stdout, re.MULTILINE)
    history = [(int(step), float(seconds), float(norm)) for step, seconds, norm in steps]
    unsolved = Result(options, limit, setup=found.get("setup", history[0][1] if history else 0), history=history)
    if done.returncode in OUT_OF_TIME:
        forecast = re.search(r"^forecast: (\S+) MB", done.stdout, re.MULTILINE)
        return replace(unsolved, failure=f"over {digits(limit)}", megabytes=float(forecast[1]) if forecast else 0)
    if done.returncode or not found:
        print(complaint(done), file=sys.stderr)
        return replace(unsolved, failure="error")
    if not found["residual"] <= RESIDUAL_SLACK * tolerance:
        return replace(unsolved, failure="not converged", residual=found["residual"])
    rung = re.search(r"inner solver: (\w+)", done.stdout)
    result = Result(options, found["seconds"], "", int(found["iterations"]), found["megabytes"], found["peak"], unsolved.setup)
    result = replace(result, residual=found["residual"], solves=int(found.get("solves", 0)), analysis=found.get("analysis", 0))
    return replace(result, rung=rung[1] if rung else "", history=history)


def run_command(options: str, ranks: int = 1, library: Path = LIBRARY, build: Path = BUILD) -> list[object]:
    launcher = [*MPIEXEC, "-n", ranks] if ranks > 1 else []
    return [*launcher, build / "benchmarks" / "run", "-dll_append", library, "-rhs", "random", *shlex.split(options)]


def launch(options: str, ranks: int = 1) -> str:
    """The output of benchmarks/run.c."""
    done = execute(run_command(f"-ksp_rtol {TOLERANCE} {options}", ranks))
    if done.returncode:
        raise SystemExit(complaint(done))
    return done.stdout


def measure(
    problem: str,
    options: str,
    ranks: int = 1,
    limit: float = PATIENCE,
    tolerance: float = TOLERANCE,
    library: Path = LIBRARY,
    build: Path = BUILD,
) -> Result:
    """One run of benchmarks/run.c."""
    command = run_command(f"{problem} -ksp_rtol {tolerance} {options} -time_limit {limit} -view_after", ranks, library, build)
    return judge(command, options, limit, tolerance)


def is_settled(results: Sequence[Result], runs: int, all_runs: bool = False) -> bool:
    if len(results) >= runs or not all(result.solved for result in results):
        return True
    times = [result.seconds for result in results]
    return not all_runs and runs == 3 and len(times) == 2 and max(times) <= (1 + AGREEMENT) * min(times)


def middle(results: Sequence[Result]) -> Result:
    """The run with the median time, unless one failed."""
    failed = [result for result in results if not result.solved]
    return failed[0] if failed else replace(sorted(results, key=lambda r: r.seconds)[(len(results) - 1) // 2], runs=len(results))


def median(run: Callable[[], Result], runs: int, *made: Result) -> Result:
    """Runs that were already made count too."""
    results = list(made)
    while not is_settled(results, runs):
        results.append(run())
    return middle(results)


def medians_in_turn(first: Callable[[], Result], second: Callable[[], Result], runs: int, *made: Result) -> tuple[Result, Result]:
    """The two take turns, so that a drift in the machine's speed meets both. Runs of the second that were already made count too."""
    firsts: list[Result] = []
    seconds = list(made)
    for _ in range(runs):
        for run, results in (first, firsts), (second, seconds):
            if not is_settled(results, runs):
                results.append(run())
    return middle(firsts), middle(seconds)


def try_settings(run: Callable[[str, float], Result], settings: Sequence[str], limit: float) -> list[Result]:
    """One run of each setting, the quickest first. Each gets no more time than the best before it took."""
    results: list[Result] = []
    for options in settings:
        results.append(run(options, min([limit] + [result.seconds for result in results])))
    return sorted(results, key=lambda r: (not r.solved, r.seconds if r.solved else -r.seconds))
