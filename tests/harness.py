"""Runs the built programs, and exchanges PETSc binary files with them."""

import os
import re
import shlex
import signal
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import oracle
import pytest
import scipy.sparse as sp

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("TTSCSP_BUILD", ROOT / "build")).resolve()
LIBRARY = BUILD / "lib" / "libttscsp.so"
SOLVER = BUILD / "bin" / "ttscsp-solve"
MPIEXEC = shlex.split(os.environ.get("TTSCSP_MPIEXEC", "mpiexec"))
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    # One machine needs no search for a network, which takes most of a short run.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_ess_singleton_isolated": "1",
    # Nor does it need a survey of its processors' details and its devices, which every process would repeat.
    "HWLOC_COMPONENTS": "-x86,-linuxio,-pci,-opencl,-gl",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}
MAT_ID, VEC_ID = 1211216, 1211214


def built_with(feature):
    """Whether the build has HYPRE, MUMPS, CHOLMOD, ZLIB, MATIO or 64BIT_INDICES."""
    return f"#define TTSCSP_HAVE_{feature} " in (BUILD / "include" / "ttscspconf.h").read_text()


def is_real(build=BUILD):
    """Whether that build is for a PETSc with real scalars."""
    return '#define TTSCSP_SCALARS "real"' in (build / "include" / "ttscspconf.h").read_text()


def shared(name):
    """A file of other people's test data; the test is skipped without them."""
    if not os.environ.get("TTSCSP_SHARED"):
        pytest.skip("TTSCSP_SHARED is not set")
    return Path(os.environ["TTSCSP_SHARED"]).resolve() / name


def run(program, *arguments, ranks=1, check=True, env=None, cwd=None, timeout=300):
    """Runs a program, with its errors in stdout. A string argument may hold several words; a Path is one."""
    words = [w for a in arguments for w in (shlex.split(a) if isinstance(a, str) else [str(a)])]
    command = ([*MPIEXEC, "-n", str(ranks)] if ranks > 1 else []) + [str(program), *words]
    # Runs of Open MPI that share a session folder may remove it under each other.
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as session,
        subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            # mpiexec forwards the two streams in no fixed order, and may cut a line of one with the other.
            stderr=subprocess.PIPE if ranks > 1 else subprocess.STDOUT,
            text=True,
            errors="replace",
            cwd=cwd,
            env={**os.environ, **ENVIRONMENT, "OMPI_MCA_orte_tmpdir_base": session, **(env or {})},
            start_new_session=True,
        ) as process,
    ):
        try:
            output, errors = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGTERM)
            raise
    output += errors or ""
    assert not check or process.returncode == 0, f"{shlex.join(command)}\n{output}"
    return subprocess.CompletedProcess(command, process.returncode, output)


def assert_no_leak(output):
    """For a run with -malloc_dump."""
    assert not re.search(r"^\[ *\d+\] *\d+ bytes", output, re.MULTILINE), output


def index_type():
    return ">i8" if built_with("64BIT_INDICES") else ">i4"


def write_matrix(path, A, scalars=">c16"):
    A = sp.csr_matrix(A)
    A.sort_indices()
    integers = np.concatenate([[MAT_ID, *A.shape, A.nnz], np.diff(A.indptr), A.indices])
    Path(path).write_bytes(integers.astype(index_type()).tobytes() + A.data.astype(scalars).tobytes())


def write_vector(path, v, scalars=">c16"):
    Path(path).write_bytes(np.array([VEC_ID, len(v)], index_type()).tobytes() + np.asarray(v).astype(scalars).tobytes())


def read_vector(path, scalars=">c16"):
    return np.fromfile(path, scalars, offset=2 * np.dtype(index_type()).itemsize).astype(np.dtype(scalars).newbyteorder("="))


def write_system(folder, A, vectors, real):
    """For a real PETSc, the system is written in its interlaced real form."""
    write_matrix(f"{folder}/A", oracle.real_form(A) if real else A, ">f8" if real else ">c16")
    for name, v in vectors.items():
        write_vector(f"{folder}/{name}", np.array(v, complex).view(float) if real else v, ">f8" if real else ">c16")


@dataclass
class Solve:
    output: str
    status: int
    reason: int = 0
    iterations: int = -1
    x: np.ndarray = None
    residual: float = np.inf

    def assert_solved(self, tolerance, iterations=None):
        assert self.reason > 0 and self.residual <= tolerance, f"true residual {self.residual}\n{self.output}"
        assert iterations is None or self.iterations <= iterations, self.output

    def assert_refused(self, *words):
        assert self.status != 0 and all(word in self.output for word in words), self.output

    def number(self, name):
        """The value that the output gives as `name = value` or `name: value`."""
        return float(re.search(re.escape(name) + r" ?[=:] ([^\s,]+)", self.output).group(1))


def solve(A, b, options, ranks=1, x0=None, check=True, program="plain", build=BUILD):
    """Solves, by default in a program that knows nothing of ttscsp, checks for leaks, and recomputes the residual."""
    with tempfile.TemporaryDirectory() as folder:
        write_system(folder, A, {"b": b} if x0 is None else {"b": b, "x0": x0}, is_real(build))
        if x0 is not None:
            options += " -x0 x0"
        library = ["-dll_append", build / "lib" / LIBRARY.name] if program == "plain" else []
        done = run(build / "tests" / program, "-A A -b b -x x -malloc_dump", *library, options, ranks=ranks, check=check, cwd=folder)
        result = Solve(done.stdout, done.returncode)
        if done.returncode == 0:
            assert_no_leak(done.stdout)
            result.reason, result.iterations = map(int, re.search(r"RESULT reason (\S+) iterations (\d+)", done.stdout).groups())
            result.x = read_vector(f"{folder}/x")
            with np.errstate(all="ignore"):
                transpose = A.conj().T if is_real(build) else A.T
                result.residual = oracle.residual(transpose if "-transpose" in options else A, result.x, b)
        return result
