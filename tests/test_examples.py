"""The C examples, the Slurm script, and one of PETSc's own tutorials."""

import csv
import json
import os
import re
import shlex
from pathlib import Path

import harness
import numpy as np
import oracle
import pytest
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg as spla

EXAMPLES = harness.BUILD / "examples"


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("name", ["helmholtz", "shell", "parts"])
def test_example(tmp_path, name, ranks):
    output = harness.run(EXAMPLES / name, "-malloc_dump -ksp_view_solution binary:x", ranks=ranks, cwd=tmp_path).stdout
    harness.assert_no_leak(output)
    K, h = oracle.second_difference(200), 1 / 201
    A, load = {
        "helmholtz": (oracle.laplacian(64) * 65**2 + (100j - 10) * sp.identity(64**2), 1),
        "shell": (K + 1j / 200 * sp.identity(200), 1),
        "parts": (K / h + 100j * h * (sp.identity(200) - K / 6), h),
    }[name]
    assert oracle.residual(A, harness.read_vector(tmp_path / "x"), np.full(A.shape[0], load)) <= 1e-8
    assert int(re.search(r"iterations (\d+), true residual", output)[1]) <= 25


def check_sweep(folder, paths, ranks):
    """Runs the 40 frequencies, and returns the one with the largest response."""
    for name, path in zip("KCM", paths, strict=True):
        harness.run(harness.SOLVER, "-A", path, f"-convert {name}.dat", cwd=folder)
    options = "-K K.dat -C C.dat -M M.dat -malloc_debug -malloc_dump -ksp_view_solution binary:x::append"
    output = harness.run(EXAMPLES / "sweep", options, ranks=ranks, cwd=folder).stdout
    harness.assert_no_leak(output)
    rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(output.splitlines())]
    K, C, M = (sp.csc_matrix(scipy.io.mmread(path)) for path in paths)
    record = np.dtype([("header", harness.index_type(), 2), ("x", ">c16", K.shape[0])])
    solutions = np.fromfile(folder / "x", record)["x"].astype(complex)
    assert len(rows) == len(solutions) == 40
    for row, x in zip(rows, solutions, strict=True):
        w = row["frequency"]
        assert oracle.residual((1 + 0.04j) * K.real + w * C - w * w * M, x, M @ np.ones(len(x))) <= 1.01e-8, row
        assert row["response"] == pytest.approx(np.linalg.norm(x)) and row["iterations"] <= 60
    # Memory grows when the solver takes another rung, and a leak would grow it at every frequency.
    assert rows[0]["petsc_bytes"] > 0 and np.count_nonzero(np.diff([row["petsc_bytes"] for row in rows])) <= 4, output
    assert 0 < rows[-1]["resident_bytes"] <= 1.3 * rows[19]["resident_bytes"], output
    return max(rows, key=lambda row: row["response"])["frequency"]


@pytest.mark.parametrize("ranks", [1, 2])
def test_sweep_over_a_membrane(tmp_path, ranks):
    K = oracle.laplacian(20) * 21**2 * 30
    parts = {"K": K, "C": sp.diags(1j * (np.arange(400) < 20)), "M": sp.identity(400)}
    for name, part in parts.items():
        scipy.io.mmwrite(tmp_path / f"{name}.mtx", part, precision=17)
    resonance = spla.eigsh(K, 1, sigma=0)[0][0] ** 0.5
    assert abs(check_sweep(tmp_path, [tmp_path / f"{name}.mtx" for name in parts], ranks) - resonance) < 1.25


@pytest.mark.parametrize("ranks", [1, 2])
def test_sweep_over_the_concrete_structure(tmp_path, ranks):
    peak = check_sweep(tmp_path, [harness.shared(f"matrices/concrete_{name}.mtx") for name in "KCM"], ranks)
    assert 27.1 < peak < 100  # the first resonance, and the end of the sweep


