"""ttscsp-solve reads and writes the same complex files with a real PETSc."""

import json

import harness
import numpy as np
import oracle
import pytest
import scipy.io
import scipy.sparse as sp


def solver(folder, options, ranks=1, check=True):
    return harness.run(harness.SOLVER, options, ranks=ranks, cwd=folder, check=check)


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("given", ["-A A.mtx", "-A A.dat", "-W W.mtx -T T.mtx", "-K K.mtx -C C.mtx -M M.mtx -omega 2"])
def test_files(given, ranks, tmp_path):
    K, C, M = (1 + 0.1j) * oracle.laplacian(15), sp.diags(np.linspace(0, 0.1 + 0.001j, 225)), 0.001 * sp.identity(225)
    A, b = K + 2j * C - 4 * M, np.c_[oracle.random_vector(225), oracle.random_vector(225, 1)]
    for name, matrix in {"A": A, "W": A.real, "T": A.imag, "K": K, "C": C, "M": M, "b": b}.items():
        scipy.io.mmwrite(tmp_path / f"{name}.mtx", matrix, precision=17)
    harness.write_matrix(tmp_path / "A.dat", A)
    summary = json.loads(solver(tmp_path, f"{given} -b b.mtx -x x.mtx -json", ranks).stdout)
    assert oracle.residual(A, scipy.io.mmread(tmp_path / "x.mtx"), b) <= 1e-8
    assert (summary["unknowns"], summary["nonzeros"], summary["ksp"]) == (225, A.nnz, "cocg")


@pytest.mark.parametrize(("name", "build"), [("example1", oracle.example1), ("example2", oracle.example2), ("example3", oracle.example3)])
def test_built_in_problems_are_the_papers(name, build, tmp_path):
    A, b = build(15)
    solver(tmp_path, f"-problem {name} -m 15 -x x.dat", 2)
    assert oracle.residual(A, harness.read_vector(tmp_path / "x.dat"), b) <= 1e-8


def test_elasticity_has_its_modes(tmp_path):
    assert "near-null vectors 6" in solver(tmp_path, "-problem elasticity -m 8 -pc_ttscsp_inner amg -ksp_view", 2).stdout


def test_a_matrix_that_is_not_symmetric_gets_gmres(tmp_path):
    A = oracle.example2(10)[0] + sp.diags([0.1j, -0.1j], [1, -1], shape=(100, 100))
    scipy.io.mmwrite(tmp_path / "A.mtx", A)
    assert json.loads(solver(tmp_path, "-A A.mtx -json", 2).stdout)["ksp"] == "gmres"


def test_an_empty_row_is_counted_in_complex_rows(tmp_path):
    scipy.io.mmwrite(tmp_path / "A.mtx", sp.csr_matrix(np.diag([1j, 1, 1, 0, 1])))
    done = solver(tmp_path, "-A A.mtx", 2, check=False)
    assert done.returncode == 2 and "1 empty row (the first is row 4," in done.stdout


def test_convert_writes_the_real_form(tmp_path):
    A = sp.csr_matrix(oracle.example3(5)[0].toarray())
    solver(tmp_path, "-problem example3 -m 5 -convert A.dat", 2)
    harness.write_matrix(tmp_path / "wanted.dat", oracle.real_form(A), ">f8")
    written, wanted = (np.fromfile(tmp_path / name, np.uint8) for name in ("A.dat", "wanted.dat"))
    values = 8 * 4 * A.nnz
    assert np.array_equal(written[:-values], wanted[:-values])
    assert np.array_equal(written[-values:].view(">f8"), wanted[-values:].view(">f8"))


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_sweep(ranks, tmp_path):
    K, C, M = (1 + 0.02j) * oracle.laplacian(21), sp.diags(0.01 * (np.arange(441) < 21)), sp.identity(441)
    b = oracle.random_vector(441)
    for name, matrix in {"K": K, "C": C, "M": M, "b": b[:, None]}.items():
        scipy.io.mmwrite(tmp_path / f"{name}.mtx", matrix, precision=17)
    options = "-K K.mtx -C C.mtx -M M.mtx -b b.mtx -omega 0.05,0.35,50 -x x.mtx -response table.csv -at 441 -ksp_rtol 1e-7 -json"
    summary = json.loads(solver(tmp_path, options, ranks).stdout)
    x, table = scipy.io.mmread(tmp_path / "x.mtx"), np.loadtxt(tmp_path / "table.csv", delimiter=",", skiprows=1)
    assert max(oracle.residual(K + 1j * w * C - w * w * M, x[:, k], b) for k, w in enumerate(table[:, 0])) <= 1e-7
    assert np.array_equal(table[:, 5] + 1j * table[:, 6], x[440]) and summary["full_solves"] < 20


@pytest.mark.parametrize("ranks", [1, 3])
def test_weights_in_a_meshers_order(ranks, tmp_path):
    order = np.random.default_rng(0).permutation(441)
    K, b = sp.csr_matrix((1 + 0.02j) * oracle.laplacian(21))[order][:, order], oracle.random_vector(441)
    weights = sp.random(2, 441, 0.1, random_state=0) + 1j * sp.random(2, 441, 0.1, random_state=1)
    for name, matrix in {"K": K, "M": sp.identity(441), "b": b[:, None], "w": weights}.items():
        scipy.io.mmwrite(tmp_path / f"{name}.mtx", matrix, precision=17)
    output = solver(tmp_path, "-K K.mtx -M M.mtx -b b.mtx -omega 0.05,0.1,5 -x x.mtx -response t.csv -weights w.mtx", ranks).stdout
    x, table = scipy.io.mmread(tmp_path / "x.mtx"), np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1)
    assert max(oracle.residual(K - w * w * sp.identity(441), x[:, k], b) for k, w in enumerate(table[:, 0])) <= 1e-8
    assert table[:, 5::2] + 1j * table[:, 6::2] == pytest.approx((weights @ x).T, rel=1e-12)
    assert ("divided by the graph" in output) == (ranks > 1)
