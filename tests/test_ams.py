"""realams and the ams preset, on edge elements built with SciPy."""

import functools
import re
import tempfile
from pathlib import Path

import harness
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
from edge_oracle import Edges, kron

GMRES = "-ksp_type gmres -ksp_pc_side right -ksp_rtol 1e-8 -ksp_max_it 100"
AUTO, REALAMS = f"{GMRES} -pc_type ttscsp", f"{GMRES} -pc_type realams"
TTSCSP = f"{AUTO} -pc_ttscsp_inner ams"
edges = functools.cache(Edges)


def hints(mesh, kind="coordinates"):
    files = {
        "coordinates": {"coordinates": mesh.coordinates},
        "constants": {f"constant{d}": c for d, c in enumerate(mesh.constants)},
        "interpolation": {"interpolation": mesh.interpolation},
        "components": {f"part{d}": P for d, P in enumerate(mesh.components)},
    }
    return {"gradient": mesh.gradient, **files[kind]}


def solve(A, files, options, b=None, ranks=1, dim=3, check=True):
    b = oracle.random_vector(A.shape[0]) if b is None else b
    with tempfile.TemporaryDirectory() as folder:
        for name, value in {"A": A, "b": b, **files}.items():
            if sp.issparse(value):
                harness.write_matrix(Path(folder, name), value)
            elif value is not None:
                harness.write_vector(Path(folder, name), value.ravel())
        done = harness.run(harness.BUILD / "tests" / "edge", f"-dim {dim} -malloc_dump", options, ranks=ranks, check=check, cwd=folder)
        result = harness.Solve(done.stdout, done.returncode)
        if done.returncode == 0:
            harness.assert_no_leak(done.stdout)
            result.reason, result.iterations = map(int, re.search(r"RESULT reason (\S+) iterations (\d+)", done.stdout).groups())
            result.x = harness.read_vector(Path(folder, "x"))
            with np.errstate(all="ignore"):
                result.residual = oracle.residual(A, result.x, b)
        return result


@pytest.mark.parametrize("kind", ["coordinates", "constants", "interpolation", "components"])
@pytest.mark.parametrize(("dim", "cells", "ranks"), [(3, 17, 1), (3, 8, 3), (2, 101, 2)])
def test_auto_is_ams_with_each_kind_of_hint(kind, dim, cells, ranks):
    mesh = edges(cells, dim)
    result = solve(mesh.halves(100j, 1j), hints(mesh, kind), f"{AUTO} -ksp_view", ranks=ranks, dim=dim)
    result.assert_solved(1.1e-8, 25)
    assert "type: realams" in result.output


@pytest.mark.parametrize(("dim", "cells", "order", "kind", "ranks"), [(3, 4, 2, "interpolation", 2), (2, 12, 3, "components", 1)])
def test_higher_order(dim, cells, order, kind, ranks):
    mesh = edges(cells, dim, order)
    solve(mesh.halves(100j, 1j), hints(mesh, kind), TTSCSP, ranks=ranks, dim=dim).assert_solved(1.1e-8, 35)


def test_iterations_do_not_grow_with_the_mesh():
    coarse, fine = (solve(edges(n, 2).halves(100j, 1j), hints(edges(n, 2)), TTSCSP, dim=2) for n in (32, 128))
    fine.assert_solved(1.1e-8, coarse.iterations + 6)


@pytest.mark.parametrize("sigma", [1e-2, 1e6])
def test_range_of_conductivity(sigma):
    mesh = edges(10)
    solve(mesh.halves(sigma * 1j, 0.01j), hints(mesh), TTSCSP).assert_solved(1.1e-8, 25)


@pytest.mark.parametrize(("lower", "upper", "most", "ranks"), [(0.01, 0.01, 11, 1), (1e3, 0.01, 14, 1), (1e3, 1e3, 12, 2)])
def test_the_gradients_centre_the_method_whatever_the_phase(lower, upper, most, ranks):
    mesh = edges(12)
    A = mesh.halves(lower * 1j, upper * 1j)
    for turned in A, np.exp(0.5j) * A, np.exp(-2j) * A.conj():
        solve(turned, hints(mesh), TTSCSP, ranks=ranks).assert_solved(1.1e-8, most)


