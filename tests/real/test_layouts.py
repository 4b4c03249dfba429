"""Every order of the unknowns and every sign, as the programs of a real PETSc have them."""

import functools
import re

import harness
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from meshes import Mesh, Nodal, combine
from twofield import SIGNS, model, scale_rows, shares, system

GMRES = "-ksp_type gmres -ksp_pc_side right "
COMPLEX_BUILD = harness.BUILD.parent
# The order of the rows, how the program says so, and what the view must then name.
WAYS = {
    "interlaced": ("interlaced", "", "interlaced"),
    "block size 2": ("interlaced", "-block 2", "interlaced"),
    "stacked": ("stacked", "", "stacked"),
    "global": ("global", "", "(global|stacked)"),
    "mixed": ("mixed", "", "mixed"),
    "nest": ("stacked", "-nest", "fields, .* from the nest"),
    "nested vectors": ("stacked", "-nest -nested_vectors", "fields, .* from the nest"),
    "index sets": ("shuffled", "-fields", "fields, .* from the program"),
    "scattered index sets": ("scattered", "-fields", "fields, .* from the program"),
    "dm": ("shuffled", "-dm", "fields, .* from the DM"),
}


def has_complex_build():
    return (COMPLEX_BUILD / "tests" / "plain").exists() and not harness.is_real(COMPLEX_BUILD)


@functools.cache
def complex_iterations(method, ranks):
    """None where there is no complex build beside this one."""
    if not has_complex_build():
        return None
    return harness.solve(*model(), f"{method} -pc_type ttscsp -pc_ttscsp_inner amg -ksp_rtol 1e-8", ranks, build=COMPLEX_BUILD).iterations


def bound(method, ranks):
    return (complex_iterations(method, ranks) or 16) + 2


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("way", WAYS)
def test_each_layout_is_found_and_costs_no_iterations(way, ranks):
    layout, options, name = WAYS[way]
    sign = list(SIGNS)[(list(WAYS).index(way) + ranks) % len(SIGNS)]
    result = system(*model(), layout, ranks, sign).solve(f"{GMRES} -pc_ttscsp_inner amg -ksp_view {options}")
    result.assert_solved(1e-8, bound(GMRES, ranks))
    assert re.search(f"layout: {name}", result.output), result.output
    assert ("real form: [W -T; -T -W]\n" if "S" in sign else "real form: [W -T; T W]\n") in result.output


@pytest.mark.parametrize(("layout", "ranks"), [("interlaced", 1), ("stacked", 2), ("global", 3)])
@pytest.mark.parametrize("sign", SIGNS)
def test_cocg_takes_each_sign(sign, layout, ranks):
    result = system(*model(), layout, ranks, sign).solve("-ksp_type cocg -pc_ttscsp_inner amg")
    result.assert_solved(1e-8, bound("-ksp_type cocg", ranks))


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("materials", [1, 2])
def test_real_gmres_keeps_up_on_a_mesh(materials, ranks):
    """With one material the eigenvalues lie to one side of the real axis unless the cycle is turned. With two, turning it does harm."""
    space = Nodal(Mesh((1.5, 1.1, 1.0), 5000))
    ball = (materials == 2) * (np.linalg.norm(space.mesh.centres - 0.5, axis=1) < 0.3)
    A, b = combine(space.stiffness(np.where(ball, 1j, 1)), space.mass(20 + 30j)), oracle.random_vector(space.size)
    options = f"{GMRES} -pc_ttscsp_inner amg -pc_type ttscsp -ksp_rtol 1e-8"
    most = harness.solve(A, b, options, ranks, build=COMPLEX_BUILD).iterations + 2 if has_complex_build() else 25
    system(A, b, "stacked", ranks, "S").solve(options).assert_solved(1e-8, most)


def test_pairs_that_are_split_between_ranks_are_fetched():
    given = system(*model(), "interlaced", 3)
    given.rows += [1, 0, -1]
    result = given.solve(f"{GMRES} -ksp_view")
    result.assert_solved(1e-8, 14)
    assert "side by side; rows are fetched from other ranks" in result.output


@pytest.mark.parametrize("layout", ["interlaced", "stacked", "global"])
def test_a_rank_may_have_no_rows(layout):
    A, b = model(8)
    given = system(A, b, layout, 2)
    given.ranks, given.rows = 3, np.insert(given.rows, 1, 0)
    given.solve(GMRES).assert_solved(1e-8, 14)


@pytest.mark.parametrize(("layout", "ranks", "sign"), [("interlaced", 1, "H"), ("stacked", 2, "S")])
def test_zeros_may_be_left_out_of_either_row(layout, ranks, sign):
    given = system(*model(), layout, ranks, sign)
    given.R.eliminate_zeros()
    given.R = oracle.with_unmirrored_zeros(given.R, 500)
    given.solve(GMRES).assert_solved(1e-8, 14)


def constrained(given, fixed, diagonals, columns):
    """Zeroes both rows of the fixed unknowns, perhaps with their columns, and puts a value for each part on the diagonal."""
    held = np.repeat(fixed, 2)[given.order]
    R = scale_rows(given.R, 1.0 - held)
    R = scale_rows(R.T.tocsr(), 1.0 - held).T if columns else R
    given.R = (R + sp.diags(held * np.tile(diagonals, len(fixed))[given.order])).tocsr()
    return given


