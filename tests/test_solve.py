"""ttscsp-solve as its users run it."""

import json
import os
import pty
import resource
import shlex
import socket
import subprocess

import harness
import numpy as np
import oracle
import pytest
import scipy.io
import scipy.linalg
import scipy.sparse as sp
from test_solve_files import binary_matrix, binary_vector, read_matrix

SOLVED, NOT_SOLVED, BAD_INPUT, CANNOT_WRITE = range(4)


def solver(folder, *arguments, **settings):
    return harness.run(harness.SOLVER, *arguments, cwd=folder, **settings)


def summary(folder, *arguments, **settings):
    done = solver(folder, *arguments, "-json summary.json -malloc_dump", **settings)
    harness.assert_no_leak(done.stdout)
    result = json.loads((folder / "summary.json").read_text())
    assert result["exit_status"] == done.returncode
    return result


def assert_one_message(done, status, *phrases):
    lines = [line for line in done.stdout.splitlines() if line.startswith("ttscsp-solve:") and "warning" not in line]
    assert done.returncode == status and len(lines) == 1 and "PETSC ERROR" not in done.stdout, done.stdout
    assert all(phrase in lines[0] for phrase in phrases), lines[0]


def built_in(folder, options, ranks=1):
    solver(folder, "-convert A.dat -problem", options, ranks=ranks)
    return read_matrix(folder / "A.dat")


@pytest.fixture
def system(tmp_path):
    A, b = oracle.example2(6)[0], oracle.random_vector(36)
    scipy.io.mmwrite(tmp_path / "A.mtx", A, precision=17)
    scipy.io.mmwrite(tmp_path / "b.mtx", b[:, None], precision=17)
    return A, b


@pytest.mark.parametrize(
    "options, ranks, expected",
    [
        ("example1 -m 9", 1, oracle.example1(9)),
        ("example1 -m 5 -dim 3 -tau_steps 500", 3, oracle.example1(5, 500, 3)),
        ("example2 -m 9", 2, oracle.example2(9)),
        ("example3 -m 7", 2, oracle.example3(7)),
    ],
    ids=["example1", "example1-3d", "example2", "example3"],
)
def test_the_papers_problems(tmp_path, options, ranks, expected):
    A, b = expected
    result = summary(tmp_path, "-problem", options, "-x x.dat -ksp_view_mat binary:A.dat", ranks=ranks)
    assert abs(read_matrix(tmp_path / "A.dat") - A).max() < 1e-13
    residual = oracle.residual(A, harness.read_vector(tmp_path / "x.dat"), b)
    assert residual <= 1e-8 and result["residual"] == pytest.approx(residual, rel=1e-2, abs=1e-13)
    assert (result["ksp"], result["pc"], result["unknowns"], result["nonzeros"]) == ("cocg", "ttscsp", len(b), A.nnz)


def test_helmholtz(tmp_path):
    A = built_in(tmp_path, "helmholtz -m 4 -dim 3 -wavenumber 7 -damping 0.25")
    assert abs(A - oracle.laplacian(4, 3) + (7 / 5) ** 2 * (1 - 0.25j) * sp.identity(64)).max() < 1e-14


def test_jumps(tmp_path):
    """At m = 15 the points 1, 3, ... along an edge start the blocks, and every block holds a point."""
    A = built_in(tmp_path, "jumps -m 15", ranks=2)
    k = np.where(A.diagonal().real > 100, 1e4, 1).reshape(15, 15, 15)
    blocks = k[::2, ::2, ::2]
    where = np.arange(1, 16) // 2
    assert np.count_nonzero(blocks > 1) == round(0.3 * 512) and (k == blocks[np.ix_(where, where, where)]).all()
    faces = sp.coo_matrix(sp.triu(oracle.laplacian(15, 3), 1))
    here, there = k.flat[faces.row], k.flat[faces.col]
    upper = sp.coo_matrix((2 / (1 / here + 1 / there), (faces.row, faces.col)), shape=A.shape)
    walls = oracle.laplacian(15, 3) @ np.ones(15**3)
    expected = sp.diags((upper + upper.T) @ np.ones(15**3) + walls * k.ravel() + 100j / 256) - upper - upper.T
    assert abs(A - expected).max() < 1e-10


