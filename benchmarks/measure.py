"""Runs benchmarks/run.c once."""

import json
import os
import shlex
import subprocess
from dataclasses import dataclass
from pathlib import Path

BUILD = Path(os.environ.get("TTSCSP_BUILD", Path(__file__).resolve().parent.parent / "build"))
MPIEXEC = shlex.split(os.environ.get("TTSCSP_MPIEXEC", "mpiexec"))
OURS = "-ksp_type cocg -pc_type ttscsp"
TOLERANCE = 1e-8
LIMIT = 30.0


@dataclass
class Result:
    """A run that did not reach the tolerance in time counts as the limit."""

    options: str
    seconds: float
    solved: bool = False
    iterations: int = 0
    megabytes: float = 0

    def __str__(self) -> str:
        return f"{self.seconds:.1f} ({self.iterations})" if self.solved else f"over {self.seconds:.0f}"


def launch(options: str, ranks: int = 1) -> str:
    command = [*MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    command += [str(BUILD / "benchmarks" / "run"), "-dll_append", str(BUILD / "lib" / "libttscsp.so")]
    command += ["-rhs", "random", "-ksp_rtol", str(TOLERANCE), *options.split()]
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
    # Only the time limit's signal may pass for slowness.
    if done.returncode not in (0, -14, 14, 128 + 14):
        raise SystemExit(f"{shlex.join(command)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def report(output: str) -> dict[str, float]:
    return next((json.loads(line) for line in output.splitlines() if line.startswith("{")), {})


def measure(problem: str, options: str, ranks: int = 1, limit: float = LIMIT) -> Result:
    figures = report(launch(f"{problem} {options} -time_limit {limit}", ranks))
    if not figures or figures["residual"] > 1.05 * TOLERANCE or figures["seconds"] > limit:
        return Result(options, limit)
    return Result(options, figures["seconds"], True, int(figures["iterations"]), figures["megabytes"])


def bandwidth() -> float:
    return report(launch("-bandwidth"))["bandwidth"]