@pytest.mark.parametrize("conductor", ["lower half", "floating", "none"])
@pytest.mark.parametrize(("dim", "cells", "ranks"), [(3, 8, 1), (3, 12, 2), (2, 48, 1)])
def test_regions_that_do_not_conduct(conductor, dim, cells, ranks):
    mesh = edges(cells, dim)
    mass = {"lower half": mesh.mass((0, 0.5)), "floating": mesh.mass((0.25, 0.5), (0.25, 0.75)), "none": 0 * mesh.mass()}[conductor]
    A = mesh.matrix(100j * mass)
    exact = oracle.random_vector(A.shape[0])
    result = solve(A, hints(mesh), TTSCSP, b=A @ exact, ranks=ranks, dim=dim)
    result.assert_solved(1.1e-8, 25)
    assert np.linalg.norm(result.x) < 10 * np.linalg.norm(exact), "the null space has been blown up"


def staggered(turn, hills):
    """Eddy currents on a grid whose widths grow a hundredfold outwards. The hints may describe it as turned about z, or with hills."""
    lines = [np.r_[0, np.cumsum(np.r_[grow[::-1], grow])] for grow in (np.geomspace(1, 100, n) for n in (7, 8, 6))]
    D = [sp.diags([-1, 1], [0, 1], shape=(len(x) - 1, len(x))) for x in lines]

    def along(axis, spans):
        return kron([D[a] if a == axis else sp.identity(D[a].shape[a not in spans]) for a in range(3)])

    def hodge(spans):
        return kron([sp.diags(1 / (D[a] @ x) if a in spans else abs(D[a]).T @ D[a] @ x / 2) for a, x in enumerate(lines)])

    A = 1e-6j * sp.block_diag([hodge({a}) for a in range(3)])
    for i, j in (0, 1), (0, 2), (1, 2):
        parts = {j: along(i, {j}), i: -along(j, {i})}
        curl = sp.hstack([parts.get(a, sp.csr_matrix((parts[i].shape[0], hodge({a}).shape[0]))) for a in range(3)])
        A += curl.T @ hodge({i, j}) @ curl
    x, y, z = (c.ravel() for c in np.meshgrid(*lines, indexing="ij"))
    points = np.c_[x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn), z + hills * np.sin(x / 50) * np.cos(y / 70)]
    G = sp.vstack([along(a, set()) for a in range(3)], format="csr")
    # Numbered by position, with edges that point either way, and fields for unknowns in place of voltages.
    order = np.lexsort((abs(G) @ np.c_[z, y, x]).T)
    lengths = np.linalg.norm(G @ points, axis=1) * np.random.default_rng(0).choice([-1, 1], G.shape[0])
    T = sp.diags(lengths, format="csr")[order]
    return (T @ A @ T.T).tocsr(), {"gradient": (sp.diags(1 / lengths) @ G)[order], "coordinates": points}


@pytest.mark.parametrize(("turn", "hills", "ranks"), [(0, 0, 1), (0.5, 20, 2)])
def test_stretched_cells(turn, hills, ranks):
    A, files = staggered(turn, hills)
    b = A @ oracle.random_vector(A.shape[0])
    result = solve(A, files, f"{TTSCSP} -ksp_view", b=b, ranks=ranks)
    result.assert_solved(1.1e-8, 14)
    assert "along the lines of a grid" in result.output