def test_elasticity_against_gauss_quadrature(tmp_path):
    m, nu = 3, 0.3
    D = np.diag([2, 2, 2, 1, 1, 1]) / (2 + 2 * nu)
    D[:3, :3] += nu / ((1 + nu) * (1 - 2 * nu))
    corners = np.array(list(np.ndindex(2, 2, 2)))
    K, M = np.zeros((2, 3 * (m + 1) ** 3, 3 * (m + 1) ** 3))
    for point in 0.5 + (corners - 0.5) / 3**0.5:
        hats = np.where(corners, point, 1 - point)
        N = hats.prod(axis=1)
        gradient = N[:, None] / hats * (2 * corners - 1) * m
        B = np.zeros((6, 24))
        for row, (a, b) in enumerate([(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]):
            B[row, a::3], B[row, b::3] = gradient[:, b], gradient[:, a]
        for element in np.ndindex(m, m, m):
            unknowns = (3 * ((element + corners) @ (m + 1) ** np.arange(3))[:, None] + np.arange(3)).ravel()
            K[np.ix_(unknowns, unknowns)] += B.T @ D @ B / (8 * m**3)
            M[np.ix_(unknowns, unknowns)] += np.kron(np.outer(N, N), np.eye(3)) / (8 * m**3)
    free = slice(3 * (m + 1) ** 2, None)
    K, M = K[free, free], M[free, free]
    assert abs(built_in(tmp_path, "elasticity -m 3", ranks=2) - ((1 + 0.05j) * K - 0.4**2 * M)).max() < 1e-14
    assert 0.6 < scipy.linalg.eigvalsh(K, M)[0] ** 0.5 < 0.8


@pytest.mark.parametrize("problem, ranks", [("helmholtz -m 40", 1), ("jumps", 2), ("elasticity -m 6 -pc_ttscsp_inner amg", 2)])
def test_the_other_problems_are_solved(tmp_path, problem, ranks):
    solver(tmp_path, "-problem", problem, "-x x -ksp_view_mat binary:A -ksp_view_rhs binary:b", ranks=ranks)
    x, b = harness.read_vector(tmp_path / "x"), harness.read_vector(tmp_path / "b")[: read_matrix(tmp_path / "A").shape[0]]
    assert oracle.residual(read_matrix(tmp_path / "A"), x, b) <= 1e-8


def test_a_random_right_hand_side_depends_on_the_seed_alone(tmp_path, system):
    sides = []
    for ranks, seed in [(1, 0), (3, 0), (1, 1)]:
        assert "random" in solver(tmp_path, f"-A A.mtx -x x -seed {seed} -ksp_rtol 1e-12", ranks=ranks).stdout
        sides.append(system[0] @ harness.read_vector(tmp_path / "x"))
    assert np.allclose(sides[0], sides[1], atol=1e-9) and np.linalg.norm(sides[0] - sides[2]) > 3


@pytest.mark.parametrize("ranks", [1, 2])
def test_w_and_t_with_several_right_hand_sides(tmp_path, system, ranks):
    A, b = system
    B = np.column_stack([b, 0 * b, np.eye(36)[3]])
    scipy.io.mmwrite(tmp_path / "W.mtx", A.real, precision=17)
    (tmp_path / "T.dat").write_bytes(binary_matrix(A.imag, ">i8", ">f8"))
    scipy.io.mmwrite(tmp_path / "B.mtx", sp.coo_matrix(B), precision=17)
    assert summary(tmp_path, "-W W.mtx -T T.dat -b B.mtx -x X.MTX", ranks=ranks)["columns"] == 3
    X = scipy.io.mmread(str(tmp_path / "X.MTX"))
    assert (np.linalg.norm(B - A @ X, axis=0) <= 1e-8 * np.linalg.norm(B, axis=0)).all()


@pytest.mark.parametrize("ranks", [1, 2])
def test_many_right_hand_sides_go_together(tmp_path, ranks):
    A = oracle.example2(40)[0]
    B = oracle.random_vector(1600 * 13).reshape(-1, 13) * [1, 0, 1e-200, 1e200, *range(1, 10)]
    scipy.io.mmwrite(tmp_path / "A.mtx", A, precision=17)
    scipy.io.mmwrite(tmp_path / "B.mtx", B, precision=17)
    result = summary(tmp_path, "-A A.mtx -b B.mtx -x X.mtx -pc_ttscsp_inner amg -log_view :log", ranks=ranks)
    X, sizes = scipy.io.mmread(tmp_path / "X.mtx"), np.maximum(abs(B).max(axis=0), 1e-300)
    assert (np.linalg.norm((B - A @ X) / sizes, axis=0) <= 1e-8 * np.linalg.norm(B / sizes, axis=0)).all()
    # The summary counts every column's iterations, and the log each pass of the preconditioner.
    passes = next(int(line.split()[1]) for line in (tmp_path / "log").read_text().splitlines() if line.startswith("PCApply "))
    assert 0 < passes <= result["iterations"] / 2


def test_a_right_hand_side_as_a_row_or_behind_its_matrix(tmp_path, system):
    A, b = system
    scipy.io.mmwrite(tmp_path / "row.mtx", b[None, :], precision=17)
    (tmp_path / "both").write_bytes(binary_matrix(A) + binary_vector(b))
    for files in ["-A A.mtx -b row.mtx", "-A both -b both"]:
        solver(tmp_path, files, "-x x")
        assert oracle.residual(A, harness.read_vector(tmp_path / "x"), b) <= 1e-8


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_right_hand_side_whose_squares_leave_the_range_of_a_double(tmp_path, system, scale):
    A, b = system
    harness.write_vector(tmp_path / "b", scale * b)
    solver(tmp_path, "-A A.mtx -b b -x x")
    assert oracle.residual(A, harness.read_vector(tmp_path / "x") / scale, b) <= 1e-8


def test_a_solution_of_many_pieces(tmp_path):
    A, b = oracle.example1(160)
    solver(tmp_path, "-problem example1 -m 160 -x x.mtx", ranks=2)
    assert oracle.residual(A, scipy.io.mmread(tmp_path / "x.mtx")[:, 0], b) <= 1e-8


def test_a_matrix_from_a_pipe(tmp_path, system):
    command = f"cat A.mtx | '{harness.SOLVER}' -A /dev/stdin -b b.mtx -x x"
    harness.run("sh", "-c", shlex.quote(command), cwd=tmp_path)
    assert oracle.residual(system[0], harness.read_vector(tmp_path / "x"), system[1]) <= 1e-8


def test_a_matrix_that_is_not_symmetric_gets_gmres_whatever_its_units(tmp_path, system):
    A = system[0].tolil()
    A[0, 0], A[5, 4] = 1e30, 1.001 * A[5, 4]
    scipy.io.mmwrite(tmp_path / "A.mtx", A)
    result = summary(tmp_path, "-A A.mtx", ranks=2)
    assert (result["symmetric"], result["ksp"], result["solved"]) == (False, "gmres", True)


@pytest.mark.parametrize("ranks", [1, 2])
def test_gmres_carries_on_where_cocg_breaks_down(tmp_path, ranks):
    """The preconditioner is a multiple of the identity here, and b^T b = 0."""
    A, b = (1 + 1j) * np.eye(2), np.array([1, 1j])
    (tmp_path / "system").write_bytes(binary_matrix(A) + binary_vector(b))
    result = summary(tmp_path, "-A system -b system -x x", ranks=ranks)
    assert result["ksp"] == "gmres" and "cocg stopped" in result["note"]
    assert oracle.residual(A, harness.read_vector(tmp_path / "x"), b) <= 1e-8


@pytest.mark.parametrize(
    "options, ksp",
    [
        ("-pc_ttscsp_alpha 0.3 -pc_ttscsp_inner amg", "gmres"),
        ("-pc_ttscsp_variant hss", "gmres"),
        ("-pc_ttscsp_variant gsor", "richardson"),
        ("-ttscsp_ksp_type cg -ttscsp_ksp_rtol 1e-2", "fgmres"),
        ("-pc_type ilu", "gmres"),
    ],
)
def test_the_default_method_suits_the_preconditioner(tmp_path, options, ksp):
    A, b = oracle.example1(16)
    assert summary(tmp_path, "-problem example1 -m 16 -x x", options)["ksp"] == ksp
    assert oracle.residual(A, harness.read_vector(tmp_path / "x"), b) <= 1e-8


def test_methods_that_stall_give_up(tmp_path):
    """Under Neumann conditions a right-hand side with a mean has no solution."""
    K = oracle.laplacian(12)
    scipy.io.mmwrite(tmp_path / "A.mtx", (1 + 1j) * (K - sp.diags(K @ np.ones(144))))
    result = summary(tmp_path, "-A A.mtx -pc_ttscsp_inner amg", check=False)
    assert result["exit_status"] == NOT_SOLVED and result["iterations"] < 1000


@pytest.mark.parametrize("ksp", ["richardson", "bcgs", "gmres", "tfqmr"])
def test_a_chosen_method_measures_the_true_residual(tmp_path, ksp):
    output = solver(tmp_path, "-problem example1 -m 12 -ksp_view -ksp_type", ksp).stdout
    assert "\n  using UNPRECONDITIONED norm type" in output


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "arguments, status, phrases",
    [
        ("-A missing.mtx", BAD_INPUT, ["missing.mtx", "No such file"]),
        ("-A oblong.mtx", BAD_INPUT, ["oblong.mtx", "2 x 3", "square"]),
        ("-A A.mtx -b oblong.mtx", BAD_INPUT, ["oblong.mtx", "length 2", "36 rows"]),
        ("-A A.mtx -pc_ttscsp_alpha 0", BAD_INPUT, ["alpha", "positive"]),
    ],
    ids=["missing", "oblong", "length", "alpha"],
)
def test_bad_input(tmp_path, system, arguments, status, phrases, ranks):
    scipy.io.mmwrite(tmp_path / "oblong.mtx", np.ones((2, 3)))
    assert_one_message(solver(tmp_path, arguments, ranks=ranks, check=False), status, *phrases)


