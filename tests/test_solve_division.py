"""ttscsp-solve on several ranks divides a mesher's rows by the graph, and shows the user only the file's order."""

import re

import harness
import numpy as np
import oracle
import pytest
import scipy.io
import scipy.sparse as sp
import sweeps
from test_solve import BAD_INPUT, assert_one_message, solver

SHUFFLE = np.random.default_rng(0).permutation(900)
GRID = sp.csr_matrix(oracle.example2(30)[0])


def shuffled(A, order=SHUFFLE):
    return sp.csr_matrix(A)[order][:, order]


def save(folder, **arrays):
    for name, array in arrays.items():
        scipy.io.mmwrite(folder / f"{name}.mtx", array, precision=17)


def crossing(output):
    """The percentage of the entries that join two ranks, or None where the rows were not divided."""
    found = re.search(r"divided by the graph: ([\d.]+)%", output)
    return found and float(found[1])


@pytest.mark.parametrize("ranks", [2, 3])
def test_blocks_stay_whole_and_x_is_in_the_files_order(tmp_path, ranks):
    # The graph has a second piece, and nodes without neighbours.
    nodes = sp.block_diag([oracle.example2(29)[0], oracle.example2(7)[0], sp.identity(10)])
    A, B = sp.kron(shuffled(nodes), [[2, 1], [1, 2]]), oracle.random_vector(3600).reshape(1800, 2)
    save(tmp_path, A=A, b=B)
    output = solver(
        tmp_path, "-A A.mtx -b b.mtx -x x.mtx -mat_block_size 2 -pc_ttscsp_inner amg -ksp_view -malloc_dump", ranks=ranks
    ).stdout
    harness.assert_no_leak(output)
    assert oracle.residual(A, scipy.io.mmread(tmp_path / "x.mtx"), B) <= 1e-8
    assert crossing(output) <= 3 * (ranks - 1) and "bs=2" in output


def test_a_random_side_is_the_same_with_and_without_the_division(tmp_path):
    save(tmp_path, A=shuffled(GRID))
    outputs = [solver(tmp_path, f"-A A.mtx -x x{flag} -divide_rows {flag}", ranks=2).stdout for flag in (0, 1)]
    assert crossing(outputs[0]) is None and crossing(outputs[1])
    b0, b1 = (shuffled(GRID) @ harness.read_vector(tmp_path / name) for name in ("x0", "x1"))
    assert np.linalg.norm(b0 - b1) <= 2e-8 * np.linalg.norm(b0)


@pytest.mark.parametrize(
    ("A", "options"),
    [(GRID, ""), (sp.coo_matrix(np.ones((9, 9)) + 1j * np.eye(9)), ""), (shuffled(GRID), "-ksp_view_solution binary:seen")],
    ids=["good already", "no better", "shown by PETSc"],
)
def test_the_files_order_is_kept(tmp_path, A, options):
    save(tmp_path, A=A)
    assert crossing(solver(tmp_path, "-A A.mtx", options, ranks=2).stdout) is None


def test_an_empty_row_has_its_number_in_the_file(tmp_path):
    kept = sp.diags(1.0 * ~np.isin(np.arange(900), [611, 700, 850]))
    save(tmp_path, A=kept @ shuffled(GRID))
    assert_one_message(solver(tmp_path, "-A A.mtx", ranks=2, check=False), BAD_INPUT, "3 empty rows (the first is row 612,")


@pytest.mark.parametrize("outputs", ["-at 900,3", "-weights w.mtx"])
def test_a_sweep_and_its_outputs(tmp_path, outputs):
    parts, b = {name: shuffled(part) for name, part in sweeps.membrane(30).items()}, sweeps.point_sources(900)
    weights = sp.identity(900, format="csr")[[899, 2]] if "-at" in outputs else (1 - 2j) * sp.random(3, 900, 0.1, random_state=0)
    save(tmp_path, **parts, b=b, w=weights)
    output = solver(tmp_path, "-K K.mtx -C C.mtx -M M.mtx -b b.mtx -omega 1,3,5 -x x -response t.csv", outputs, ranks=2).stdout
    X, table = sweeps.read_solutions(tmp_path / "x", 900), np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1)
    assert crossing(output) and sweeps.residuals(parts, table[:, 0], b, X).max() <= 1e-8
    assert table[:, 5::2] + 1j * table[:, 6::2] == pytest.approx(X[:, :, 0] @ weights.T, rel=1e-12)
