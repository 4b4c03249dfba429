"""ttscsp-solve with -K, -C, -M and -omega."""

import json
import os
import resource
import signal
import subprocess
import time

import exports
import harness
import numpy as np
import oracle
import pytest
import scipy.io
import scipy.sparse as sp
import sweeps
from test_solve import BAD_INPUT, CANNOT_WRITE, NOT_SOLVED, assert_one_message, solver, summary
from test_solve_files import binary_matrix, binary_vector

PARTS = {**sweeps.membrane(8), "K": (1 + 0.01j) * sweeps.membrane(8)["K"]}
B = sweeps.point_sources(64, 2)
SYSTEM = "-K K.mtx -C C.mtx -M M.mtx -b b.mtx"


@pytest.fixture
def folder(tmp_path):
    for name, part in {**PARTS, "b": B[:, :1], "two": B, "tall": sp.coo_matrix(B), "small": sp.identity(63)}.items():
        scipy.io.mmwrite(tmp_path / f"{name}.mtx", part, precision=17)
    return tmp_path


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_range_with_solutions_and_a_table(folder, ranks):
    result, omega = summary(folder, SYSTEM, "-omega 1,7,50 -x x -response t.csv -at 64,3", ranks=ranks), np.linspace(1, 7, 50)
    X, rows = sweeps.read_solutions(folder / "x", 64), table(folder / "t.csv")
    residuals = sweeps.residuals(PARTS, omega, B[:, :1], X)
    assert residuals.max() <= 1e-8 and result["residual"] == pytest.approx(residuals.max(), rel=1e-3)
    assert (result["frequencies"], result["failed_frequencies"], result["bands"]) == (50, 0, 1)
    assert result["full_solves"] == rows["full_solve"].sum() <= 12 and result["iterations"] == rows["iterations"].sum()
    assert rows["omega"] == pytest.approx(omega, rel=1e-15) and rows["solved"].all()
    assert np.array_equal(rows["x64_re"] + 1j * rows["x64_im"], X[:, 63, 0]) and np.array_equal(rows["x3_re"], X[:, 2, 0].real)


def test_a_file_of_frequencies_two_sides_and_text_output(folder):
    omega = [3, 0, 2.5, 1e-1, 4]
    (folder / "w").write_text("# rad/s\n" + "".join(f"{w}\n" for w in omega))
    output = solver(folder, "-K K.mtx -M M.mtx -b two.mtx -omega_file w -x x.mtx -response t.csv -at 5 -progress", ranks=2).stdout
    X = scipy.io.mmread(folder / "x.mtx").reshape(64, 5, 2).transpose(1, 0, 2)
    assert sweeps.residuals({"K": PARTS["K"], "M": PARTS["M"]}, omega, B, X).max() <= 1e-8
    assert np.array_equal(table(folder / "t.csv")["x5_b2_im"], X[:, 4, 1].imag)
    assert "5 frequencies, from 3 to 4" in output and "setting up the sweep" in output and "warning" not in output


WEIGHTS = sp.csr_matrix((1 - 2j) * sp.random(3, 64, 0.3, random_state=0))
DENSE = WEIGHTS.toarray()
WEIGHT_FILES = {
    "PETSc's matrix before a vector": (lambda: binary_matrix(WEIGHTS) + binary_vector(B[:, 0]), DENSE),
    "PETSc's vectors": (lambda: b"".join(map(binary_vector, DENSE)), DENSE),
    "SciPy": (lambda: exports.saved(sp.save_npz, WEIGHTS, compressed=False), DENSE),
    "NumPy's vector": (lambda: exports.saved(np.save, DENSE[0]), DENSE[:1]),
    "NumPy's archive": (lambda: exports.saved(np.savez, K=np.eye(64), omega=np.ones(5), w=DENSE), DENSE),
    "MATLAB": (lambda: exports.matlab(False, K=PARTS["K"], w=WEIGHTS), DENSE),
    "Harwell-Boeing": (lambda: exports.boeing(WEIGHTS, "CRA").encode(), DENSE),
    "triplets under sizes": (lambda: exports.triplets(WEIGHTS, sizes=True).encode(), DENSE),
    "triplets under names": (lambda: exports.table(WEIGHTS, "{i},{j},{re},{im}", "row,col,re,im\n").encode(), DENSE),
    "rows of a table": (lambda: exports.saved(np.savetxt, DENSE.real), DENSE.real),
}


@pytest.mark.parametrize("name", WEIGHT_FILES)
def test_weights(folder, name):
    write, weights = WEIGHT_FILES[name]
    if name == "MATLAB" and not harness.built_with("MATIO"):
        pytest.skip("this build has no libmatio")
    (folder / "w").write_bytes(write())
    summary(folder, SYSTEM, "-b two.mtx -omega 2 -x x -response t.csv -weights w")
    sums, row = weights @ sweeps.read_solutions(folder / "x", 64, 2)[0], table(folder / "t.csv")
    assert len(row.dtype.names) == 5 + 2 * sums.size
    for (k, side), wanted in np.ndenumerate(sums):
        assert row[f"y{k + 1}_b{side + 1}_re"] + 1j * row[f"y{k + 1}_b{side + 1}_im"] == pytest.approx(wanted, rel=1e-12)