@pytest.mark.parametrize(
    "arguments, status, phrase",
    [
        ("A.mtx", BAD_INPUT, "no system was given"),
        ("-A", BAD_INPUT, "-A needs the name of a file"),
        ("-A .", BAD_INPUT, "it is a folder"),
        ("-W A.mtx", BAD_INPUT, "-W and -T go together"),
        ("-W A.mtx -T A.mtx", BAD_INPUT, "it has imaginary parts"),
        ("-A A.mtx -problem example1", BAD_INPUT, "more than one system"),
        ("-A A.mtx -mat_block_size 5", BAD_INPUT, "does not divide"),
        ("-A A.mtx -ksp_type nonesuch", BAD_INPUT, "nonesuch"),
        ("-A A.mtx -options_file nonesuch", BAD_INPUT, "nonesuch"),
        ("-A rows.mtx", BAD_INPUT, "2 empty rows (the first is row 2"),
        ("-A column.mtx", BAD_INPUT, "1 empty column (the first is column 2"),
        ("-A vast.mtx", BAD_INPUT, "some rows are empty"),
        ("-problem nonesuch", BAD_INPUT, "elasticity"),
        ("-problem example3 -dim 3", BAD_INPUT, "2D only"),
        ("-problem example1 -m 0", BAD_INPUT, "-m must be at least 1"),
        ("-problem example1 -dim 3 -m 3000000", BAD_INPUT, "too many"),
        ("-A A.mtx -x nowhere/x", CANNOT_WRITE, "No such file"),
        ("-A A.mtx -x .", CANNOT_WRITE, "Is a directory"),
        ("-A A.mtx -x link", BAD_INPUT, "would overwrite the file of -A"),
        ("-A A.mtx -b b.mtx -json ./b.mtx", BAD_INPUT, "would overwrite the file of -b"),
        ("-A A.mtx -x new -json ./new", BAD_INPUT, "would overwrite the file of -x"),
    ],
)
def test_a_refusal_comes_before_the_solve_and_changes_no_file(tmp_path, system, arguments, status, phrase):
    banner = "%%MatrixMarket matrix coordinate real general\n"
    (tmp_path / "rows.mtx").write_text(banner + "3 3 2\n1 1 1\n3 3 0\n")
    (tmp_path / "column.mtx").write_text(banner + "2 2 2\n1 1 1\n2 1 1\n")
    (tmp_path / "vast.mtx").write_text(banner + "2000000000 2000000000 1\n1 1 1\n")
    (tmp_path / "link").symlink_to("A.mtx")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = solver(tmp_path, arguments, check=False)
    assert_one_message(done, status, phrase)
    assert "iterations" not in done.stdout and {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "arguments, phrase",
    [
        ("-A A.mtx -ksp_max_it 1", "-ksp_max_it"),
        ("-A A.mtx -ksp_type preonly -pc_type jacobi", "does not measure the true residual"),
        ("-A A.mtx -ksp_rtol 1e-30", "not solved"),
        ("-A singular.mtx", "The matrix may be singular"),
    ],
)
def test_a_failed_solve_keeps_the_old_solution_and_replaces_the_summary(tmp_path, system, arguments, phrase):
    scipy.io.mmwrite(tmp_path / "singular.mtx", (1 + 1j) * np.ones((3, 3)))
    for name in ["x", "summary.json"]:
        (tmp_path / name).write_text("old")
    result = summary(tmp_path, arguments, "-x x", check=False)
    assert (result["solved"], result["exit_status"]) == (False, NOT_SOLVED) and phrase in result["message"]
    assert "singular" not in arguments or result["reason"] == "DIVERGED_BREAKDOWN"
    assert (tmp_path / "x").read_text() == "old"


