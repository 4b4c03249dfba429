"""ttscsp-solve's readers give the right values, or refuse with the cause."""

import gzip
import itertools
import random
import re
from pathlib import Path

import harness
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

BANNER = "%%MatrixMarket matrix coordinate complex symmetric\n"
TEXT = BANNER + "% a comment\n3 3 4\n1 1 4.0 1.0\n2 1 -1.5 2.5e-1\n2 2 5 0\n3 3 6e100 -2\n"
VALUES = np.array([[4 + 1j, -1.5 + 0.25j, 0], [-1.5 + 0.25j, 5, 0], [0, 0, 6e100 - 2j]])


def read(folder, files, ranks=1, options=""):
    """Maps each name to the matrix that was read from its contents, or to the error's message. A file without contents exists already."""
    for name, contents in files.items():
        if contents is not None:
            (folder / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
    (folder / "names").write_text("".join(f"{name}\n" for name in files))
    harness.assert_no_leak(harness.run(harness.BUILD / "tests" / "read", "-malloc_dump", options, ranks=ranks, cwd=folder).stdout)
    results = {}
    for name in files:
        error = folder / f"{name}.error"
        results[name] = error.read_text() if error.exists() else read_matrix(folder / f"{name}.out")
    return results


def read_matrix(path):
    data, integer = Path(path).read_bytes(), np.dtype(harness.index_type())
    _, rows, columns, count = np.frombuffer(data, integer, 4)
    integers = np.frombuffer(data, integer, 4 + rows + count).astype(int)
    values = np.frombuffer(data, ">c16", count, integers.size * integer.itemsize).astype(complex)
    return sp.csr_matrix((values, integers[4 + rows :], np.cumsum([0, *integers[4 : 4 + rows]])), shape=(rows, columns))


def assert_equal(result, expected, name):
    assert not isinstance(result, str), result
    assert result.shape == expected.shape and (result != sp.csr_matrix(expected)).nnz == 0, name


def binary_matrix(A, integer=">i4", scalar=">c16"):
    A = sp.csr_matrix(A)
    integers = np.concatenate([[harness.MAT_ID, *A.shape, A.nnz], np.diff(A.indptr), A.indices])
    return integers.astype(integer).tobytes() + A.data.astype(scalar).tobytes()


def binary_vector(v, integer=">i4", scalar=">c16"):
    return np.array([harness.VEC_ID, len(v)], integer).tobytes() + np.asarray(v).astype(scalar).tobytes()


def packed(text):
    return gzip.compress(text.encode(), mtime=0)


@pytest.mark.parametrize("ranks", [1, 3])
def test_text_as_people_save_it(tmp_path, ranks):
    files = {
        "plain": TEXT,
        "upper_case": TEXT.upper(),
        "crlf": TEXT.replace("\n", "\r\n"),
        "cr": TEXT.replace("\n", "\r"),
        "tabs": TEXT.replace(" ", "\t"),
        "padded": "".join(f"  {line}{' ' * 3000}\n\n" for line in TEXT.splitlines()),
        "leading_blank_lines": "\n\n" + TEXT,
        "no_last_newline": TEXT.rstrip(),
        "no_break_spaces": TEXT.replace(" ", "\xa0").replace("comment", "5°"),
        "dos_end": TEXT + "\x1a",
        "upper_triangle": TEXT.replace("2 1 -1.5", "1 2 -1.5"),
        "repeats": TEXT.replace("3 3 4", "3 3 5").replace("2 2 5 0", "2 2 2 1\n2 2 3 -1"),
        "fortran": TEXT.replace("2.5e-1", "2.5D-01").replace("6e100", "0.6+101"),
        "real_indices": TEXT.replace("2 1 -1.5", "2.000e+00 1.0 -1.5"),
        "comments": TEXT.replace("2 2 5 0", "%" + "long " * 30000 + "\n2 2 5 0 % why"),
        "latin1": TEXT.replace("a comment", "Müller").encode("latin-1"),
        **{code: TEXT.encode(code) for code in ("utf-8-sig", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")},
        **{f"bom-{code}": ("\ufeff" + TEXT.replace("\n", "\r\n")).encode(code) for code in ("utf-16-le", "utf-16-be", "utf-32-le")},
    }
    if harness.built_with("ZLIB"):
        files |= {"gzip": packed(TEXT), "gzip_members": packed(TEXT[:70]) + packed(TEXT[70:])}
    for name, result in read(tmp_path, files, ranks).items():
        assert_equal(result, VALUES, name)


@pytest.mark.parametrize("ranks", [1, 3])
def test_every_format_field_and_symmetry(tmp_path, ranks):
    rng = np.random.default_rng(0)
    files, expected = {}, {}
    for field, symmetry, n, dense in itertools.product(
        ["real", "complex", "integer"], ["general", "symmetric", "hermitian", "skew-symmetric"], [2, 7], [False, True]
    ):
        B = rng.integers(-3, 4, (n, n)) + (1j * rng.integers(-3, 4, (n, n)) if field == "complex" else 0)
        A = {"general": B[:, 1:], "symmetric": B + B.T, "hermitian": B + B.conj().T, "skew-symmetric": B - B.T}[symmetry]
        stored = [(i, j) for j in range(A.shape[1]) for i in range({"general": 0, "skew-symmetric": j + 1}.get(symmetry, j), n)]
        lines = [f"%%MatrixMarket matrix {'array' if dense else 'coordinate'} {field} {symmetry}"]
        lines.append(f"{n} {A.shape[1]} {'' if dense else len(stored)}")
        for i, j in stored:
            lines.append(f"{'' if dense else f'{i + 1} {j + 1}'} {A[i, j].real} {A[i, j].imag if field == 'complex' else ''}")
        name = f"{field}-{symmetry}-{n}-{dense}"
        files[name], expected[name] = "\n".join(lines), A
    files["mixed"] = "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n2 3\n"
    expected["mixed"] = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])
    for name, result in read(tmp_path, files, ranks).items():
        assert_equal(result, expected[name], name)


@pytest.mark.parametrize("ranks", [1, 4])
def test_files_of_many_buffers_and_batches(tmp_path, ranks):
    A = sp.random(300, 300, 3 * 8192 / 300**2, random_state=1) * (1 + 2j)
    scipy.io.mmwrite(tmp_path / "A.mtx", A, precision=17)
    text = (tmp_path / "A.mtx").read_text()
    lines = text.split("\n")
    lines[19999] = lines[22999] = "1 1 oops 0"
    files = {"text": text, "crlf": text.replace("\n", "\r\n"), "utf-16": text.replace("\n", "\r").encode("utf-16")}
    files |= {"binary": binary_matrix(A), "damaged": "\r\n".join(lines)}
    if harness.built_with("ZLIB"):
        files |= {"gzip": gzip.compress(text.encode(), 1), "binary_gzip": gzip.compress(binary_matrix(A), 1)}
    results = read(tmp_path, files, ranks)
    assert results.pop("damaged") == "damaged, line 20000: 'oops' is not a number"
    for name, result in results.items():
        assert_equal(result, A, name)


@pytest.mark.parametrize("ranks", [1, 3])
def test_binary_files_of_every_petsc_build(tmp_path, ranks):
    files, expected = {}, {}
    for integer, scalar in itertools.product([">i4", ">i8"], [">f8", ">c16"]):
        A = VALUES[:2] if scalar == ">c16" else VALUES[:2].real
        dense = np.array([harness.MAT_ID, 2, 3, -1], integer).tobytes() + A.astype(scalar).tobytes()
        vectors = b"".join(binary_vector(row, integer, scalar) for row in A)
        for kind, data, values in [
            ("sparse", binary_matrix(A, integer, scalar), A),
            ("dense", dense, A),
            ("vectors", vectors, A.T),
            # With real scalars and 32-bit indices, this is exactly as long as the complex matrix alone.
            ("matrix_and_vector", binary_matrix(A, integer, scalar) + binary_vector(A[0], integer, scalar), A),
        ]:
            name = f"{kind}-{integer[1:]}-{scalar[1:]}"
            files[name], expected[name] = data, values
    for name, result in read(tmp_path, files, ranks).items():
        assert_equal(result, expected[name], name)


@pytest.mark.parametrize("ranks", [1, 3])
def test_damage_is_named_with_its_file_and_line(tmp_path, ranks):
    good = binary_matrix(np.eye(3))
    cases = {
        "empty": ("", ": it is empty"),
        "prose": ("The matrix is attached.\n", ": it is not Matrix Market, PETSc binary"),
        "banner": (TEXT.replace("symmetric", "symetric"), ", line 1: .*'symetric'"),
        "no_sizes": (BANNER, ", line 1: the file ends before"),
        "two_sizes": (TEXT.replace("3 3 4", "3 3"), ", line 3: .*number of entries"),
        "negative_size": (TEXT.replace("3 3 4", "-3 -3 4"), ", line 3: '-3'"),
        "oblong": (TEXT.replace("3 3 4", "3 4 4"), ", line 3: a 3 x 4 matrix has no symmetry"),
        "promise": (TEXT.replace("3 3 4", "3 3 900000000000"), ", line 3: .*more than its .* bytes can hold"),
        "huge_array": ("%%MatrixMarket matrix array real general\n4e12 4e12\n1\n", ", line 2: no file holds"),
        "too_few": (TEXT.replace("3 3 4", "3 3 5"), ", line 3: .*promise 5 entries, but the file holds 4"),
        "too_many": (TEXT + "3 1 1 1\n", ", line 3: .*promise 4 entries, but the file holds 5"),
        "long_array": ("%%MatrixMarket matrix array real general\n1 1\n1\n2\n", ", line 4: .*holds more"),
        "from_zero": (TEXT.replace("1 1 4.0", "0 0 4.0"), ", line 4: .*indices start at 1"),
        "outside": (TEXT.replace("3 3 6", "3 4 6"), ", line 7: column 4 lies outside 1 to 3"),
        "fraction": (TEXT.replace("2 2 5", "2.5 2 5"), ", line 6: '2.5' should be .* a whole number"),
        "comma": (TEXT.replace("-1.5", "-1,5"), ", line 5: '-1,5' holds a comma"),
        "nan": (TEXT.replace("-1.5", "NaN"), ", line 5: 'NaN' is not a finite number"),
        "overflow": (TEXT.replace("e100", "e999"), ", line 7: '6e999' is not a finite number"),
        "hexadecimal": (TEXT.replace("-1.5", "0x1d"), ", line 5: '0x1d' is not a number"),
        "run_together": (TEXT.replace("-1.5", "1.5-2.5"), ", line 5: '1.5-2.5' is not a number"),
        "zero_byte": (TEXT.replace("-1.5", "-1\0.5"), ", line 5: .* is not a number"),
        "says_real": (TEXT.replace("complex", "real"), ", line 4: it has 4 words, but by the banner an entry has 3"),
        "cut_in_a_line": (TEXT[:-4], ", line 7: it has 3 words"),
        "long_line": (TEXT.replace("-1.5", "1" * 2000), ", line 5: it is longer than 1024"),
        "both_triangles": (TEXT.replace("3 3 4", "3 3 5") + "1 2 -1.5 0.25\n", ": .*1 of its entries stand in both triangles"),
        "zip": (b"PK\x03\x04" + bytes(40), ": it is a zip"),
        "tar": (b"A/A.mtx".ljust(257, b"\0") + b"ustar", ": it is a tar archive"),
        "binary_cut": (good[:-5], ": .*cut short or damaged"),
        "binary_promise": (np.array([harness.MAT_ID, 2**62, 2**62, 2**62], ">i8").tobytes(), ": .*cut short or damaged"),
        "binary_lengths": (good[:19] + b"\2" + good[20:], ": the lengths of its rows do not add up"),
        "binary_column": (good[:31] + b"\7" + good[32:], ": row 1 has an entry outside its 3 columns"),
        "binary_nan": (binary_matrix(np.diag([1, np.nan])), ": the entry in row 2, column 2 .* not a finite number"),
        "binary_single": (binary_matrix(np.eye(3), scalar=">f4"), ": .*single or quadruple precision"),
        "binary_swapped": (binary_matrix(np.eye(3), "<i4", "<c16"), ": .*bytes swapped"),
    }
    if harness.built_with("ZLIB"):
        cases["gzip_cut"] = (packed(TEXT)[:-4], ": its gzip data are cut short")
        cases["gzip_checksum"] = (packed(TEXT)[:-8] + bytes(8), ": its gzip data are damaged")
    if not harness.built_with("64BIT_INDICES"):
        cases["wide"] = (TEXT.replace("3 3 4", "3000000000 3000000000 4"), ": .*32-bit indices")
    for name, result in read(tmp_path, {name: case[0] for name, case in cases.items()}, ranks).items():
        assert isinstance(result, str) and re.match(name + cases[name][1], result), (name, result)


def test_mutated_files_fare_the_same_on_any_number_of_ranks(tmp_path):
    rng = random.Random(0)
    files = {}
    for k in range(150):
        data = bytearray(TEXT.encode())
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(TEXT.index("1 1 4.0"), len(data))
            data[at : at + rng.randint(0, 1)] = bytes([rng.choice(b"0123 \n\r\t%.e-\0\xff")])
        files[f"m{k}"] = bytes(data)
    (tmp_path / "one").mkdir()
    one, many = read(tmp_path / "one", files), read(tmp_path, files, ranks=3)
    assert 10 < sum(isinstance(result, str) for result in one.values()) < 140
    for name, result in one.items():
        if isinstance(result, str):
            assert many[name] == result
        else:
            assert_equal(many[name], result, name)


def reference(path):
    """The text of a file, rewritten for SciPy, whose reader refuses vectors and loose banners."""
    banner, *lines = [line.split() for line in path.read_text().splitlines() if line.strip()]
    lines = [line for line in lines if not line[0].startswith("%")]
    kind = [word.lower() for word in banner[1:]]
    if kind[0] == "vector":
        sized = len(lines) if kind[1] == "coordinate" else 1
        lines = [[line[0], "1", *line[1:]] for line in lines[:sized]] + lines[sized:]
    return "\n".join(" ".join(line) for line in [["%%MatrixMarket matrix", *kind[1:]], *lines]) + "\n"


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_files_of_fast_matrix_market(tmp_path, ranks):
    paths = sorted(harness.shared("matrix-market").glob("*.mtx"))
    results = read(tmp_path, {path.name: path.read_bytes() for path in paths}, ranks)
    assert len(results) > 50
    for path in paths:
        (tmp_path / "reference.mtx").write_text(reference(path))
        assert_equal(results[path.name], scipy.io.mmread(tmp_path / "reference.mtx"), path.name)
