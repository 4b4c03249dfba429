"""Edge elements of higher order, smoothed by patches over the elements of lowest order."""

import functools
import re

import numpy as np
import oracle
import pytest
import scipy.sparse as sp
import test_ams
import test_columns
from meshes import Mesh, QuadraticNedelec, combine, remove_constrained, zero_constrained
from sequences import solve_all, with_compatible_rhs

COCG = "-ksp_type cocg -pc_type ttscsp -ksp_rtol 1e-8 -ksp_max_it 200 -ksp_monitor -ksp_view -pc_ttscsp_inner "
RANKS = pytest.mark.parametrize("ranks", [1, 2])


@functools.cache
def elements(hierarchical, numbering="x"):
    space = QuadraticNedelec(Mesh((1.3, 1, 1), 130, numbering), hierarchical)
    return space, space.curl_curl(), space.mass()


def cavity(hierarchical, wavenumber, numbering="x", walls=True):
    space, K, M = elements(hierarchical, numbering)
    A = combine(K, -(1 - 0.02j) * wavenumber**2 * M)
    return zero_constrained(A, space.wall) if walls else A


def eddy(hierarchical, conductivity, air=0):
    space, K, _ = elements(hierarchical)
    inside = (abs(space.mesh.centres - 0.5) < 0.3).all(axis=1)
    return zero_constrained(combine(K, space.mass(1j * np.where(inside, conductivity, air))), space.wall)


def solve_each(matrices, rung, ranks, options=""):
    return solve_all(with_compatible_rhs(*matrices), re.sub(r"(^| )-", r"\1-s_", f"{COCG}{rung} {options}"), ranks)


def solve_given(A, P, rung, ranks, options="", **hints):
    return test_ams.solve(A, {"linear_space": P, **hints}, f"{COCG}{rung} {options}", A @ oracle.random_vector(A.shape[0]), ranks)


def assert_patched(result, rung, iterations, words):
    """Where the gradients' rows are faint, the solve goes on until they are right too. The bound is on the residual's first 8 digits."""
    result.assert_solved(1e-8)
    norms = [float(norm) for norm in re.findall(r"KSP Residual norm (\S+)", result.output)]
    assert result.iterations <= iterations or min(norms[: iterations + 1]) <= 1e-8 * norms[0], result.output
    assert f"inner solver: {rung}" in result.output and f"edge elements of lowest order, {words}" in result.output, result.output


def coarse_rows(result):
    return int(re.search(r"level 1: (\d+) rows, factored", result.output)[1])


@RANKS
def test_a_hierarchical_basis_needs_no_hint(ranks):
    space = elements(True)[0]
    whitney = space.interpolation().getnnz(axis=1) > 0
    # Where nothing conducts, programs leave out the gradients of higher order.
    singular = eddy(True, 100)
    singular = remove_constrained(singular, abs(singular.diagonal()) < 1e-12)
    waves = [cavity(True, 3), cavity(True, 3.2), cavity(True, 3, walls=False), remove_constrained(cavity(True, 3), space.wall)]
    results = solve_each([*waves, cavity(True, 3, "shuffled"), cavity(True, 1e-4), eddy(True, 100, 1e-6), singular], "waves", ranks)
    for result in results:
        assert_patched(result, "waves", 32, "found in a hierarchical basis")
        assert "of which 0 are stars" in result.output
    assert 1 <= coarse_rows(results[0]) / (whitney & ~space.wall).sum() < 1.1
    assert "in floats" in results[0].output and "in doubles" in results[-1].output


@pytest.mark.parametrize(("system", "ranks"), [("waves", 1), ("slow", 2), ("singular", 1), ("singular", 2)])
def test_another_basis_needs_only_its_linear_space(system, ranks):
    space = elements(False)[0]
    A = eddy(False, 100) if system == "singular" else cavity(False, 3 if system == "waves" else 1e-3)
    result = solve_given(A, space.interpolation(), "waves", ranks)
    assert_patched(result, "waves", 30, "as given")
    assert ("in floats" in result.output) == (system == "waves")
    assert coarse_rows(result) == (space.interpolation().T @ space.wall == 0).sum()


