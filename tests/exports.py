"""Writes matrices as other programs export them."""

import ctypes
import ctypes.util
import io

import numpy as np
import scipy.io
import scipy.sparse as sp


def cards(numbers, per_line, form):
    words = [form % number for number in numbers]
    return ["".join(words[k : k + per_line]) for k in range(0, len(words), per_line)]


def parts(values, is_complex):
    return np.asarray(values).astype(complex).view(float) if is_complex else np.real(values)


def boeing(A, kind, B=None, integers=("(8I4)", 8, "%4d"), reals=("(1P,3E23.16)", 3, "%23.16E"), apart=False):
    """Harwell-Boeing, or Rutherford-Boeing for a kind in lower case. With the default formats, negative numbers touch each other.

    B holds right-hand sides, dense or sparse. With `apart`, each dense one starts on a new line.
    """
    is_complex = kind[0] in "Cc"

    def arrays(M):
        values = [] if kind[0] in "Pp" else parts(M.data, is_complex)
        return [cards(M.indptr + 1, *integers[1:]), cards(M.indices + 1, *integers[1:]), cards(values, *reals[1:])]

    A = sp.csc_matrix(sp.tril(A) if kind[1] in "SHZshz" else A)
    body, sides, fifth = arrays(A), [], []
    if sp.issparse(B):
        sides, fifth = sum(arrays(sp.csc_matrix(B)), []), [f"{'M':14}{B.shape[1]:14}{B.nnz:14}"]
    elif B is not None:
        runs = [column.copy() for column in B.T] if apart else [B.T.ravel()]
        sides = sum((cards(parts(run, is_complex), *reals[1:]) for run in runs), [])
        fifth = [f"{'F':14}{B.shape[1]:14}{B.shape[0]:14}"]
    counts = [len(lines) for lines in body] + ([len(sides)] if kind.isupper() else [])
    header = [
        f"{'A test matrix':72}KEY",
        "".join(f"{count:14}" for count in [sum(counts), *counts]),
        f"{kind:14}{A.shape[0]:14}{A.shape[1]:14}{A.nnz:14}{0:14}",
        f"{integers[0]:16}{integers[0]:16}{reals[0]:20}{reals[0] if fifth else ''}",
    ]
    return "\n".join(header + fifth + sum(body, []) + sides) + "\n"


def ansys(K, b=None):
    text = boeing(K, "RSA", None if b is None else b[:, None], ("(I14)", 1, "%14d"), ("(d25.15)", 1, "%25.15E"))
    return text.replace("E+", "D+").replace("E-", "D-")


def rutherford_sides(B):
    if sp.issparse(B):
        B = sp.csc_matrix(B)
        shape, count, formats, values = "s", B.nnz, f"{'(8I4)':20}" * 2, B.data
        integers = cards(B.indptr + 1, 8, "%4d") + cards(B.indices + 1, 8, "%4d")
    else:
        shape, count, formats, values, integers = "d", B.size, "", B.T.ravel(), []
    header = [f"{'Loads':72}KEY", f"rhsr{shape} {'case':8}  c{B.shape[0]:15}{B.shape[1]:15}{count:15}", formats + "(3E25.16)"]
    return "\n".join(header + integers + cards(parts(values, True), 3, "%25.16E")) + "\n"


def triplets(A, base=1, sizes=False, separator=" "):
    A = sp.coo_matrix(A)
    lines = [[A.shape[0], A.shape[1], A.nnz]] if sizes else []
    for i, j, value in zip(A.row, A.col, A.data, strict=True):
        lines.append([i + base, j + base, *(f"{part:.16e}" for part in parts([value], np.iscomplexobj(A.data)))])
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


def label(k):
    """The node and the degree of freedom of unknown k. The nodes have gaps, and the first is an element's inner node."""
    return f"{10 * (k // 3) - 1},{(1, 2, 6)[k % 3]}"


def abaqus(A):
    A = sp.coo_matrix(A)
    return "".join(f"{label(i)}, {label(j)}, {value: .15e}\n" for i, j, value in zip(A.row, A.col, A.data, strict=True))


def abaqus_loads(b, name=label):
    text = "** Assembled nodal loads\n"
    for keyword, part in ("REAL", b.real), ("IMAGINARY", b.imag):
        text += f"*CLOAD, {keyword}\n" + "".join(f"{name(k)}, {part[k]: .15e}\n" for k in np.flatnonzero(part))
    return text