def test_stretched_cells_with_a_given_interpolation():
    A, files = staggered(0, 0)
    G = files["gradient"]
    parts = {f"part{d}": sp.diags(c / 2) @ (G != 0) for d, c in enumerate((G @ files["coordinates"]).T)}
    b = A @ oracle.random_vector(A.shape[0])
    solve(A, {"gradient": G, **parts}, TTSCSP, b=b).assert_solved(1.1e-8, 16)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_mesh_that_is_no_grid_takes_the_means(ranks):
    mesh = edges(8)
    skewed = mesh.coordinates @ np.array([[1, 0, 0], [1.1, 1, 0], [0, 0, 1]])  # two families lean to x
    result = solve(mesh.halves(100j, 1j), {**hints(mesh), "coordinates": skewed}, f"{TTSCSP} -ksp_view", ranks=ranks)
    result.assert_solved(1.1e-8, 25)
    assert "nodal vector fields from the coordinates\n" in result.output


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("skew", [0, 0.1])
def test_the_cycle_is_the_one_in_the_manual(skew, ranks):
    mesh = edges(4)
    S = mesh.halves(100, 1)
    S = (S + skew * sp.triu(S, 1)).toarray()
    b, x = oracle.random_vector(len(S)), np.zeros(len(S), complex)
    owner = np.repeat(range(ranks), len(S) // ranks)
    local = S * (owner[:, None] == owner)
    outside = abs(S - local).sum(axis=1)
    local += np.diag(np.where(outside > 2 * S.diagonal() / 3, outside / 2, 0))

    def jacobi(P):
        return P @ (P.T / (P.T @ S @ P).diagonal()[:, None])

    components, gradients = 2 / 3 * sum(jacobi(P.toarray()) for P in mesh.components), jacobi(mesh.gradient.toarray())
    for step in np.linalg.inv(np.tril(local)), components, gradients, components, np.linalg.inv(np.triu(local)):
        x += step @ (b - S @ x)
    options = "-ksp_type preonly -pc_type realams -realams_gradient_pc_type jacobi -realams_vector_pc_type jacobi"
    result = solve(sp.csr_matrix(S), hints(mesh, "components"), options, b=b, ranks=ranks)
    assert np.linalg.norm(result.x - x) < 1e-7 * np.linalg.norm(x)


def test_the_view_counts_the_nodes_in_air():
    mesh = edges(6)
    A = mesh.halves(100, 0)
    result = solve(A, hints(mesh), f"{REALAMS} -ksp_view", b=A @ oracle.random_vector(A.shape[0]), ranks=2)
    result.assert_solved(1.1e-8, 20)
    assert f"Gradients: {7**3} nodes, {5 * 5 * 2} in the null space" in result.output


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_cycle_is_symmetric_and_linear(ranks):
    mesh = edges(10)
    result = solve(mesh.halves(100, 1), hints(mesh), "-ksp_type cocg -ksp_rtol 1e-8 -pc_type realams -probe", ranks=ranks)
    result.assert_solved(1.1e-8, 25)
    asymmetry, nonlinearity = map(float, re.search(r"PROBE (\S+) (\S+)", result.output).groups())
    assert asymmetry < 1e-6 and nonlinearity < 1e-10


@pytest.mark.parametrize("ranks", [1, 2])
def test_several_columns_go_through_the_cycle_together(ranks):
    A, files = staggered(0, 0)
    result = solve(A, files, f"{TTSCSP} -probe", b=A @ oracle.random_vector(A.shape[0]), ranks=ranks)
    assert float(re.search(r"COLUMNS (\S+)", result.output)[1]) < 1e-8, result.output


def test_ttscsp_under_cocg():
    mesh = edges(10)
    solve(mesh.halves(100j, 0.01j), hints(mesh), "-ksp_type cocg -ksp_rtol 1e-8 -pc_type ttscsp", ranks=2).assert_solved(1.1e-8, 30)


@pytest.mark.parametrize("filler", [0, 1e-17])
def test_zeros_in_the_gradient_change_nothing(filler):
    mesh = edges(6)
    G = mesh.gradient.tocoo()
    padded = sp.csr_matrix((np.r_[G.data, filler + 0 * G.data], (np.r_[G.row, G.row], np.r_[G.col, (G.col + 100) % G.shape[1]])))
    assert padded.nnz > 1.9 * G.nnz
    clean, dirty = (solve(mesh.halves(100j, 1j), {**hints(mesh), "gradient": g}, TTSCSP, ranks=2) for g in (mesh.gradient, padded))
    dirty.assert_solved(1.1e-8, clean.iterations)


def test_a_flat_mesh_with_three_coordinates_far_from_the_origin():
    mesh = edges(24, 2)
    points = np.c_[mesh.coordinates, np.zeros(len(mesh.coordinates))] + 1e5
    result = solve(mesh.halves(100j, 1j), {**hints(mesh), "coordinates": points}, f"{TTSCSP} -ksp_view")
    result.assert_solved(1.1e-8, 25)
    assert "Nodal y" in result.output and "Nodal z" not in result.output


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_units_do_not_matter(scale):
    mesh = edges(8)
    files = {**hints(mesh), "coordinates": mesh.coordinates * 1e-9}
    solve(scale * mesh.halves(100j, 1j), files, TTSCSP).assert_solved(1.1e-8, 25)


@pytest.mark.parametrize(("cells", "empty", "kind"), [(8, 0, "coordinates"), (8, 1, "interpolation"), (2, 2, "constants")])
def test_a_rank_with_no_rows(cells, empty, kind):
    mesh = edges(cells)
    solve(mesh.halves(100j, 1j), hints(mesh, kind), f"{TTSCSP} -empty_rank {empty}", ranks=3).assert_solved(1.1e-8, 25)


@pytest.mark.parametrize("ranks", [1, 2])
def test_repeated_set_ups_keep_memory_flat(ranks):
    mesh = edges(6)
    result = solve(mesh.halves(100j, 1j), hints(mesh), f"{TTSCSP} -repeat 12", ranks=ranks)
    result.assert_solved(1.1e-8, 25)
    # One nodal matrix lost in each of the last six set-ups would be over 200 kB.
    assert float(re.search(r"GROWTH (\S+)", result.output).group(1)) < 100e3


def test_the_nodal_solvers_take_options():
    mesh = edges(8)
    options = f"{TTSCSP} -ksp_view -ttscsp_realams_gradient_pc_type cholesky -ttscsp_realams_vector_pc_realamg_threshold 0.375"
    result = solve(mesh.halves(100j, 1j), hints(mesh), options)
    result.assert_solved(1.1e-8, 25)
    assert "type: cholesky" in result.output and result.output.count("threshold 0.375") == 3


MISTAKES = {
    "no gradient": (lambda m: {"gradient": None}, "PCTTSCSPSetDiscreteGradient()"),
    "transposed gradient": (lambda m: {"gradient": m.gradient.T}, "has 64 rows, but the matrix has 144"),
    "zero gradient": (lambda m: {"gradient": 0 * m.gradient}, "The discrete gradient is zero"),
    "gradient without a vertex": (lambda m: {"gradient": m.gradient[:, 1:], "coordinates": m.coordinates[1:]}, "does not sum to zero"),
    "higher-order gradient": (lambda m: {"gradient": m.gradient @ m.gradient.T @ m.gradient}, "PCTTSCSPSetInterpolations()"),
    "no coordinates": (lambda m: {"coordinates": None}, "PCSetCoordinates()"),
    "too few coordinates": (lambda m: {"coordinates": m.coordinates[1:]}, "63 vertices for the 64 columns"),
    "zero coordinates": (lambda m: {"coordinates": 0 * m.coordinates}, "every edge has length zero"),
    "NaN coordinate": (lambda m: {"coordinates": np.vstack([m.coordinates[1:], [np.nan] * 3])}, "NaN or an infinity in the coordinates"),
    "short constants": (lambda m: {f"constant{d}": m.constants[d][1:] for d in range(3)}, "edge constant vector has 143 rows"),
    "interpolation of no dimension": (lambda m: {"interpolation": m.interpolation[:, 3:]}, "2 or 3 adjacent columns"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_wrong_hint_is_explained(mistake):
    mesh, (change, message) = edges(3), MISTAKES[mistake]
    result = solve(mesh.halves(100j, 1j), {**hints(mesh), **change(mesh)}, TTSCSP, ranks=2, check=False)
    assert result.status != 0 and message in result.output, result.output


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_gradient_of_another_size_is_refused_where_auto_would_factor(ranks):
    mesh, other = edges(16, 2), edges(15, 2)
    result = solve(mesh.halves(100j, 1j), hints(other), AUTO, ranks=ranks, dim=2, check=False)
    result.assert_refused("but the matrix has 544")


def test_a_gradient_shared_out_differently_is_explained():
    mesh = edges(3)
    result = solve(mesh.halves(100, 1), hints(mesh), f"{REALAMS} -uneven", ranks=2, check=False)
    assert result.status != 0 and "not shared among the ranks as the matrix's are" in result.output


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_negative_diagonal_fails_the_solve(ranks):
    mesh = edges(4)
    result = solve(mesh.halves(-1e6, 1), hints(mesh), f"{REALAMS} -ksp_view", ranks=ranks)
    assert result.reason < 0 and "not a positive number" in result.output