def run_with_limit(folder, arguments, kind, limit):
    return subprocess.run(
        [harness.SOLVER, *arguments.split()],
        cwd=folder,
        env=os.environ | harness.ENVIRONMENT,
        preexec_fn=lambda: resource.setrlimit(kind, (limit, limit)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def test_the_summary_is_written_in_whole_lines(tmp_path):
    """Or else mpiexec may put a message from stderr in the middle of one. This kind of socket keeps the writes apart."""
    (tmp_path / "A").write_bytes(binary_matrix(sp.identity(10) * (3 + 1j)))
    (tmp_path / "b").write_bytes(2 * binary_vector(oracle.random_vector(10)))
    reader, writer = socket.socketpair(type=socket.SOCK_SEQPACKET)
    with reader:
        with writer:
            command = [harness.SOLVER, "-A", "A", "-b", "b"]
            subprocess.run(command, cwd=tmp_path, env=os.environ | harness.ENVIRONMENT, stdout=writer, check=True, timeout=120)
        writes = list(iter(lambda: reader.recv(2**16), b""))
    assert all(text.endswith(b"\n") for text in writes), writes
    assert b", 2 columns\n" in b"".join(writes) and b") on 1 rank\n" in b"".join(writes)


def test_out_of_memory(tmp_path):
    assert_one_message(run_with_limit(tmp_path, "-problem elasticity -m 80", resource.RLIMIT_AS, 2 << 30), 4, "out of memory")


def test_a_failed_write_keeps_the_old_solution(tmp_path):
    """The limit leaves room for MPI's own files, but not for 400 columns of text."""
    (tmp_path / "A").write_bytes(binary_matrix(sp.identity(1000) * (3 + 1j)))
    (tmp_path / "b").write_bytes(400 * binary_vector(oracle.random_vector(1000)))
    (tmp_path / "x.mtx").write_text("old")
    done = run_with_limit(tmp_path, "-A A -b b -x x.mtx -pc_type jacobi", resource.RLIMIT_FSIZE, 8 << 20)
    assert_one_message(done, CANNOT_WRITE, "x.mtx", "too large")
    assert (tmp_path / "x.mtx").read_text() == "old" and len(list(tmp_path.iterdir())) == 3


def test_a_solution_keeps_its_link_and_its_permissions(tmp_path, system):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    solver(tmp_path, "-A A.mtx -b b.mtx -x link")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").stat().st_mode & 0o777 == 0o600
    assert oracle.residual(system[0], harness.read_vector(tmp_path / "real"), system[1]) <= 1e-8


def test_json_on_stdout_bears_any_file_name(tmp_path, system):
    name = tmp_path / 'é "\\\t.mtx'
    (tmp_path / "A.mtx").rename(name)
    assert str(name) in json.loads(solver(tmp_path, "-json -A", name).stdout)["matrix"]


def test_usage_and_a_misspelt_option(tmp_path):
    done = solver(tmp_path, check=False)
    assert done.returncode == BAD_INPUT and "Usage:" in done.stdout
    assert solver(tmp_path, "--help").stdout == done.stdout
    output = solver(tmp_path, "-problem example1 -m 4 -ksp_rtoll 1e-3").stdout
    assert output.count("warning") == 1 and "-ksp_rtoll was not used" in output and "\r" not in output


def test_progress_on_a_terminal(tmp_path):
    terminal, side = pty.openpty()
    command = [harness.SOLVER, *"-problem example1 -m 8 -json".split()]
    done = subprocess.run(command, env=os.environ | harness.ENVIRONMENT, stdout=subprocess.PIPE, stderr=side, check=True)
    shown = os.read(terminal, 4096)
    os.close(terminal)
    os.close(side)
    assert b"setting up" in shown and shown.endswith(b"\r\033[K") and json.loads(done.stdout)["solved"]


@pytest.mark.parametrize("ranks", [1, 2])
def test_concrete(tmp_path, ranks):
    path = harness.shared("matrices/concrete_w20.mtx")
    A, b = scipy.io.mmread(path), oracle.random_vector(2472)
    scipy.io.mmwrite(tmp_path / "b.mtx", b[:, None], precision=17)
    solver(tmp_path, "-b b.mtx -x x.mtx -A", path, ranks=ranks)
    assert oracle.residual(A, scipy.io.mmread(tmp_path / "x.mtx")[:, 0], b) <= 1e-8


def test_gmres_starts_again_where_its_residual_has_drifted(tmp_path):
    """At this frequency the real matrix inside the preconditioner is nearly singular."""
    K, C, M = (scipy.io.mmread(harness.shared(f"matrices/concrete_{name}.mtx")) for name in "KCM")
    A, b = (1 + 0.04j) * K.real + 85 * C - 85**2 * M, M @ np.ones(2472)
    (tmp_path / "system").write_bytes(binary_matrix(A) + binary_vector(b))
    assert summary(tmp_path, "-A system -b system -x x -pc_ttscsp_alpha 1 -pc_ttscsp_beta 1")["ksp"] == "gmres"
    assert oracle.residual(A, harness.read_vector(tmp_path / "x"), b) <= 1e-8


def test_petgem_whatever_our_index_width(tmp_path):
    folder = harness.shared("matrices")
    solver(tmp_path, "-x x -A", folder / "petgem_A.dat", "-b", folder / "petgem_b.dat", ranks=2)
    A, b = scipy.io.mmread(folder / "petgem_csem_zerorows.mtx"), np.fromfile(folder / "petgem_b.dat", ">c16", offset=8)
    assert oracle.residual(A, harness.read_vector(tmp_path / "x"), b) <= 1e-8


def test_dwg961a_is_refused_for_its_empty_rows(tmp_path):
    done = solver(tmp_path, "-A", harness.shared("matrices/dwg961a.mtx"), ranks=3, check=False)
    assert_one_message(done, BAD_INPUT, "singular", "256 empty rows")


@pytest.mark.parametrize(("pc", "ranks"), [("lu", 1), ("gamg", 3), ("ttscsp", 2)])
def test_stored_zeros_need_no_mirror_image(tmp_path, pc, ranks):
    harness.write_matrix(tmp_path / "A.dat", oracle.with_unmirrored_zeros(oracle.example2(24)[0], 1000))
    result = summary(tmp_path, f"-A A.dat -pc_type {pc}", ranks=ranks)
    assert result["symmetric"] and result["residual"] <= 1e-8