def test_weights_of_the_wrong_shape_on_two_ranks(folder):
    done = solver(folder, SYSTEM, "-omega 1,2,3 -response t.csv -weights small.mtx", ranks=2, check=False)
    assert_one_message(done, BAD_INPUT, "small.mtx: the weights are 63 x 63", "each of the 64 unknowns")
    assert not (folder / "t.csv").exists()


def test_one_frequency_is_an_ordinary_solve(folder):
    result = summary(folder, SYSTEM, "-omega 2.5 -x x")
    assert oracle.residual(sweeps.matrix(PARTS, 2.5), harness.read_vector(folder / "x"), B[:, 0]) <= 1e-8
    assert result["reason"].startswith("CONVERGED") and "frequencies" not in result


def test_a_failed_frequency_is_marked_and_keeps_the_older_solutions(folder):
    K = PARTS["K"].real
    scipy.io.mmwrite(folder / "K.mtx", K - sp.diags(K @ np.ones(64)))
    (folder / "x").write_text("older")
    done = solver(folder, SYSTEM, "-omega -1,2,4 -x x -response t.csv -at 1 -json s -ksp_max_it 50", ranks=2, check=False)
    assert_one_message(done, NOT_SOLVED, "1 of 4 frequencies", "omega = 0 ")
    rows = table(folder / "t.csv")
    assert list(rows["solved"]) == [1, 0, 1, 1] and list(np.isnan(rows["x1_re"])) == [False, True, False, False]
    assert json.loads((folder / "s").read_text())["failed_frequencies"] == 1
    assert_older_file_is_whole(folder)


def assert_older_file_is_whole(folder):
    assert (folder / "x").read_text() == "older" and not list(folder.glob(".ttscsp-*"))


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ("", "-K needs a frequency"),
        ("-omega 1,2", "FROM,TO,COUNT"),
        ("-omega 1,2,3,4", "FROM,TO,COUNT"),
        ("-omega 1,nan,3", "FROM,TO,COUNT"),
        ("-omega 1,2,0", "COUNT must be a whole number"),
        ("-omega 1,2,2.5", "COUNT must be a whole number"),
        ("-omega 1,1e200,3", "overflow"),
        ("-omega 1 -omega_file b.mtx", "only one of"),
        ("-omega_file two.mtx", "one frequency on each line"),
        ("-omega 1,2,3 -M small.mtx", "K in K.mtx has 64 rows and M in small.mtx has 63"),
        ("-omega 1,2,3 -response t.csv", "go together"),
        ("-omega 1,2,3 -response t.csv -at 0", "counted from 1"),
        ("-omega 1,2,3 -response t.csv -at 65", "only 64 unknowns"),
        ("-omega 1,2,3 -response M.mtx -at 1", "would overwrite the file of -M"),
        ("-omega 1,2,3 -weights K.mtx", "go together"),
        ("-omega 1,2,3 -response t.csv -at 1 -weights K.mtx", "only one of -at and -weights"),
        ("-omega 1,2,3 -response two.mtx -weights two.mtx", "would overwrite the file of -weights"),
        ("-omega 1,2,3 -response t.csv -weights tall.mtx", "transpose them"),
        ("-omega 1,2,3 -A K.mtx", "more than one system"),
        ("-omega 1,2,3 -ksp_rtol 0", "between 0 and 1"),
    ],
)
def test_bad_input(folder, options, phrase):
    (folder / "x").write_text("older")
    assert_one_message(solver(folder, SYSTEM, "-x x", options, check=False), BAD_INPUT, phrase)
    assert_older_file_is_whole(folder)


def test_a_frequency_needs_the_parts(folder):
    assert_one_message(solver(folder, "-A K.mtx -omega 3", check=False), BAD_INPUT, "go with -K")


def start(folder, options, **settings):
    environment = {**os.environ, **harness.ENVIRONMENT}
    command = [harness.SOLVER, *f"{SYSTEM} {options}".split()]
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **settings)


BINARY_SIZE = f"needs at least {104 if harness.built_with('64BIT_INDICES') else 103} MB"


@pytest.mark.parametrize(("name", "count", "phrase"), [("x", 100000, BINARY_SIZE), ("x.mtx", 4000, "File too large")])
def test_solutions_that_do_not_fit(folder, name, count, phrase):
    """Binary is refused before the first solve. Text stops the sweep when it reaches the limit."""
    (folder / name).write_text("older")
    process = start(folder, f"-omega 1,2,{count} -x {name}", preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (2**23, 2**23)))
    output = process.communicate(timeout=120)[0]
    assert_one_message(subprocess.CompletedProcess([], process.returncode, output), CANNOT_WRITE, phrase)
    (folder / name).rename(folder / "x")
    assert_older_file_is_whole(folder)


def test_a_cancelled_sweep_leaves_nothing_behind(folder):
    (folder / "x").write_text("older")
    with start(folder, "-omega 1,7,100000 -x x -sweep_basis_limit 0") as process:
        # The summary's first lines come after the outputs have been probed, so the next temporary file is the sweep's.
        process.stdout.readline()
        while process.poll() is None and not any(path.stat().st_size for path in folder.glob(".ttscsp-*")):
            time.sleep(0.02)
        process.terminate()
    assert process.returncode == -signal.SIGTERM
    assert_older_file_is_whole(folder)