@pytest.mark.parametrize("ranks", [1, 2])
def test_response_of_a_patched_membrane(ranks):
    output = harness.run(EXAMPLES / "response", "-m 12 -to 7 -steps 50 -malloc_dump", ranks=ranks).stdout
    harness.assert_no_leak(output)
    rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(output.splitlines())]
    patch, source = sp.diags(np.kron(np.arange(12) < 6, np.arange(12) < 6).astype(float)), np.eye(144)[4 * 12 + 2]
    assert len(rows) == 50 and 0 < sum(row["full_solve"] for row in rows) <= 13
    for row in rows:
        w = row["omega"]
        x = spla.spsolve(sp.csc_matrix(169 * oracle.laplacian(12) + 2 * (1j * w) ** 0.6 * patch - w * w * sp.identity(144)), source)
        assert complex(row["sensor_real"], row["sensor_imaginary"]) == pytest.approx(x[8 * 12 + 9], rel=1e-5)
        assert row["norm"] == pytest.approx(np.linalg.norm(x), rel=1e-6) and row["residual"] <= 1e-8


@pytest.mark.parametrize("ranks", [1, 2])
def test_slurm_script(tmp_path, ranks):
    environment = {
        "LAUNCH": shlex.join([*harness.MPIEXEC, "-n", str(ranks)]),
        "PATH": f"{harness.SOLVER.parent}:{os.environ['PATH']}",
        "SLURM_JOB_ID": "7",
    }
    script, options = harness.ROOT / "examples" / "job.slurm", harness.ROOT / "examples" / "job.options"
    output = harness.run("sh", script, options, "-m 10 -rhs paper", env=environment, cwd=tmp_path).stdout
    A, b = oracle.example2(10, dim=3)
    assert oracle.residual(A, harness.read_vector(tmp_path / "ttscsp-7.dat"), b) <= 1e-8
    assert json.loads((tmp_path / "ttscsp-7.json").read_text())["ranks"] == ranks
    assert "Linear solve converged" in output and "warning" not in output


@pytest.fixture(scope="module")
def ex11(tmp_path_factory):
    """PETSc's tutorial, compiled against PETSc alone."""
    found = dict(re.findall(r"^FOUND_(\w+) := *(.*)$", (harness.BUILD / "config" / "found.mk").read_text(), re.MULTILINE))
    version = ".".join(found["PETSC_VERSION"].split(".")[:2])
    roots = [Path(found["PETSC_PREFIX"]), Path("/usr/share/petsc") / version]
    tutorials = [root / middle / "src/ksp/ksp/tutorials/ex11.c" for root in roots for middle in ("share/petsc/examples", "..")]
    source = next((path for path in tutorials if path.exists()), None)
    if source is None:
        pytest.skip("this PETSc's tutorials are not installed")
    program = tmp_path_factory.mktemp("tutorial") / "ex11"
    compiler, *flags = shlex.split(found["CC"])
    harness.run(compiler, *flags, found["PETSC_CFLAGS"], source, "-o", program, found["PETSC_LIBS"], "-lm")
    return program


@pytest.mark.parametrize("ranks", [1, 3])
def test_petscs_tutorial_ex11_unchanged(tmp_path, ex11, ranks):
    options = "-n 60 -sigma1 10 -norandom -pc_type ttscsp -ksp_type bcgs -ksp_view_solution binary:x -ksp_converged_reason -dll_append"
    output = harness.run(ex11, options, harness.LIBRARY, ranks=ranks, cwd=tmp_path).stdout
    A = oracle.laplacian(60) + (10j - 10) / 61**2 * sp.identity(3600)
    x = harness.read_vector(tmp_path / "x")
    # The tutorial's solution is 0.5 throughout. It keeps PETSc's defaults: 1e-5, on the preconditioned residual.
    assert abs(x - 0.5).max() < 1e-4 and oracle.residual(A, x, A @ np.full(3600, 0.5)) <= 1e-3
    assert int(re.search(r"converged due to CONVERGED_RTOL iterations (\d+)", output)[1]) <= 10