@RANKS
def test_the_half_steps_run_over_the_same_levels(ranks):
    space = elements(False)[0]
    P, ends = space.interpolation(), space.mesh.edges[0]
    G = sp.csr_matrix((np.tile([-1.0, 1.0], len(ends)), ends.ravel(), 2 * np.arange(len(ends) + 1)))
    result = solve_given(eddy(False, 100), P, "amg", ranks, gradient=P @ G)
    assert_patched(result, "amg", 30, "as given")
    assert "cycle in real arithmetic" in result.output


def tetrahedra_with_hints(hierarchical, air):
    """The nodal spaces are linear."""
    space = elements(hierarchical)[0]
    P, ends = space.interpolation(), space.mesh.edges[0]
    G = sp.csr_matrix((np.tile([-1.0, 1.0], len(ends)), ends.ravel(), 2 * np.arange(len(ends) + 1)))
    parts = {f"part{d}": P @ sp.diags(G @ axis / 2) @ abs(G) for d, axis in enumerate(space.mesh.points.T)}
    return eddy(hierarchical, 100, air), None if hierarchical else P, {"gradient": P @ G, **parts}


def bricks_with_hints(cells, order, air):
    """The nodal spaces have the order of the edge elements."""
    mesh = test_ams.edges(cells, 3, order)
    return combine(mesh.halves(100j, 1j * air), mesh.pattern()), mesh.linear_space(), test_ams.hints(mesh, "interpolation")


OVER_AMS = {
    "hierarchical": (lambda: tetrahedra_with_hints(True, 1e-2), 60, "found in a hierarchical basis"),
    "singular": (lambda: tetrahedra_with_hints(False, 0), 32, "as given"),
    "bricks": (lambda: bricks_with_hints(6, 2, 0), 20, "as given"),
    "cubic bricks": (lambda: bricks_with_hints(3, 3, 1), 20, "as given"),
}


@RANKS
@pytest.mark.parametrize("kind", OVER_AMS)
def test_ams_solves_the_lowest_order(kind, ranks):
    make, iterations, words = OVER_AMS[kind]
    A, P, hints = make()
    result = solve_given(A, P, "amg", ranks, "-ttscsp_pc_realamg_lowest_order ams", **hints)
    assert_patched(result, "amg", iterations, words)
    assert "with auxiliary spaces" in result.output and "factored" not in result.output
    if kind == "bricks":
        assert "Gradients: 125 nodes, 50 in the null space" in result.output


@RANKS
def test_auto_takes_ams_below_where_the_lowest_order_does_not_fit(ranks):
    A, P, hints = bricks_with_hints(10, 2, 1)
    result = solve_given(A, P, "auto", ranks, "-ttscsp_pc_realcholesky_memory_limit 0.2", **hints)
    assert_patched(result, "amg", 40, "as given")
    assert "tried waves" in result.output and "with auxiliary spaces" in result.output


@RANKS
def test_ams_below_needs_hints_that_fit(ranks):
    A, P, hints = bricks_with_hints(4, 2, 1)
    options = f"{COCG}amg -ttscsp_pc_realamg_lowest_order ams"
    bare = test_ams.solve(A, {"linear_space": P, "gradient": hints["gradient"]}, options, ranks=ranks, check=False)
    assert bare.status != 0 and "needs their discrete gradient and interpolation" in bare.output
    hints["gradient"] = hints["gradient"][np.random.default_rng(0).permutation(A.shape[0])]
    result = solve_given(A, P, "amg", ranks, "-ttscsp_pc_realamg_lowest_order ams", **hints)
    assert_patched(result, "amg", 70, "as given")
    assert "factored" in result.output


def test_the_iterations_do_not_depend_on_how_the_rows_are_divided(tmp_path):
    """In a random numbering, every patch has unknowns of other ranks."""
    A, P = cavity(False, 3, "shuffled"), elements(False, "shuffled")[0].interpolation()
    alone, shared = (solve_given(A, P, "waves", ranks, "-probe -ttscsp_pc_realamg_kernels portable") for ranks in (1, 4))
    assert_patched(shared, "waves", alone.iterations + 2, "as given")
    assert "4 phases" in shared.output
    asymmetry, nonlinearity = map(float, re.search(r"PROBE (\S+) (\S+)", shared.output).groups())
    assert asymmetry < 1e-10 and nonlinearity < 1e-10


