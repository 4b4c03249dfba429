"""ttscsp-solve reads NumPy's .npy and SciPy's .npz, and never a pickle."""

import gzip
import io
import pickle
import re
import zipfile
from unittest import mock

import harness
import numpy as np
import pytest
import scipy.sparse as sp
from exports import saved
from test_solve_files import assert_equal, read
from test_solve_formats import SIDES, SMALL, assert_refusals
from test_solve_tables import RANKS, assert_readings

A = np.triu(np.hstack([SMALL, 2 * SIDES]), -1)
ZLIB = harness.built_with("ZLIB")


def sparse(M, compressed=False):
    return saved(sp.save_npz, M, compressed=compressed)


def changed(M, **arrays):
    """The archive of a sparse matrix with other arrays. None removes one."""
    arrays = {**np.load(io.BytesIO(sparse(M))), **arrays}
    return saved(np.savez, **{name: array for name, array in arrays.items() if array is not None})


@RANKS
def test_every_type_order_and_storage(tmp_path, ranks):
    whole, csr, coo, dia = np.array([[1, -2, 0], [127, 4, -128]]), sp.csr_matrix(A), sp.coo_matrix(A), sp.dia_matrix(A)
    cases = {f"npy{kind}": (saved(np.save, A.astype(kind)), A) for kind in ("<c16", ">c16", "<c8", ">c8")}
    cases |= {
        f"npy{kind}": (saved(np.save, whole.astype(kind)), whole.astype(kind)) for kind in ("f8", ">f4", "i1", ">i2", "i8", "u1", "?")
    }
    cases |= {f"version{k}": (saved(np.lib.format.write_array, np.asfortranarray(A), (k, 0)), A) for k in (1, 2, 3)}
    cases |= {name: (sparse(csr.asformat(name)), A) for name in ("csr", "csc", "coo", "dia")}
    big = sp.random(300, 300, 0.2, "csr", random_state=0) * (1 + 2j)
    with mock.patch.object(zipfile, "ZIP64_LIMIT", 10):
        cases["zip64"] = (sparse(csr), A)
    cases |= {
        "bsr": (sparse(csr.tobsr((2, 3))), A),
        "dia_by_columns": (changed(dia, data=np.asfortranarray(dia.data)), A),
        "repeats": (sparse(sp.coo_matrix(([1.0, 2], ([1, 1], [0, 0])), (2, 2))), [[0, 0], [3, 0]]),
        "spare_room": (changed(csr, data=np.append(csr.data, 9), indices=np.append(csr.indices, 0)), A),
        "coords": (changed(coo, row=None, col=None, coords=[coo.row, coo.col], format="coo", _is_array=True), A),
        "no_format": (changed(csr, format=None), A, "CSR or CSC"),
        "empty": (sparse(sp.csr_matrix((2, 2))), np.zeros((2, 2))),
        "many_buffers": (sparse(big, ZLIB), big.toarray()),
        "arrays": (saved(np.savez, b=SIDES[:, 0], K=SMALL, notes=np.array([{}]), title="text", B=SIDES), SMALL),
        "arrays:B": (None, SIDES),
    }
    if ZLIB:
        cases |= {"gzip": (gzip.compress(saved(np.save, A)), A), "gzipped_archive": (gzip.compress(sparse(csr)), A)}
    assert_readings(tmp_path, cases, ranks)


@RANKS
def test_right_hand_sides(tmp_path, ranks):
    b = SIDES[:, :1]
    cases = {
        "vector": (saved(np.save, b.ravel()), b),
        "columns": (saved(np.save, SIDES), SIDES),
        "by_shape": (saved(np.savez, K=SMALL, f=b.ravel(), omega=3.0), b),
        "beside_a_sparse_matrix": (changed(sp.csr_matrix(SMALL), b=b), b),
        "sparse": (sparse(sp.csc_matrix(SIDES)), SIDES),
        "sparse_vector": (changed(sp.csr_matrix(b.T), shape=[4]), b.T),
    }
    assert_readings(tmp_path, cases, ranks, "-sides")


@RANKS
def test_pickles_ambiguity_and_damage(tmp_path, ranks):
    csr, plain = sp.csr_matrix(A), saved(np.save, A)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("xl/workbook.xml", "")
    cases = {
        "objects": (saved(np.save, csr), ": .*pickle, which is never read: .*save_npz"),
        "objects_in_an_archive": (saved(np.savez, A=csr), ": .*pickle, which is never read"),
        "objects_as_values": (changed(csr, data=csr.data.astype(object)), ": .*pickle, which is never read"),
        "pickle": (pickle.dumps(A), ": it is a Python pickle"),
        "several": (saved(np.savez, K=SMALL, M=SMALL), re.escape(": it holds K (4 x 4), M (4 x 4): choose one as in 'several:K'")),
        "several:C": (None, ": it has no single array of that name, but holds K"),
        "record": (saved(np.save, np.zeros(2, "i4,f8")), ": .*record: convert it"),
        "half": (saved(np.save, np.eye(2, dtype="f2")), ": .*<f2: convert it"),
        "cube": (saved(np.save, np.ones((2, 2, 2))), ": its array has 3 dimensions"),
        "nan": (saved(np.save, np.diag([1, np.nan])), ": the entry in row 1, column 1 .* not a finite number"),
        "two_arrays": (plain + plain, ": more data follow its array"),
        "promise": (plain.replace(b"(4, 6), }" + b" " * 12, b"(4000000, 6000000), }"), ": its header promises"),
        "long_header": (plain[:8] + b"\xff\xff", ": its NumPy header is longer than 10000"),
        "index": (changed(csr, indices=csr.indices + 1), ": an entry lies outside its shape"),
        "starts": (changed(csr, indptr=csr.indptr[::-1]), ": its array 'indptr' does not rise"),
        "shape": (changed(csr, shape=[2**40, 6]), ": its array 'indptr' does not match its shape"),
        "no_shape": (changed(csr, shape=None, format=None), ": its sparse matrix has no array 'shape'"),
        "spreadsheet": (archive.getvalue(), ": it is a spreadsheet: save it as CSV"),
    }
    if not ZLIB:
        cases["deflated"] = (sparse(csr, True), ": .*no zlib: .*compressed=False")
    assert_refusals(tmp_path, cases, ranks)


@pytest.mark.parametrize("compressed", [False, True][: 1 + ZLIB])
def test_a_file_that_is_cut_or_has_a_wrong_byte_is_never_misread(tmp_path, compressed):
    archive, plain = sparse(sp.csr_matrix(A), compressed), saved(np.save, A)
    files = {f"cut{name}{k}": data[:k] for name, data in [("npz", archive), ("npy", plain)] for k in range(8, len(data), 37)}
    files |= {f"byte{k}": archive[:k] + bytes([archive[k] ^ 1 << k % 8]) + archive[k + 1 :] for k in range(0, len(archive), 7)}
    for name, result in read(tmp_path, files).items():
        if name.startswith("cut"):
            assert isinstance(result, str) and "cut short" in result, (name, result)
        elif not isinstance(result, str):
            assert_equal(result, A, name)
