"""Factorizations in single precision: where they are taken, where they are not, and the ordering that they share."""

import re

import harness
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg
import sequences
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st
from meshes import Mesh, Nedelec, Nodal, QuadraticNedelec, zero_constrained
from sequences import solve_all, with_compatible_rhs, with_random_rhs

DIRECT = "-s_ksp_type gmres -s_ksp_pc_side right -s_ksp_rtol 1e-9 -s_ksp_atol 0 -s_pc_type ttscsp -s_pc_ttscsp_inner direct "
MUMPS = "-s_ttscsp_pc_realcholesky_library mumps "
SINGLE = "in single precision"
needs_cholmod = pytest.mark.skipif(not harness.built_with("CHOLMOD"), reason="built without CHOLMOD")
needs_smumps = pytest.mark.skipif(not harness.built_with("SMUMPS"), reason="built without MUMPS in single precision")
each_library = pytest.mark.parametrize(
    ("ranks", "library"),
    [
        pytest.param(1, "", marks=needs_cholmod, id="supernodes-1"),
        pytest.param(3, "", marks=needs_cholmod, id="supernodes-3"),
        pytest.param(1, MUMPS, marks=needs_smumps, id="mumps-1"),
        pytest.param(2, MUMPS, marks=needs_smumps, id="mumps-2"),
    ],
)


def figure(result, label):
    return int(re.search(label + r":? (\d+)", result.output).group(1))


def waves(m=10, shift=-1.3 + 0.05j):
    return sequences.shifted(m, shift, 3)


