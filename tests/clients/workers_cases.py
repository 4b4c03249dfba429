"""workers=N, with a complex or a real PETSc. After every case, no process and no file may be left."""

import gc
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import ttscsp
from petsc4py import PETSc
from ttscsp._division import Division

sys.path.append(str(Path(__file__).resolve().parent.parent))

import oracle
import sweeps
from hinted import HINTED

SHUFFLE = np.random.default_rng(0).permutation(400)
A = oracle.example2(20)[0][SHUFFLE][:, SHUFFLE]
B = oracle.random_vector(1200).reshape(400, 3)
PARTS, OMEGA = {name: part.tocsr()[SHUFFLE][:, SHUFFLE] for name, part in sweeps.membrane().items()}, np.linspace(1, 5, 20)
# Open MPI's shared memory would otherwise be among other programs' files in /dev/shm.
PLACES = ["TMPDIR", "OMPI_MCA_orte_tmpdir_base", "OMPI_MCA_btl_vader_backing_directory"]


def started(folder):
    """The processes that inherited this case's temporary folder, as their ids and command lines."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if f"TMPDIR={folder}".encode() in (process / "environ").read_bytes().split(b"\0"):
                found[int(process.name)] = (process / "cmdline").read_bytes().split(b"\0")
        except OSError:
            pass
    return found


def ranks(folder):
    return [pid for pid, words in started(folder).items() if words[1:2] == [b"-c"] and b"_worker" in words[2]]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture(autouse=True)
def folder(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("w")
    for name in PLACES:
        monkeypatch.setenv(name, str(folder))
    yield folder
    assert not started(folder) and not list(folder.rglob("*"))


def test_a_solver_on_workers(folder):
    skewed = A + 0.1 * sp.eye(400, k=1)
    with ttscsp.factorized(skewed, workers=2, options={"pc_ttscsp_inner": "amg", "pc_ttscsp_iner": 1}) as solver:
        assert len(ranks(folder)) == 2
        with pytest.warns(UserWarning, match="pc_ttscsp_iner"):
            x = solver(B)
        assert oracle.residual(skewed, x, B) <= 1e-8 and solver.inner == "amg" and solver.iterations > 1
        assert oracle.residual(skewed.conj().T, solver(B[:, 0], "H"), B[:, 0]) <= 1e-8
        with pytest.raises(ValueError, match="400 rows"):
            solver(B[1:])
        solver(B, x0=x)
        assert solver.iterations == 0


def test_a_solver_that_is_dropped_ends_its_workers():
    assert oracle.residual(A, ttscsp.factorized(A, workers=3)(B), B) <= 1e-8
    gc.collect()


def test_a_rank_may_get_no_rows():
    assert ttscsp.solve([[2j]], [2], workers=2) == pytest.approx([-1j])


def test_a_miss_carries_the_iterate_in_the_users_order():
    with pytest.raises(ttscsp.ConvergenceError) as caught:
        ttscsp.solve(A, B[:, 0], maxiter=2, workers=2, options={"pc_ttscsp_inner": "amg"})
    assert oracle.residual(A, caught.value.x, B[:, 0]) == pytest.approx(caught.value.residual)


@pytest.mark.parametrize("name", HINTED)
def test_each_hint_follows_its_rows(name, capfd):
    matrix, hints, inner, words = HINTED[name]()
    b, options = oracle.random_vector(matrix.shape[0]), {"pc_ttscsp_inner": inner}
    alone = ttscsp.factorized(matrix, **hints, options=options)
    alone(b)
    with ttscsp.factorized(matrix, **hints, options={**options, "ksp_view": None}, workers=2) as solver:
        assert oracle.residual(matrix, solver(b), b) <= 1e-8 and solver.iterations <= 1.5 * alone.iterations
    view = capfd.readouterr().out
    assert words in view and "2 MPI processes" in view


def test_a_sweep_with_functions():
    def load(omega):
        return B * [1, 1j, np.exp(1j * omega)]

    taken, patch = [], sp.diags(1.0 * (np.arange(400) < 90))
    result = ttscsp.sweep(
        OMEGA, load, **PARTS, terms=[(patch, sweeps.law), (patch, 0)], outputs=[7, 399], each=lambda *row: taken.append(row), workers=2
    )
    indices, omega, X = map(np.array, zip(*taken))
    assert list(indices) == list(range(20)) and np.array_equal(omega, OMEGA) and np.array_equal(result.x, X[:, [7, 399]])
    assert sweeps.residuals({**PARTS, "law": patch}, OMEGA, load, X).max() <= 1e-8


def test_a_sweep_of_every_solution():
    result = ttscsp.sweep(OMEGA, B[:, 0], **PARTS, workers=2)
    assert sweeps.residuals(PARTS, OMEGA, B[:, :1], result.x[:, :, None]).max() <= 1e-8 and result.full_solves <= 12


def test_errors_end_the_workers():
    with pytest.raises(KeyError, match="mine"):
        ttscsp.sweep(OMEGA, B, **PARTS, each=lambda *row: {}["mine"], workers=2)
    with pytest.raises(RuntimeError, match="none-such"):
        ttscsp.solve(A, B, options={"ksp_type": "none-such"}, workers=2)


def test_what_workers_cannot_do(monkeypatch):
    with pytest.raises(ValueError, match="configure"):
        ttscsp.sweep(OMEGA, B, **PARTS, configure=print, workers=2)
    with pytest.raises(ValueError, match="start the script with mpiexec"):
        ttscsp.solve(PETSc.Mat().createAIJ((2, 2)), B, workers=2)
    for launcher, message in ("/nowhere/mpiexec", "TTSCSP_MPIEXEC"), ("false", "status 1"):
        monkeypatch.setenv("TTSCSP_MPIEXEC", launcher)
        with pytest.raises(RuntimeError, match=message):
            ttscsp.solve(A, B, workers=2)


def test_a_worker_that_dies(folder):
    with pytest.raises(RuntimeError, match="A worker died"):
        ttscsp.sweep(OMEGA, B, **PARTS, each=lambda index, *row: index or os.kill(ranks(folder)[-1], signal.SIGKILL), workers=2)


ENDLESS = """
import os, signal, sys, numpy as np, scipy.sparse as sp, ttscsp
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ.update(dict.fromkeys(sys.argv[2:], sys.argv[1]))
options = {"ksp_type": "richardson", "ksp_richardson_scale": 1e-12, "pc_type": "none", "ksp_view_pre": None}
ttscsp.solve(sp.identity(1000), np.ones(1000), maxiter=2**30, options=options, workers=2)
"""


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_script_that_is_stopped_in_a_solve(folder, how, tmp_path):
    # The files of the script's own MPI go elsewhere: a killed process cannot remove them, with or without workers.
    command, environment = [sys.executable, "-c", ENDLESS, folder, *PLACES], {**os.environ, **dict.fromkeys(PLACES, str(tmp_path))}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "KSP Object" in process.stdout.readline() and len(ranks(folder)) == 2
            process.send_signal(how)
            process.wait(120)
        finally:
            process.kill()
        assert how != signal.SIGINT or (not ranks(folder) and "KeyboardInterrupt" in process.stderr.read())
        wait_for(lambda: not started(folder))


@pytest.mark.parametrize("count", [2, 3, 8])
def test_the_division_is_even_and_cuts_few_couplings(count):
    shuffle = np.random.default_rng(count).permutation(8000)
    nodes = sp.block_diag([oracle.laplacian(20, 3)[shuffle][:, shuffle], sp.identity(500)])
    matrix = sp.kron(nodes, np.ones((2, 2)), format="csr")
    owners, entries = Division.by_graph(matrix, 2, count).owners, matrix.tocoo()
    shares = np.bincount(owners[entries.row])
    assert np.array_equal(owners[::2], owners[1::2]) and len(shares) == count and shares.max() <= 1.01 * shares.min()
    assert np.mean(owners[entries.row] != owners[entries.col]) <= 0.05 * np.log2(count)