def matlab(compress=True, version="5", **variables):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, format=version, do_compression=compress)
    return stream.getvalue()


def matlab_73(folder, **variables):
    """SciPy cannot write this version, so libmatio converts the file that SciPy writes."""
    library, pointer = ctypes.CDLL(ctypes.util.find_library("matio")), ctypes.c_void_p
    library.Mat_Open.restype = library.Mat_CreateVer.restype = library.Mat_VarReadNext.restype = pointer
    (folder / "old.mat").write_bytes(matlab(**variables))
    old, new = (
        pointer(library.Mat_Open(bytes(folder / "old.mat"), 0)),
        pointer(library.Mat_CreateVer(bytes(folder / "new.mat"), None, 0x200)),
    )
    while variable := library.Mat_VarReadNext(old):
        assert library.Mat_VarWrite(new, pointer(variable), 0) == 0
        library.Mat_VarFree(pointer(variable))
    library.Mat_Close(old)
    library.Mat_Close(new)
    return (folder / "new.mat").read_bytes()


def matlab_narrow(name, matrices, order="<"):
    """A cell array of complex sparse matrices, or a single one. Each comes with the types in which its two parts are stored."""
    codes = {"i1": 1, "u1": 2, "i2": 3, "i4": 5, "u4": 6, "f4": 7, "f8": 9}

    def element(code, data):
        return np.array([code, len(data)], order + "u4").tobytes() + data + bytes(-len(data) % 8)

    def numbers(values, kind):
        return element(codes[kind], np.asarray(values).astype(order + kind).tobytes())

    def array(flags, shape, name, body):
        return element(14, numbers(flags, "u4") + numbers(shape, "i4") + element(1, name.encode()) + body)

    def sparse(A, real, imaginary, name=""):
        A = sp.csc_matrix(A)
        body = numbers(A.indices, "i4") + numbers(A.indptr, "i4") + numbers(A.data.real, real) + numbers(A.data.imag, imaginary)
        return array([0x805, A.nnz], A.shape, name, body)

    header = b"MATLAB 5.0 MAT-file".ljust(124) + np.array([0x100, 0x4D49], order + "u2").tobytes()
    if len(matrices) == 1:
        return header + sparse(*matrices[0], name)
    return header + array([1, 0], [1, len(matrices)], name, b"".join(sparse(*matrix) for matrix in matrices))


def matlab_73_with_objects(folder, objects, **variables):
    """MATLAB saves a function handle or an object as a group of that class. This relabels structures, which libmatio can write."""
    matlab_73(folder, **variables)
    library, identifier = ctypes.CDLL(ctypes.util.find_library("matio")), ctypes.c_int64

    def call(name, *arguments):
        function = getattr(library, name)
        function.restype = identifier
        return identifier(function(*arguments))

    default = identifier(0)
    file = call("H5Fopen", bytes(folder / "new.mat"), 1, default)
    for name, kind in objects.items():
        group = call("H5Gopen2", file, name.encode(), default)
        attribute = call("H5Aopen", group, b"MATLAB_class", default)
        text, space = call("H5Tcopy", call("H5Aget_type", attribute)), call("H5Aget_space", attribute)
        library.H5Aclose(attribute)
        assert library.H5Adelete(group, b"MATLAB_class") == 0 == library.H5Tset_size(text, ctypes.c_size_t(len(kind)))
        attribute = call("H5Acreate2", group, b"MATLAB_class", text, space, default, default)
        assert library.H5Awrite(attribute, text, kind.encode()) == 0 == library.H5Aclose(attribute) == library.H5Gclose(group)
    assert library.H5Fclose(file) == 0
    return (folder / "new.mat").read_bytes()


def saved(function, *arguments, **settings):
    """What a function such as numpy.save writes to a file."""
    stream = io.BytesIO()
    function(stream, *arguments, **settings)
    return stream.getvalue()


def table(A, form, heading=""):
    """A line for each entry, from a format in i, j (counted from 1), v, re and im."""
    A = sp.coo_matrix(A)
    entries = zip(A.row.tolist(), A.col.tolist(), A.data.tolist(), strict=True)
    return heading + "".join(form.format(i=i + 1, j=j + 1, v=v, re=v.real, im=v.imag) + "\n" for i, j, v in entries)