def diffusion(m, coefficient=lambda ends: 1):
    """On a cube with no boundary condition. The coefficient of a link is a function of whether both its ends lie in the upper half."""
    D, eye = sequences.difference(m), sp.identity(m)
    G = sp.vstack([sp.kron(sp.kron(a, b), c) for a, b, c in ((D, eye, eye), (eye, D, eye), (eye, eye, D))])
    upper = abs(G) @ (np.arange(m**3) >= m**3 // 2) == 2
    return (G.T @ sp.diags(np.random.default_rng(0).uniform(0.5, 2, len(upper)) * coefficient(upper)) @ G).tocsr()


def held(K, m):
    return (K + sp.diags(1.0 * (np.arange(m**3) < m * m))).tocsr()


def nearly_resonant(distance, m=10):
    """Its row sums and its first pivots show nothing."""
    return waves(m, -3 * (2 - 2 * np.cos(np.pi / (m + 1))) + 1j * distance)


@each_library
def test_single_precision_serves_in_any_units(ranks, library):
    A, mixed = waves(), sequences.units(1000, 60)
    matrices = [A, 1e120 * A, 1e-120 * A, sequences.rescaled(A, mixed, mixed)]
    sizes = [1, 1e-10, 1e-100, mixed]
    results = solve_all([(B, size * oracle.random_vector(1000)) for B, size in zip(matrices, sizes, strict=True)], DIRECT + library, ranks)
    for result in results[:3]:
        result.assert_solved(1e-9, 3)
    assert oracle.residual(A, mixed * results[3].x, oracle.random_vector(1000)) < 1e-3
    for result in results:
        assert SINGLE in result.output and "so far: 1; orderings: 1" in result.output, result.output


@each_library
def test_trouble_is_foreseen_or_found_and_remembered(ranks, library):
    inclusion = (1 + 0.1j) * held(diffusion(9, lambda upper: np.where(upper, 1e9, 1)), 9)
    space = Nodal(Mesh((20, 20, 1), 250, "x"), 2)
    plate = zero_constrained(space.elasticity(1 + 0.1j), np.repeat(space.coordinates[:, 0] == 0, 3))
    cases = [
        (waves(), SINGLE),
        (nearly_resonant(1e-9), "too inexact"),
        (waves(), "too inexact"),
        (inclusion, "nearly singular"),
        (plate, "thin structure"),
        ((1 + 0.1j) * Nedelec(Mesh((1, 1, 1), 300)).curl_curl(), "too inexact"),
        (waves(), SINGLE),
    ]
    results = solve_all(with_compatible_rhs(*(sp.csr_matrix(A) for A, _ in cases)), DIRECT + library, ranks)
    for result, (_, words) in zip(results, cases, strict=True):
        result.assert_solved(1e-9, 3)
        assert words in result.output and (SINGLE in result.output) == (words == SINGLE), result.output
    assert figure(results[2], "orderings") == figure(results[0], "orderings")


@needs_cholmod
@needs_smumps
@pytest.mark.parametrize(("ranks", "transpose"), [(1, ""), (2, "-transpose")])
def test_what_needs_pivoting_goes_to_mumps_in_single_precision(ranks, transpose):
    A = waves(8)
    lopsided = (A + 0.3 * sp.triu(A, 1)).tocsr()
    for result in solve_all(with_random_rhs(sp.bmat([[None, A], [A, None]]), lopsided), DIRECT + transpose, ranks):
        result.assert_solved(1e-9, 3)
        assert re.search(f"MUMPS .* {SINGLE}", result.output), result.output


@each_library
def test_the_option_overrides_the_choice(ranks, library):
    (result,) = solve_all(with_random_rhs(waves()), f"{DIRECT}{library} -s_pc_ttscsp_precision double", ranks)
    result.assert_solved(1e-12, 1)
    assert SINGLE not in result.output
    free = ((1 + 0.1j) * diffusion(9) + 3e-7 * sp.identity(729)).tocsr()
    (result,) = solve_all(with_compatible_rhs(free), f"{DIRECT}{library} -s_pc_ttscsp_precision single", ranks)
    result.assert_solved(1e-9)
    assert SINGLE in result.output


@needs_cholmod
@pytest.mark.parametrize("ranks", [1, 2])
def test_single_precision_is_tried_where_doubles_do_not_fit(ranks):
    systems = with_compatible_rhs(((1 + 0.1j) * diffusion(16) + 3e-7 * sp.identity(16**3)).tocsr())
    options = DIRECT + "-s_ttscsp_pc_realcholesky_memory_limit "
    free, refused = (solve_all(systems, options + limit, ranks)[0] for limit in ("0", "1"))
    assert "nearly singular" in free.output and refused.reason < 0
    (result,) = solve_all(systems, options + str(figure(refused, "needs")), ranks)
    result.assert_solved(1e-9)
    assert SINGLE in result.output and figure(result, "foreseen on a node") < figure(free, "foreseen on a node")


@needs_cholmod
@pytest.mark.parametrize("ranks", [1, 3])
def test_an_indefinite_real_matrix_keeps_its_inertia(ranks):
    K = oracle.laplacian(12, 3)
    options = "-ksp_type gmres -ksp_rtol 1e-9 -pc_type ttscsp -pc_ttscsp_inner cholesky -pc_ttscsp_precision single -ksp_view"
    result = harness.solve((K - (1.3 - 0.001j) * sp.identity(1728)).tocsr(), oracle.random_vector(1728), options, ranks)
    result.assert_solved(1e-9)
    line = 2 - 2 * np.cos(np.pi * np.arange(1, 13) / 13)
    below = np.sum(line[:, None, None] + line[:, None] + line < 1.3)
    assert f"LDL^T on CHOLMOD's supernodes {SINGLE}" in result.output and figure(result, "negative pivots") == below, result.output


@needs_cholmod
@pytest.mark.parametrize("ranks", [1, 2])
def test_elements_of_higher_order_are_ordered_on_a_smaller_graph(ranks):
    mesh = Mesh((1, 1, 1), 250)
    nodal, edge = Nodal(mesh, 2), QuadraticNedelec(mesh, True)
    for A, most in ((nodal.elasticity() + nodal.mass(1, 3), len(mesh.points)), (edge.curl_curl() + edge.mass(), len(mesh.edges[0]))):
        options = "-ksp_type preonly -pc_type realcholesky -ksp_view -info"
        result = harness.solve(A, oracle.random_vector(A.shape[0]), options, ranks)
        result.assert_solved(1e-9)
        vertices, entries = min(re.findall(r"on (\d+) vertices: (\S+) entries", result.output), key=lambda found: float(found[1]))
        assert int(vertices) <= 1.1 * most
        assert 1 <= figure(result, "entries in the factor") / float(entries) < 1.2
        other = scipy.sparse.linalg.splu(sp.csc_matrix(A), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        assert float(entries) < 1.15 * other.L.nnz


def draw_system(seed):
    """A matrix that is hard in one of several ways and to any degree, in units that may differ by more than the range of a float.

    Four in five right-hand sides are in its range. For the others, a singular matrix has no solution.
    """
    rng = np.random.default_rng(seed)
    m, kind, small = rng.integers(7, 10), rng.integers(6), 10 ** -rng.uniform(0, 14)
    if kind == 0:
        A = nearly_resonant(small, m)
    elif kind == 1:
        A = (1 + 0.1j) * held(diffusion(m, lambda upper: np.where(upper, 1 / small, 1)), m)
    elif kind == 2:
        A = diffusion(m) + 1j * small * sp.identity(m**3)
    elif kind == 3:
        A = (1 + 0.3j) * diffusion(m)
    elif kind == 4:
        K = Nedelec(Mesh((1, 1, 1), 120, seed=int(m))).curl_curl()
        A = K + 1j * sp.diags(small * K.diagonal() * (np.arange(K.shape[0]) < rng.uniform(0.3, 1.5) * K.shape[0]))
    else:
        A = waves(m, -6 + 1j * small)  # the diagonal is nearly zero
    units = sequences.units(A.shape[0], rng.choice([0, 3, 25], p=[0.4, 0.4, 0.2]), seed) * 10 ** rng.uniform(-40, 40)
    b = oracle.random_vector(A.shape[0], seed)
    return sequences.rescaled(A, units, units), units * (A @ b if seed % 5 else b)


def assert_true_verdict(A, b, result, in_range):
    """For any other b the solution may be huge, and the manual excuses the residual that rounding it leaves, up to 1e-4."""
    rounding = 0 if in_range else 100 * np.finfo(float).eps * np.linalg.norm(abs(A) @ abs(result.x)) / np.linalg.norm(b)
    result.assert_solved(np.clip(rounding, 1.01e-8, 1e-4))


@pytest.mark.parametrize("ranks", [1, 2])
@settings(max_examples=1, deadline=None, derandomize=True, phases=[Phase.explicit, Phase.generate], suppress_health_check=list(HealthCheck))
@given(
    seed=st.integers(0, 2**31),
    method=st.sampled_from(["cocg", "gmres", "bcgs"]),
    library=st.sampled_from(["", MUMPS]),
    inner=st.sampled_from(["direct", "auto"]),
)
@example(seed=100, method="bcgs", library=MUMPS, inner="direct")
@example(seed=200, method="gmres", library="", inner="auto")
def test_auto_solves_whatever_doubles_solve(ranks, seed, method, library, inner):
    systems = [draw_system(seed + k) for k in range(24)]
    options = f"-s_ksp_type {method} -s_ksp_rtol 1e-8 -s_ksp_max_it 100 -s_ksp_atol 0 -s_pc_type ttscsp -s_pc_ttscsp_inner {inner} "
    doubles = solve_all(systems, options + "-s_pc_ttscsp_precision double", ranks)
    # Without MUMPS nothing pivots, so doubles solve fewer.
    assert sum(result.reason > 0 for result in doubles) >= (18 if harness.built_with("MUMPS") else 12)
    results = solve_all(systems, options + (library if harness.built_with("MUMPS") else ""), ranks)
    for k, (system, exact, result) in enumerate(zip(systems, doubles, results, strict=True)):
        if exact.reason > 0:
            assert_true_verdict(*system, exact, (seed + k) % 5)
        if exact.reason > 0 or result.reason > 0:
            assert_true_verdict(*system, result, (seed + k) % 5)
    if harness.built_with("SMUMPS" if library else "CHOLMOD"):
        assert any(SINGLE in result.output for result in results)