@pytest.mark.parametrize(
    ("program", "layout", "sign", "diagonals", "columns", "method"),
    [
        ("DOLFINx", "interlaced", "S", (1, 1), True, "cocg"),
        ("DOLFINx", "stacked", "S", (1, 1), True, "gmres"),
        ("MFEM", "stacked", "S", (1, -1), True, "gmres"),
        ("MOOSE", "interlaced", "H", (1, 1), False, "gmres"),
        ("any diagonal", "global", "S", (3, 0.25), True, "cocg"),
        ("any diagonal", "stacked", "S", (3, -7), False, "gmres -transpose"),
    ],
)
@pytest.mark.parametrize("ranks", [1, 2])
def test_constrained_rows_as_each_program_leaves_them(program, layout, sign, diagonals, columns, method, ranks):
    A, b = model()
    fixed = np.arange(len(b)) % 14 == 0
    result = constrained(system(A, b, layout, ranks, sign), fixed, diagonals, columns).solve(f"-ksp_type {method} -ksp_view")
    result.assert_solved(1e-8, 16)
    assert f"{fixed.sum()} constrained rows are solved apart" in result.output, program


@pytest.mark.parametrize(("method", "ranks"), [("gmres", 2), ("cocg", 1)])
def test_a_penalty_does_not_hide_the_other_rows(method, ranks):
    A, b = model()
    given = system(A, b, "stacked", ranks, "S")
    held = np.repeat(np.arange(len(b)) % 14 == 0, 2)[given.order]
    given.R, given.c = (given.R + sp.diags(1e30 * held)).tocsr(), np.where(held, 1e30 * given.c, given.c)
    result = given.solve(f"-ksp_type {method}")
    result.assert_solved(1e-8, 18)
    assert np.linalg.norm((given.c - given.R @ result.x)[~held]) <= 1e-7 * np.linalg.norm(given.c[~held])


def test_the_option_overrides_the_guess():
    """A diagonal real matrix with equal entries fits every layout."""
    given = system(sp.identity(10, format="csr"), oracle.random_vector(10))
    assert "layout: interlaced" in given.solve("-ksp_view").output
    result = given.solve("-ksp_view -pc_ttscsp_layout stacked")
    result.assert_solved(1e-12, 1)
    assert "layout: stacked" in result.output and "LAYOUT 4" in result.output


def test_the_shell_takes_index_sets():
    system(*model(), "shuffled", 2, "S").solve(f"{GMRES} -shell -fields").assert_solved(1e-8, 14)


def refused(result, *phrases):
    result.assert_refused(*phrases)
    assert "Caught signal" not in result.output


@pytest.mark.parametrize("ranks", [1, 3])
def test_an_ordinary_real_matrix_is_refused(ranks):
    given = system(*model(6), ranks=ranks)
    given.R = oracle.laplacian(432, 1) + sp.diags(np.arange(432.0))
    refused(given.solve("", check=False), "not the real form", "in any layout", "PCTTSCSPSetFields()", "realamg")


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_constraint_on_one_part_is_pointed_out(ranks):
    given = system(*model(8), ranks=ranks)
    held = np.arange(1024) == 700
    given.R = (scale_rows(given.R, 1.0 - held) + sp.diags(1.0 * held)).tocsr()
    refused(given.solve("", check=False), "layout interlaced, rows 700 and 701", "1 pair in all", "constraints")


@pytest.mark.parametrize(
    ("layout", "options", "phrase"),
    [
        ("stacked", "-pc_ttscsp_layout interlaced", "Check the layout that was named"),
        ("stacked", "-pc_ttscsp_layout fields", "needs index sets from PCTTSCSPSetFields()"),
        ("stacked", "-pc_ttscsp_layout nodal", "even block size"),
        ("scattered", "", "in any layout"),
        ("interlaced", "-free_operator -free_matrix", "needs the matrix's entries"),
        ("interlaced", "-free_operator -free_matrix -parts", "name that with -pc_ttscsp_layout"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(layout, options, phrase):
    A, b = model(8)
    given = system(A, b, layout, 2)
    given.files = {"W": A.real, "T": A.imag}
    refused(given.solve(options, check=False), phrase)


@pytest.mark.parametrize("wrong", [5, 10**6, -1])
def test_index_sets_that_miss_a_row_are_refused(wrong):
    given = system(*model(6), ranks=2)
    given.files["fields"] = [2 * np.arange(216), np.r_[2 * np.arange(215) + 1, wrong]]
    refused(given.solve("-fields", check=False), "do not pair the matrix's 432 rows")


def test_an_odd_size_is_refused():
    given = system(*model(4), ranks=2)
    given.R, given.c, given.rows = oracle.laplacian(5, 3), np.ones(125), shares(125, 2)
    refused(given.solve("", check=False), "odd number of rows", "realamg")


@pytest.mark.parametrize("row", [400, 401])
def test_a_nan_in_either_row_is_named(row):
    given = system(*model(6), ranks=2)
    given.R.data[given.R.indptr[row] + 1] = np.nan
    result = given.solve("-ksp_view")
    assert result.reason < 0 and "infinite or not a number" in result.output


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_units_do_not_matter(scale):
    A, b = model(8)
    system(scale * A, b, "stacked", 2, "S").solve(GMRES).assert_solved(1e-8, 14)
