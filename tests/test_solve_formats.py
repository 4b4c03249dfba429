"""ttscsp-solve reads the files that other programs export, or refuses them with the cause."""

import gzip
import json
import os
import re
import resource
import shlex
import signal
import struct
import subprocess
import time
import zlib

import exports
import harness
import numpy as np
import oracle
import pytest
import scipy.io
import scipy.sparse as sp
import scipy.sparse.linalg
from test_solve import BAD_INPUT, assert_one_message, run_with_limit, solver, summary
from test_solve_files import assert_equal, read, read_matrix

needs_matio = pytest.mark.skipif(not (harness.built_with("MATIO") and harness.built_with("ZLIB")), reason="needs libmatio and zlib")

# Eighths survive every format exactly.
SMALL = np.array([[4 + 1j, -1.5 - 0.25j, 0, -2], [-1.5 - 0.25j, 5, 0, 0], [0, 0, 6 - 2j, -0.125j], [-2, 0, -0.125j, 7]])
SIDES = np.array([[1, 0], [-2.5j, 0], [0, 3 + 1j], [-4, -1]])

N = 36
K = sp.csr_matrix(oracle.laplacian(6) + sp.diags(np.arange(N) / 8))
M = sp.csr_matrix(sp.diags([0.25, 1, 0.25], [-1, 0, 1], (N, N)))
# A damper touches neither the first nor the last unknown, so its file alone shows neither the base nor the size.
DAMPER = sp.csr_matrix(([2.0, -1, -1, 2], ([7, 7, 9, 9], [7, 9, 7, 9])), (N, N))
B = oracle.random_vector(N)


def write(folder, files, packed=False):
    """With `packed`, text gets CRLF line ends, and everything is gzipped."""
    for name, contents in files.items():
        data = contents.replace("\n", "\r\n" if packed else "\n").encode() if isinstance(contents, str) else contents
        (folder / name).write_bytes(gzip.compress(data, 1) if packed and harness.built_with("ZLIB") else data)


def assert_solution(folder, A, b):
    x, expected = harness.read_vector(folder / "x"), scipy.sparse.linalg.spsolve(sp.csc_matrix(A, dtype=complex), b.astype(complex))
    assert oracle.residual(A, x, b) <= 1e-8 and np.linalg.norm(x - expected) <= 1e-5 * np.linalg.norm(expected)


def sample(name):
    """The files, the options, and the system that they stand for."""
    parts = "-W W -T T -b b"
    held = K + sp.diags(1e36 * (np.arange(N) < 3))
    return {
        "ansys": lambda: ({"W": exports.ansys(K, B.real), "T": exports.ansys(M)}, "-W W -T T", K + 1j * M, B.real),
        "harwell": lambda: ({"A": exports.boeing(K + 1j * M, "CSA", B[:, None])}, "-A A", K + 1j * M, B),
        "rutherford": lambda: (
            {"A": exports.boeing(K + 1j * M, "csa"), "b": exports.rutherford_sides(B[:, None])},
            "-A A -b b",
            K + 1j * M,
            B,
        ),
        "calculix": lambda: ({"W": exports.triplets(sp.triu(K)), "T": exports.triplets(sp.triu(M))}, parts + " -mirror", K + 1j * M, B),
        "feast": lambda: ({"A": exports.triplets(K + 1j * M, sizes=True)}, "-A A -b b", K + 1j * M, B),
        "feast-real": lambda: ({"W": exports.triplets(K, sizes=True), "T": exports.triplets(M, sizes=True)}, parts, K + 1j * M, B),
        "from-zero": lambda: ({"W": exports.triplets(K, 0), "T": exports.triplets(DAMPER, 0)}, parts, K + 1j * DAMPER, B),
        "abaqus": lambda: (
            {"W": exports.abaqus(sp.tril(held)), "T": exports.abaqus(sp.tril(DAMPER)), "b": exports.abaqus_loads(B)},
            parts,
            held + 1j * DAMPER,
            B,
        ),
        "abaqus-coordinate": lambda: (
            {"W": exports.triplets(held), "T": exports.triplets(DAMPER), "b": exports.abaqus_loads(B, lambda k: k + 1)},
            parts,
            held + 1j * DAMPER,
            B,
        ),
        "csv": lambda: (
            {
                "A": exports.table(K + 1j * M, "{i};{j};{re};{im}", "row;col;re;im\n").replace(".", ","),
                "b": exports.table(B[:, None], "{v}"),
            },
            "-A A -b b",
            K + 1j * M,
            B,
        ),
        "numpy": lambda: ({"A": exports.saved(sp.save_npz, K + 1j * M, False), "b": exports.saved(np.save, B)}, "-A A -b b", K + 1j * M, B),
        "matlab": lambda: ({"m": exports.matlab(K=K, M=M, f=B)}, "-W m:K -T m:M -b m", K + 1j * M, B),
    }[name]()


