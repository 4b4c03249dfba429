"""Runs tests/programs/ways.c, which solves many systems in one process, in a complex or a real PETSc."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

import harness
import numpy as np
import oracle

# PETSc 3.18 holds 512 options.
AT_ONCE = 30


@dataclass
class Case:
    A: object
    B: np.ndarray
    options: str

    def __post_init__(self):
        self.B = np.asarray(self.B, complex).reshape(len(self.B), -1)


def petsc_version():
    text = (harness.BUILD / "config" / "info").read_text()
    return tuple(map(int, re.search(r"PETSc +(\d+)\.(\d+)", text).groups()))


def solve_some(cases, ranks, extra):
    real = harness.is_real()
    scalars, header = ">f8" if real else ">c16", 2 * np.dtype(harness.index_type()).itemsize
    with tempfile.TemporaryDirectory() as name:
        folder, words = Path(name), []
        for k, case in enumerate(cases):
            harness.write_matrix(folder / f"A{k}", oracle.real_form(case.A) if real else case.A, scalars)
            with open(folder / f"B{k}", "wb") as stream:
                for b in case.B.T:
                    harness.write_vector(folder / "b", b.copy().view(float) if real else b, scalars)
                    stream.write((folder / "b").read_bytes())
            options = f"-rows {len(case.B) * (1 + real)} -count {case.B.shape[1]} {case.options}"
            words.append(re.sub(r"(?<!\S)-(?=[a-z])", f"-c{k}_", options))
        output = harness.run(harness.BUILD / "tests" / "ways", f"-cases {len(cases)} -malloc_dump", extra, *words, ranks=ranks, cwd=name)
        harness.assert_no_leak(output.stdout)
        parts = re.split(r"RESULT reason (\S+) iterations (\d+)\n", output.stdout)
        results = []
        for k, case in enumerate(cases):
            columns = np.fromfile(folder / f"X{k}", np.uint8).reshape(case.B.shape[1], -1)[:, header:]
            X = columns.copy().view(">c16").astype(complex).T
            text, reason, iterations = parts[3 * k : 3 * k + 3]
            with np.errstate(all="ignore"):
                residual = max(oracle.residual(case.A, x, b) for x, b in zip(X.T, case.B.T))
            results.append(harness.Solve(f"{case.options}\n{text}{parts[-1]}", 0, int(reason), int(iterations), X, residual))
        return results


def solve_all(cases, ranks=1, extra=""):
    """A harness.Solve for each case, whose x has a column for each right-hand side."""
    return [result for k in range(0, len(cases), AT_ONCE) for result in solve_some(cases[k : k + AT_ONCE], ranks, extra)]
