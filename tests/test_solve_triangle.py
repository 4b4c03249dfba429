"""A file that holds one triangle, with nothing to say so, gets a warning, and -mirror completes it."""

import json

import harness
import numpy as np
import oracle
import pytest
import scipy.io
import scipy.sparse as sp
from test_solve import solver, summary

A = sp.csr_matrix(sp.kron(oracle.example2(4)[0], [[3, 1, 0.5], [1, 3, 1], [0.5, 1, 3]]))
B = oracle.random_vector(48)


def solve(folder, options, ranks=1):
    harness.write_vector(folder / "b", B)
    output = solver(folder, options, "-b b -x x -json summary.json", ranks=ranks).stdout
    return output, json.loads((folder / "summary.json").read_text()), harness.read_vector(folder / "x")


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "block, shape",
    [(0, "lower triangular,"), (1, "upper triangular,"), (3, "upper triangular in blocks of 3")],
    ids=["market", "sbaij", "sbaij-3"],
)
def test_a_triangle_warns_and_is_solved_rightly_with_mirror(tmp_path, block, shape, ranks):
    if block:
        harness.write_matrix(tmp_path / "full", A)
        harness.run(harness.BUILD / "tests" / "sbaij", "-block", block, cwd=tmp_path)
        stored = A.multiply(np.kron(np.triu(np.ones((48 // block, 48 // block))), np.ones((block, block))))
    else:
        stored = sp.tril(A)
        with open(tmp_path / "half", "wb") as file:
            scipy.io.mmwrite(file, stored, symmetry="general", precision=17)

    output, result, x = solve(tmp_path, "-A half", ranks)
    warning = result["warning"]
    assert warning.startswith("half:") and shape in warning and "-mirror" in warning
    assert output.count(f"ttscsp-solve: warning: {warning}\n") == 1 and output.count(f"warning          {warning}\n") == 1
    assert oracle.residual(stored, x, B) <= 1e-8

    output, result, x = solve(tmp_path, "-A half -mirror", ranks)
    assert "warning" not in output and result["warning"] is None and result["symmetric"] and "mirrored" in result["matrix"]
    assert oracle.residual(A, x, B) <= 1e-8


def test_mirror_leaves_a_whole_matrix_and_completes_the_other(tmp_path):
    harness.write_matrix(tmp_path / "W", A.real)
    harness.write_matrix(tmp_path / "T", sp.triu(A.imag))
    assert summary(tmp_path, "-W W -T T")["warning"].startswith("T: the matrix is upper triangular")
    assert oracle.residual(A, solve(tmp_path, "-W W -T T -mirror")[2], B) <= 1e-8


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_half_that_lies_on_both_sides_of_the_diagonal(tmp_path, ranks):
    order = np.random.default_rng(0).permutation(48)
    harness.write_matrix(tmp_path / "A", sp.csr_matrix(sp.tril(A))[order][:, order])
    _, result, x = solve(tmp_path, "-A A -mirror", ranks)
    assert result["warning"] is None and oracle.residual(A[order][:, order], x, B) <= 1e-8
    assert "no entry whose mirror image is stored too" in solver(tmp_path, "-A A -convert out", ranks=ranks).stdout


def test_mirror_warns_where_only_some_pairs_are_whole(tmp_path):
    harness.write_matrix(tmp_path / "A", sp.triu(A, -1))
    assert "taken as it stands in spite of -mirror" in solver(tmp_path, "-A A -mirror -convert out").stdout


def test_stored_zeros_do_not_hide_a_triangle(tmp_path):
    half = A.tocoo()
    half.data = half.data * (half.row >= half.col)
    harness.write_matrix(tmp_path / "A", half)
    assert oracle.residual(A, solve(tmp_path, "-A A -mirror", ranks=2)[2], B) <= 1e-8


@pytest.mark.parametrize("matrix", [sp.diags(A.diagonal()), sp.triu(A, -1)], ids=["diagonal", "hessenberg"])
def test_other_matrices_get_no_warning(tmp_path, matrix):
    harness.write_matrix(tmp_path / "A", matrix)
    assert summary(tmp_path, "-A A -pc_type lu")["warning"] is None


def test_a_run_that_fails_keeps_the_warning(tmp_path):
    harness.write_matrix(tmp_path / "A", sp.tril(A, -1))
    result = summary(tmp_path, "-A A", check=False)
    assert not result["solved"] and "-mirror" in result["warning"]