FORMS = ["ansys", "harwell", "rutherford", "calculix", "feast", "feast-real", "from-zero", "abaqus", "abaqus-coordinate"]
WAYS = pytest.mark.parametrize("ranks, packed", [(1, False), (1, True), (2, False), (2, True)])


@WAYS
@pytest.mark.parametrize("name", [*FORMS, pytest.param("matlab", marks=needs_matio)])
def test_each_form_gives_scipys_solution(tmp_path, name, ranks, packed):
    files, options, A, b = sample(name)
    harness.write_vector(tmp_path / "b", B)
    write(tmp_path, files, packed)
    result = summary(tmp_path, options, "-x x", ranks=ranks)
    assert result["symmetric"] and result["warning"] is None
    assert_solution(tmp_path, A, b)


@pytest.mark.parametrize("name, ranks", [("csv", 2), ("numpy", 1)])
def test_tables_and_arrays_give_scipys_solution(tmp_path, name, ranks):
    test_each_form_gives_scipys_solution(tmp_path, name, ranks, False)


def test_each_files_doubt_is_printed_once_and_kept_in_the_summary(tmp_path):
    write(tmp_path, {"K": "1,1,4,1\n2,2,3,1\n", "b": "1.0 1\n2.0 1\n", "w": "Hz\n1\n2\n"})
    output = solver(tmp_path, "-K K -b b -omega_file w -json s", ranks=2).stdout
    warnings = [line.removeprefix("ttscsp-solve: warning: ") for line in output.splitlines() if line.startswith("ttscsp-solve:")]
    assert [warning.split(":")[0] for warning in warnings] == ["w, line 1", "K, line 2", "b"]
    assert json.loads((tmp_path / "s").read_text())["warning"] == "; ".join(warnings)


@pytest.mark.parametrize(
    "options, phrase, ranks",
    [("-omega 100 200 3", "'200' belongs to no option, since -omega takes only '100'", 2), ("b -omega 1", "'b' belongs to no option", 1)],
)
def test_a_stray_word_is_refused(tmp_path, options, phrase, ranks):
    write(tmp_path, {"K": exports.triplets(K)})
    assert_one_message(solver(tmp_path, options, "-K K", ranks=ranks, check=False), BAD_INPUT, phrase)