@RANKS
def test_several_columns_go_through_the_patches_together(ranks):
    A = cavity(True, 3)
    result = test_columns.solve(A, A @ np.random.default_rng(0).standard_normal((A.shape[0], 4)), COCG + "waves", ranks)
    assert_patched(result, "waves", 26, "found in a hierarchical basis")


@RANKS
def test_what_cannot_work_fails_in_the_set_up(ranks):
    unresolved, unknown = solve_each([cavity(True, 12), cavity(False, 3)], "waves", ranks)
    assert unresolved.reason < 0 and "No coarser level resolves the waves" in unresolved.output
    assert unknown.reason < 0 and "give those with PCTTSCSPSetLinearSpace()" in unknown.output
    assert unresolved.iterations == unknown.iterations == 0


def spoilt(P, fault):
    rng = np.random.default_rng(0)
    return P[rng.permutation(P.shape[0])] if fault == "rows" else sp.csr_matrix((rng.standard_normal(P.nnz), P.indices, P.indptr))


@pytest.mark.parametrize(("fault", "ranks"), [("rows", 1), ("values", 2)])
def test_a_linear_space_of_the_wrong_content_is_named(fault, ranks):
    result = solve_given(cavity(False, 3), spoilt(elements(False)[0].interpolation(), fault), "waves", ranks)
    assert result.reason < 0 and result.iterations == 0 and "The linear space is not that of these edge elements" in result.output, (
        result.output
    )


@RANKS
def test_rows_of_nothing_but_rounding_constrain_no_coarse_function(ranks):
    """DOLFINx leaves such rows in its interpolation."""
    space = elements(True)[0]
    P = sp.csr_matrix(space.interpolation())
    empty = sp.diags(1.0 * (abs(P) @ np.ones(P.shape[1]) == 0))
    result = solve_given(cavity(True, 3), P + 1e-17 * empty @ sp.random(*P.shape, 0.02, random_state=0), "waves", ranks)
    assert_patched(result, "waves", 32, "as given")
    assert coarse_rows(result) == (abs(P).T @ space.wall == 0).sum()


@RANKS
def test_auto_turns_to_waves_as_soon_as_it_sees_edge_elements(ranks):
    """The limit leaves room for a factor of the lowest order alone."""
    (result,) = solve_each([eddy(True, 100, 1)], "auto", ranks, "-ttscsp_pc_realcholesky_memory_limit 1")
    assert_patched(result, "waves", 45, "found in a hierarchical basis")
    assert "tried amg: its set-up found edge elements" in result.output


@RANKS
def test_a_right_hand_side_need_be_compatible_only_to_its_rounding(ranks):
    A = eddy(False, 100)
    b = A @ oracle.random_vector(A.shape[0])
    b += 1e-13 * abs(b).max() * oracle.random_vector(A.shape[0]).conj()
    result = test_ams.solve(A, {"linear_space": elements(False)[0].interpolation()}, f"{COCG}waves -ksp_rtol 2e-9", b, ranks)
    assert_patched(result, "waves", 30, "as given")
    result.assert_solved(2e-9)


@RANKS
def test_a_real_factor_finds_all_of_a_large_null_space(ranks):
    """The air has 5 by 11 by 11 gradients of its own, and a few of their pivots are far above the usual rounding."""
    mesh = test_ams.edges(6, 3, 2)
    (result,) = solve_each([combine(mesh.halves(1j, 0), mesh.pattern())], "auto", ranks)
    result.assert_solved(1e-8, 8)
    assert "inner solver: cholesky" in result.output and "null pivots: 605;" in result.output and "negative" not in result.output


@RANKS
def test_a_real_factorization_is_given_up_at_the_negative_gradients(ranks):
    space = QuadraticNedelec(Mesh((1.3, 1, 1), 400), False)
    lossy = (abs(space.mesh.centres - 0.5) < 0.3).all(axis=1)
    (result,) = solve_each([zero_constrained(combine(space.curl_curl(), space.mass(-16 + 200j * lossy)), space.wall)], "auto", ranks)
    result.assert_solved(1e-8, 4)
    assert "tried cholesky: many of its first pivots were negative" in result.output and "inner solver: direct" in result.output


@RANKS
def test_a_real_factor_serves_waves_that_are_damped_evenly(ranks):
    (result,) = solve_each([cavity(False, 1)], "auto", ranks)
    result.assert_solved(1e-8, 6)
    assert "inner solver: cholesky" in result.output and "negative pivots" in result.output