def test_a_closed_terminal_leaves_no_partial_output(tmp_path):
    write(tmp_path, {"K": exports.triplets(K), "x": "older"})
    command = [harness.SOLVER, *"-K K -C K -omega 1,7,100000 -x x -sweep_basis_limit 0".split()]
    settings = {"env": os.environ | harness.ENVIRONMENT, "preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, **settings) as process:
        process.stdout.readline()  # The outputs have been probed by now, so the next temporary file is the sweep's.
        while process.poll() is None and not any(path.stat().st_size for path in tmp_path.glob(".ttscsp-*")):
            time.sleep(0.02)
        process.send_signal(signal.SIGHUP)
    assert process.returncode == -signal.SIGHUP and (tmp_path / "x").read_text() == "older" and not list(tmp_path.glob(".ttscsp-*"))


@WAYS
def test_qc324(tmp_path, ranks, packed):
    text = harness.shared("formats/qc324.cua").read_text()
    lines = text.splitlines()[4:]
    starts, rows = (np.array(re.findall(".{5}", "".join(part)), int) - 1 for part in (lines[:21], lines[21:1692]))
    values = np.array(re.findall(".{22}", "".join(lines[1692:]).replace("D", "E")), float).view(complex)
    A, b = sp.csc_matrix((values, rows, starts)), oracle.random_vector(324)
    write(tmp_path, {"A": text}, packed)
    harness.write_vector(tmp_path / "b", b)
    result = summary(tmp_path, "-A A -b b -x x -ksp_rtol 1e-10", ranks=ranks)
    assert (result["unknowns"], result["nonzeros"], result["symmetric"]) == (324, 26730, True)
    assert_solution(tmp_path, A, b)


@needs_matio
@WAYS
def test_piston(tmp_path, ranks, packed):
    path = harness.shared("formats/piston.mat")
    expected = scipy.io.loadmat(path)
    A = expected["K"] + 1j * expected["E"]
    b = A @ oracle.random_vector(2025)
    write(tmp_path, {"piston.mat": path.read_bytes()}, packed)
    for name, result in read(tmp_path, dict.fromkeys(f"piston.mat:{name}" for name in "KEM"), ranks).items():
        assert_equal(result, expected[name[-1]], name)
    harness.write_vector(tmp_path / "b", b)
    solver(tmp_path, "-W piston.mat:K -T piston.mat:E -b b -x x", ranks=ranks)
    assert oracle.residual(A, harness.read_vector(tmp_path / "x"), b) <= 1e-8


@pytest.mark.parametrize("ranks", [1, 2])
def test_boeing_in_every_type_and_layout(tmp_path, ranks):
    hermitian, skew = np.tril(SMALL, -1) + np.tril(SMALL, -1).conj().T, np.tril(SMALL.real, -1) - np.triu(SMALL.real, 1)
    plain = exports.boeing(SMALL, "CSA")
    scipy.io.hb_write(tmp_path / "scipy", sp.csc_matrix(SMALL.real))
    cases = {
        "CSA": (plain, SMALL),
        "cua": (exports.boeing(np.triu(SMALL, -1), "cua"), np.triu(SMALL, -1)),
        "CHA": (exports.boeing(hermitian, "CHA"), hermitian),
        "RZA": (exports.boeing(skew, "RZA"), skew),
        "RRA": (exports.boeing(SMALL.real[:3], "RRA"), SMALL.real[:3]),
        "PSA": (exports.boeing(SMALL, "PSA"), 1 * (SMALL != 0)),
        "isa": (exports.boeing(8 * SMALL.real, "isa", reals=("(5I3)", 5, "%3d")), 8 * SMALL.real),
        "touching_indices": (exports.boeing(SMALL, "CSA", integers=("(3I1)", 3, "%d")), SMALL),
        "groups": (exports.boeing(SMALL, "CSA", reals=("(2(1X,ES13.5E2))", 2, " %13.5E")), SMALL),
        "scaled": (exports.boeing(10 * SMALL, "CSA", reals=("(1P4F8.3)", 4, "%8.3f")), SMALL),
        "wider_than_declared": (exports.boeing(SMALL / 2**20, "CSA", reals=("(E27.20)", 1, "%28.20E")), SMALL / 2**20),
        "left_justified": (exports.boeing(SMALL, "CSA", reals=("(3G9.3)", 3, "%-9g")), SMALL),
        "old_exponents": (plain.replace("E+", "E "), SMALL),
        "no_title": (plain[plain.index("\n") :], SMALL),
        "no_last_newline": (plain.rstrip(), SMALL),
        "utf-16": (plain.encode("utf-16"), SMALL),
        "with_sides": (exports.boeing(SMALL, "CSA", SIDES), SMALL),
        "scipy": ((tmp_path / "scipy").read_text(), SMALL.real),
    }
    for name, result in read(tmp_path, {name: case[0] for name, case in cases.items()}, ranks).items():
        assert_equal(result, cases[name][1], name)


@pytest.mark.parametrize("ranks", [1, 2])
def test_right_hand_sides_in_every_form(tmp_path, ranks):
    dense = exports.boeing(SMALL, "CSA", SIDES)
    cases = {
        "dense": (dense, SIDES),
        "apart": (exports.boeing(SMALL, "CSA", SIDES, apart=True), SIDES),
        "with_solutions": (dense.replace("\nF  ", "\nF X") + " 1.0000000000000000E+00" * 3 + "\n", SIDES),
        "sparse": (exports.boeing(SMALL, "CUA", sp.csc_matrix(SIDES)), SIDES),
        "rutherford": (exports.rutherford_sides(SIDES), SIDES),
        "rutherford_sparse": (exports.rutherford_sides(sp.csc_matrix(SIDES)), SIDES),
        "triplets": (exports.triplets(SIDES, sizes=True), SIDES),
        "column": ("1\n0\n-2.5\n", np.array([[1], [0], [-2.5]])),
    }
    for name, result in read(tmp_path, {name: case[0] for name, case in cases.items()}, ranks, "-sides").items():
        assert_equal(result, cases[name][1], name)


@pytest.mark.parametrize("ranks", [1, 2])
def test_triplets_and_abaqus_as_people_save_them(tmp_path, ranks):
    text, whole, count = exports.triplets(SMALL), np.array([[4, -1], [-1, 3]]), np.count_nonzero(SMALL)
    big = sp.random(3000, 3000, 0.003, random_state=0, data_rvs=lambda n: np.arange(1, n + 1)) + sp.identity(3000)
    cases = {
        "commas": (exports.triplets(SMALL, separator=", "), SMALL),
        "semicolons": (exports.triplets(SMALL, 0, True, ";"), SMALL),
        "spreadsheet": (exports.triplets(SMALL, 1, True, ",").replace("\n", ",\n", 1).encode("utf-8-sig") + b",,,\n", SMALL),
        "comments": ("# row column re im\n\n" + text.replace("\n", " % why\n"), SMALL),
        "pairs": (re.sub(r"(\S+) (\S+)\n", r"(\1,\2)\n", text), SMALL),
        "size_and_count": (f"4 {count}\n" + text, SMALL),
        "size": ("4\n" + text, SMALL),
        "utf-16": (text.encode("utf-16"), SMALL),
        "no_last_newline": (text.rstrip(), SMALL),
        "first_entry_is_whole": ("1 1 4\n1 2 -1\n2 1 -1\n2 2 1\n2 2 2\n", whole),
        "sizes_of_whole_entries": ("2 2 4\n1 1 4\n1 2 -1\n2 1 -1\n2 2 3\n", whole),
        "all_as_reals": ("2.0e0 2.0e0 2.0e0\n1.0e0 1.0e0 4.0e0\n2.0e0 2.0e0 3.0e0\n", np.diag([4, 3])),
        "last_entry_first": ("2 2 3.0\n1 1 4.0\n", np.diag([4, 3])),
        "many_buffers": (exports.triplets(big, 0, True), big),
        "abaqus_lower": (exports.abaqus(np.tril(SMALL.real)), SMALL.real),
        "abaqus_either_side": (
            exports.abaqus(np.tril(SMALL.real)[::-1, ::-1][np.ix_([1, 3, 2, 0], [1, 3, 2, 0])]),
            SMALL.real[np.ix_([2, 0, 1, 3], [2, 0, 1, 3])],
        ),
        "abaqus_unsymmetric": (exports.abaqus(np.triu(SMALL.real, -1)), np.triu(SMALL.real, -1)),
        "abaqus_spaces": (exports.abaqus(np.tril(SMALL.real)).replace(",", " "), SMALL.real),
        "abaqus_many_nodes": (exports.abaqus(sp.tril(big + big.T)), big + big.T),
    }
    for name, result in read(tmp_path, {name: case[0] for name, case in cases.items()}, ranks).items():
        assert_equal(result, cases[name][1], name)


@needs_matio
@pytest.mark.parametrize("ranks", [1, 2])
def test_matlab_arrays_by_name_and_by_shape(tmp_path, ranks):
    sparse, cells = sp.csc_matrix(SMALL), np.empty(2, object)
    cells[:] = [SMALL.real, sparse]
    variables = {
        "Problem": {"A": sparse, "name": "text"},
        "parts": cells,
        "single": SMALL.astype("c8"),
        "whole": np.int16([[1, -2], [3, 4]]),
    }
    variables["flags"] = sparse != 0
    expected = {"Problem.A": SMALL, "parts{1}": SMALL.real, "parts{2}": SMALL, "single": SMALL, "whole": variables["whole"]}
    expected["flags"] = 1 * (SMALL != 0)
    write(
        tmp_path,
        {"v6": exports.matlab(False, **variables), "v7": exports.matlab(**variables), "v73": exports.matlab_73(tmp_path, **variables)},
    )
    files = dict.fromkeys(f"{version}:{name}" for version in ("v6", "v7", "v73") for name in expected)
    files["with:colon"] = exports.matlab(omega=3.0, b=SIDES[:, 0], A=sparse, title="text")
    for name, result in read(tmp_path, files, ranks).items():
        assert_equal(result, expected.get(name.partition(":")[2], SMALL), name)


@needs_matio
@pytest.mark.parametrize("ranks", [1, 2])
def test_matlab_parts_in_narrow_types_and_arrays_among_objects(tmp_path, ranks):
    whole = 8 * SMALL.real
    narrow = [(whole + 1j * SMALL.imag, "i1", "f8"), (whole + 200j * np.eye(4), "i1", "u1"), (8 * SMALL, "i2", "i2")]
    narrow += [(abs(whole) - 300j * np.eye(4), "u1", "i2"), (SMALL + 0.1j * np.eye(4), "f4", "f8"), (SMALL.real + 1j * whole, "f8", "i1")]
    cells, handle = exports.matlab_narrow("c", narrow), {"workspace": np.eye(4)}
    files = {"little": cells, "big": exports.matlab_narrow("c", narrow, ">"), "packed": compressed(cells)}
    files["second"] = exports.matlab_narrow("A", narrow[:1]) + cells[128:]
    expected = {f"{name}:c{{{k + 1}}}": case[0] for name in files for k, case in enumerate(narrow)}
    # The header points at a last variable that holds the contents of objects.
    first, contents = exports.matlab(A=SMALL), exports.matlab(A=np.eye(4, dtype="u1"))[128:]
    files["classes"] = first[:116] + struct.pack("<Q", len(first)) + first[124:] + contents
    expected["classes"] = SMALL
    objects = {"f": "function_handle", "g": "inline", "model/law": "function_handle"}
    files["nested"] = exports.matlab_73_with_objects(tmp_path, objects, f=handle, g=handle, model={"law": handle, "z": SMALL}, rhs=SIDES)
    expected |= {"second:A": narrow[0][0], "nested": SMALL, "nested:rhs": SIDES, "nested:model.z": SMALL}
    write(tmp_path, files)
    for name, result in read(tmp_path, dict.fromkeys(expected), ranks).items():
        assert_equal(result, expected[name], name)
    assert (tmp_path / "nested").read_bytes() == files["nested"]


@pytest.mark.parametrize("ranks", [1, 2])
def test_fields_have_the_values_that_fortran_reads(tmp_path, ranks):
    cases = {
        "(1P,3E8.2)": ("     2.5 1.0E+00     4.0", [0.25, 1, 0.4]),
        "(-1P3G8.2)": ("     2.5   1.0Q0   4.0+0", [25, 1, 4]),
        "(F8.2,2P,D8.2)": ("     2.5    50.0\n    25.0", [2.5, 0.5, 0.25]),
        "(1PF8.2,0P2F8.2)": ("     2.5     2.5     2.5", [0.25, 2.5, 2.5]),
        "(3E8.2)": (" 1.25+05-2.50-03  4.00+1", [1.25e5, -2.5e-3, 40]),
        "(SP,BN,3F6.1)": ("  +1.0  +2.0  -3.0", [1, 2, -3]),
        "(T3,F4.1,TR2,2F4.1)": ("   1.0  -2.0-3.0", [1, -2, -3]),
        "(3F6.2)": ("   125   2.0   3.0", [125, 2, 3]),
    }
    forms = {f"f{k}": form for k, form in enumerate(cases)}
    heads = {name: exports.boeing(np.eye(3), "RUA", reals=(form, 3, "%g"))[: -len("111\n")] for name, form in forms.items()}
    for name, result in read(tmp_path, {name: heads[name] + cases[form][0] + "\n" for name, form in forms.items()}, ranks).items():
        assert_equal(result, np.diag(cases[forms[name]][1]), forms[name])
    (warning,) = tmp_path.glob("*.warning")
    assert forms[warning.stem] == "(3F6.2)" and "Fortran would take its last 2 digits for decimals" in warning.read_text()


def assert_refusals(folder, cases, ranks, *options):
    for name, result in read(folder, {name: case[0] for name, case in cases.items()}, ranks, *options).items():
        assert isinstance(result, str) and re.match(re.escape(name) + cases[name][1], result), (name, result)


@pytest.mark.parametrize("ranks", [1, 2])
def test_damaged_text_is_named_with_its_file_and_line(tmp_path, ranks):
    boeing, plain, sized = exports.boeing(SMALL, "CSA"), exports.triplets(SMALL), exports.triplets(SMALL.real, sizes=True)
    abaqus = exports.abaqus(np.tril(SMALL.real))
    cases = {
        "elements": (boeing.replace("CSA", "CSE"), ", line 3: .*assembled"),
        "format": (boeing.replace("3E23.16", "3Z23.16"), ", line 4: .*Fortran formats"),
        "long_format": (boeing.replace("3E23.16", "99E23.16"), ", line 4: .*at most 1024"),
        "starts_from_zero": (boeing.replace("\n   1   4", "\n   0   4"), ", line 5: the column starts should rise from 1 to 8"),
        "starts_fall": (boeing.replace("   1   4   5", "   1   4   3"), ", line 5: the column starts .* one is 3"),
        "row": (boeing.replace("\n   1   2   4", "\n   1   2   9"), ", line 6: row 9 lies outside 1 to 4"),
        "value": (boeing.replace(" 7.0000000000000000E+00", "*" * 23), r", line 11: '\*+' is not a number"),
        "short_line": (boeing.replace(" 4.0000000000000000E+00", ""), ", line 7: .*should hold 3 numbers"),
        "both_triangles": (exports.boeing(SMALL, "CUA").replace("CUA", "CSA"), ": .*3 of its entries stand in both triangles"),
        "late_banner": ("% mine\n%%MatrixMarket matrix coordinate real symmetric\n" + sized, ": its Matrix Market banner"),
        "coloured_banner": ("\033[32m%%MatrixMarket matrix coordinate real symmetric\n" + sized, ": its Matrix Market banner"),
        "decimal_comma": (sized.replace("-1.5", "-1,5"), ", line 3: '-1,5.*' holds a comma"),
        "windows_nan": ("1 1 2.0\n2 2 1.#QNAN\n", ", line 2: '1.#QNAN' is not a number"),
        "failed_cell": ("1,1,2.0\n#N/A,2,3.0\n", ", line 2: '#N/A' is not a number"),
        "empty_column": ("1,1,,2.0\n", ", line 1: one of its columns is empty"),
        "mixed": (plain + "4 4 1.0\n", ", line 11: it has 3 numbers, but the other entries have 4"),
        "dense": ("1.5 2.5\n3.5 4.5\n", ", line 2: it has 2 numbers"),
        "negative": (plain.replace("\n2 2", "\n-2 2"), ", line 5: '-2' should be"),
        "too_many": (sized + "1 1 1.0\n", ", line 1: the sizes promise 8 entries, but the file holds 9"),
        "outside": (sized.replace("\n4 4", "\n5 4"), ", line 1: the sizes are 4 x 4, but .* row 5"),
        "abaqus_dof": (abaqus.replace("9,1, 9,1", "9,0, 9,1"), ", line 6: '9, 0' should be a node"),
        "abaqus_elements": ("** Element 1\n*USER ELEMENT, NODES=2\n", r", line 2: .*\*MATRIX GENERATE"),
        "abaqus_loads": (exports.abaqus_loads(B), ", line 3: it holds loads, which go with -b"),
    }
    assert_refusals(tmp_path, cases, ranks)
    sides = {
        "no_side": (boeing, ": it holds a matrix and no right-hand side"),
        "columns": (plain, ": its 4 columns may be indices or values"),
        "cut_side": (exports.boeing(SMALL, "CSA", SIDES)[:-24], ": it ends after 15 of the 16 numbers of its right-hand sides"),
        "two_cases": ("*CLOAD, REAL\n1 1.0\n" * 2, ", line 4: a second load case"),
    }
    assert_refusals(tmp_path, sides, ranks, "-sides")


def test_text_that_is_cut_anywhere_is_never_misread(tmp_path):
    """A file without sizes that is cut between two lines is a whole file of fewer entries, so only other cuts count there."""
    texts = {"boeing": exports.boeing(SMALL, "CSA"), "sized": exports.triplets(SMALL.real, sizes=True)}
    texts |= {"plain": exports.triplets(SMALL), "abaqus": exports.abaqus(np.tril(SMALL.real))}
    files = {}
    for name, text in texts.items():
        ends = range(len(text) // 2, len(text) - 1)
        files |= {f"{name}{k}": text[:k] for k in ends if name in ("boeing", "sized") or "\n" not in text[k - 1 : k + 1]}
    for name, result in read(tmp_path, files).items():
        assert isinstance(result, str) and "cut short" in result, (name, result)


def matlab_with(data, old, new):
    """Replaces some 32-bit integers in an uncompressed file."""
    old, new = (struct.pack(f"<{len(numbers)}I", *numbers) for numbers in (old, new))
    assert old in data
    return data.replace(old, new, 1)


def compressed(data):
    body = zlib.compress(data[128:])
    return data[:128] + struct.pack("<II", 15, len(body)) + body


@needs_matio
@pytest.mark.parametrize("ranks", [1, 2])
def test_matlab_files_that_are_ambiguous_or_damaged(tmp_path, ranks):
    several, sparse = exports.matlab(K=K, M=M, f=B[:, None]), exports.matlab(False, A=sp.csc_matrix(SMALL))
    cases = {
        "several": (several, re.escape(": it holds K (36 x 36), M (36 x 36), f (36 x 1): choose one as in 'several:K'")),
        "several:C": (None, ": it has no numeric array of that name, but holds K"),
        "hundreds": (exports.matlab(**{f"A{k}": SMALL for k in range(200)}), r": it holds A0 .* and \d+ more: choose one"),
        "text": (exports.matlab(title="text"), ": .*no numeric array"),
        "text:title": (None, ": .*no numeric array"),
        "nan": (exports.matlab(A=np.diag([1, np.nan])), ": the entry in row 2, column 2 is not a finite number"),
        "row": (matlab_with(sparse, [40, 0, 1, 3], [40, 0, 1, 9]), ": column 1 has an entry outside its 4 rows"),
        "starts": (matlab_with(sparse, [0, 3, 5, 7, 10], [0, 3, 5, 7, 11]), ": .*damaged"),
        "few_values": (matlab_with(exports.matlab(False, A=SMALL.real), [8, 4, 4], [8, 5, 5]), ": .*damaged"),
        "few_values_packed": (compressed(matlab_with(exports.matlab(False, A=SMALL.real), [8, 4, 4], [8, 5, 5])), ": .*damaged"),
        "checksum": (compressed(sparse)[:-1] + b"?", ": its variable at byte 128 is damaged"),
        "version4": (exports.matlab(version="4", A=SMALL), ": .*version 4.*save -v7"),
        "other": ("1 1\n", ", line 1: it has 2 numbers"),
        "other:A": (None, ": only MATLAB and .npz files have variables"),
    }
    assert_refusals(tmp_path, cases, ranks)


@pytest.mark.skipif(harness.built_with("MATIO"), reason="needs a build without libmatio")
def test_matlab_without_the_library_names_the_remedy(tmp_path):
    assert_refusals(tmp_path, {"m": (exports.matlab(A=SMALL), ": .*no libmatio: install")}, 1)


def hostile(name, folder):
    billions = 2_000_000_000
    boeing, sized = exports.ansys(K), exports.triplets(K, sizes=True)
    promise = re.sub(r"RSA.*", f"RSA {billions} {billions} {9 * billions} 0", boeing)
    dense, sparse = exports.matlab(False, A=SMALL), exports.matlab(False, A=sp.csc_matrix(SMALL))
    return {
        "boeing-cut": lambda: (boeing[:-300], "cut short"),
        "boeing-promise": lambda: (promise, "promise"),
        "boeing-gzipped-promise": lambda: (gzip.compress(promise.encode()), "cut short" if harness.built_with("ZLIB") else "gunzip"),
        "triplets-cut": lambda: (sized[: sized.index("\n", 500) + 1], "cut short"),
        "triplets-promise": lambda: (f"{billions} {billions} {9 * billions}" + sized[sized.index("\n") :], "promise"),
        "triplets-vast-index": lambda: (f"1 1 1.0\n{billions} {billions} 1.0\n", "rows are empty"),
        "abaqus-cut": lambda: (exports.abaqus(sp.tril(K))[:-8], "cut short"),
        "matlab-cut": lambda: (exports.matlab(A=K)[:-20], "cut short"),
        "matlab-73-cut": lambda: (exports.matlab_73(folder, A=K)[:-2000], "cut short"),
        "matlab-dense-promise": lambda: (compressed(matlab_with(dense, [8, 4, 4], [8, 60000, 60000])), "promise"),
        "matlab-sparse-promise": lambda: (matlab_with(sparse, [8, 4, 4], [8, billions, billions]), "promise"),
        "matlab-entries-promise": lambda: (matlab_with(sparse, [5, 40], [5, 2 * billions]), "damaged"),
        "matlab-cells-promise": lambda: (matlab_with(exports.matlab(False, c={"A": SMALL}), [8, 1, 1], [8, 1, billions]), "damaged"),
    }[name]()


@pytest.mark.parametrize(
    "name",
    ["boeing-cut", "boeing-promise", "boeing-gzipped-promise", "triplets-cut", "triplets-promise", "triplets-vast-index", "abaqus-cut"]
    + [
        pytest.param(f"matlab-{name}", marks=needs_matio)
        for name in ("cut", "73-cut", "dense-promise", "sparse-promise", "entries-promise", "cells-promise")
    ],
)
def test_a_short_or_boastful_file_is_refused_within_a_second_under_a_memory_cap(tmp_path, name):
    """The second is processor time, since other tests share the machine."""
    contents, cause = hostile(name, tmp_path)
    write(tmp_path, {name: contents})
    before = sum(os.times()[2:4])
    done = run_with_limit(tmp_path, f"-A {name}", resource.RLIMIT_AS, 2 << 30)
    assert sum(os.times()[2:4]) - before < 1
    assert_one_message(done, BAD_INPUT, name, cause)
    assert len(done.stdout.splitlines()) == 1, done.stdout


@pytest.mark.parametrize("name", ["harwell", "feast", pytest.param("matlab", marks=needs_matio)])
def test_a_pipe_is_read_and_leaves_no_copy(tmp_path, name):
    A = K + 1j * M
    write(tmp_path, {"A": exports.matlab(A=A)} if name == "matlab" else sample(name)[0])
    (tmp_path / "scratch").mkdir()
    command = f"cat A | TMPDIR=scratch '{harness.SOLVER}' -A /dev/stdin -convert out"
    harness.run("sh", "-c", shlex.quote(command), cwd=tmp_path)
    assert abs(read_matrix(tmp_path / "out") - A).max() < 1e-14 and not list((tmp_path / "scratch").glob("ttscsp*"))


def test_b_and_seed_replace_the_files_own_right_hand_side(tmp_path):
    write(tmp_path, {"A": exports.ansys(K, B.real)})
    harness.write_vector(tmp_path / "b", B)
    assert "random" in summary(tmp_path, "-A A -seed 1")["right_hand_side"]
    solver(tmp_path, "-A A -b b -x x")
    assert_solution(tmp_path, K, B)


@pytest.mark.parametrize(
    "files, options, phrase",
    [
        ({"W": exports.triplets(K, 0), "T": exports.triplets(M, 1)}, "-W W -T T", "T: its indices seem to start at 1"),
        (
            {"A": exports.abaqus(K), "b": "*CLOAD, REAL\n5,1, 1.0\n"},
            "-A A -b b",
            "b, line 2: the matrix has no degree of freedom 1 at node 5",
        ),
        ({"A": exports.abaqus(K), "b": "*CLOAD, REAL\n5 1.0\n"}, "-A A -b b", "the same FORMAT"),
        ({"m": exports.matlab(K=K)}, "-A m:K -x m", "would overwrite the file of -A"),
    ],
    ids=["bases", "node", "loads", "overwrite"],
)
def test_files_that_do_not_go_together(tmp_path, files, options, phrase):
    write(tmp_path, files)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert_one_message(solver(tmp_path, options, check=False), BAD_INPUT, phrase)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
