"""TTSCSPSweep, through tests/programs/sweeper.c. SciPy recomputes every residual."""

import re
from types import SimpleNamespace

import harness
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
import sweeps
from sweeps import membrane, point_sources

both = pytest.mark.parametrize("ranks", [1, 2])
BAND = np.linspace(1, 8, 60)
POINT = point_sources(400)
# Where a test is about the sweep's own logic, a direct solver keeps it quick.
DIRECT = "-ksp_type preonly -pc_type redundant"


def start(folder, parts, omega, B, options, ranks, check=True):
    for name, part in parts.items():
        harness.write_matrix(folder / name, part)
    harness.write_vector(folder / "omega", omega)
    sweeps.write_vectors(folder / "b", B)
    files = [f"-{name} {name}" for name in [*parts, "omega", "b"]]
    program = harness.BUILD / "tests" / "sweeper"
    return harness.run(program, *files, f"-sides {B.shape[1]} -malloc_dump", options, ranks=ranks, check=check, cwd=folder, timeout=120)


def sweep(folder, parts, omega=BAND, B=POINT, options="", ranks=1, rtol=1e-8, truth=None):
    """Checks that each frequency's verdict and residual are the true ones. `truth` gives the parts and the sides, if not the files'."""
    output = start(folder, parts, omega, B, f"-x x -ksp_rtol {rtol} {options}", ranks).stdout
    harness.assert_no_leak(output)
    table = np.array([line.split()[1:] for line in output.splitlines() if line.startswith("AT ")], float)
    run = SimpleNamespace(output=output, converged=table[:, 0] > 0, full=table[:, 2] > 0, iterations=table[:, 3])
    run.failed, run.solves, run.bands, run.basis, _ = map(int, re.search(r"^COUNTS (.*)", output, re.MULTILINE)[1].split())
    run.outputs = table[:, 4::2] + 1j * table[:, 5::2]
    run.X = sweeps.read_solutions(folder / "x", *B.shape)[-len(omega) :]
    parts, B = truth or (parts, B)
    residuals = sweeps.residuals(parts, omega, B, run.X)
    assert np.all(residuals[run.converged] <= rtol) and np.all(residuals[~run.converged] > rtol), output
    # At a resonance, rounding alone makes two sums of b - Ax differ by about 1e-11.
    assert table[:, 1] == pytest.approx(residuals, rel=1e-3, abs=1e-10)
    assert run.failed == sum(~run.converged) and run.solves >= sum(run.full)
    return run


def assert_cheap(run, solves):
    assert run.failed == 0 and run.solves <= solves, run.output


@both
def test_a_few_full_solves_serve_a_band(tmp_path, ranks):
    run = sweep(tmp_path, membrane(), options="-outputs 399,0,37 -sweep_view", ranks=ranks)
    assert_cheap(run, 13)
    assert run.bands == 1 and "type: cocg" in run.output and "type: ttscsp" in run.output
    assert np.array_equal(run.outputs, run.X[:, [399, 0, 37], 0])


@both
def test_a_sharp_resonance_between_two_samples(tmp_path, ranks):
    parts = membrane(damping=1e-5)
    resonance = spla.eigsh(parts["K"], 1, sigma=0)[0][0] ** 0.5
    omega = np.sort(np.r_[np.linspace(2, 6, 300), resonance + np.linspace(-4e-6, 4e-6, 5)])
    run = sweep(tmp_path, parts, omega, ranks=ranks)
    assert_cheap(run, 11)
    peak = np.flatnonzero((abs(omega - resonance) < 1e-5) & ~run.full)[0]
    assert run.full[:peak].any() and run.full[peak:].any()
    exact = spla.spsolve(sweeps.matrix(parts, omega[peak]).tocsc(), POINT[:, 0])
    assert np.linalg.norm(run.X[peak, :, 0] - exact) <= 1e-5 * np.linalg.norm(exact)
    assert np.linalg.norm(exact) > 100 * np.linalg.norm(run.X[peak + 7])


def free_membrane():
    parts = membrane()
    return {**parts, "K": parts["K"] - sp.diags(parts["K"] @ np.ones(400))}


@both
def test_a_singular_stiffness(tmp_path, ranks):
    assert_cheap(sweep(tmp_path, free_membrane(), np.geomspace(0.05, 5, 100), ranks=ranks), 13)


@pytest.mark.parametrize(("ranks", "options"), [(1, ""), (2, ""), (1, "-ksp_type preonly -pc_type lu")])
def test_a_frequency_with_no_solution_fails_alone(tmp_path, ranks, options):
    run = sweep(tmp_path, free_membrane(), np.linspace(0, 5, 60), options=f"-ksp_max_it 60 {options}", ranks=ranks)
    assert list(np.flatnonzero(~run.converged)) == [0] and run.solves <= 15, run.output
    assert "At omega = 0 the true residual" in run.output


@both
def test_a_coefficient_that_is_no_polynomial(tmp_path, ranks):
    # The patch couples unknowns that no other part does, across the ranks too.
    links = sp.coo_matrix((np.ones(40), (np.arange(40), 399 - np.arange(40))), (400, 400))
    patch = (2 + 0.5j) * (sp.diags((links + links.T) @ np.ones(400)) - links - links.T)
    assert_cheap(sweep(tmp_path, {**membrane(), "law": patch}, options="-sbaij", ranks=ranks), 16)


@both
def test_right_hand_sides_that_vary(tmp_path, ranks):
    B = np.c_[np.ones(400), oracle.random_vector(400)]

    def travelling(omega):
        return B * np.exp(-0.2j * omega * np.arange(400) / 400)[:, None]

    options = f"-travel 0.2 -sweep_basis_limit 100 {DIRECT}"
    assert_cheap(sweep(tmp_path, membrane(), B=B, options=options, ranks=ranks, truth=(membrane(), travelling)), 14)


@both
def test_many_sides_with_zero_dependent_and_extreme_ones(tmp_path, ranks):
    B = point_sources(400, 14)
    B = np.c_[B, 0 * B[:, 0], B[:, 0] + 2j * B[:, 1], 1e-200 * B[:, 2], 1e200 * B[:, 3]]
    run = sweep(tmp_path, membrane(), BAND[:20], B, f"-sweep_basis_limit 250 -outputs 5,300 {DIRECT}", ranks)
    assert_cheap(run, 5)
    assert not run.X[:, :, 14].any() and np.array_equal(run.outputs.reshape(20, 18, 2), run.X[:, [5, 300]].transpose(0, 2, 1))


@both
def test_parts_that_are_not_symmetric_get_gmres(tmp_path, ranks):
    parts = membrane()
    parts["C"] = parts["C"] + sp.diags([-0.2, 0.2], [-1, 1], shape=(400, 400))
    run = sweep(tmp_path, parts, options="-sweep_view", ranks=ranks)
    assert_cheap(run, 14)
    assert "type: fgmres" in run.output


@both
def test_a_full_basis_splits_the_band(tmp_path, ranks):
    run = sweep(tmp_path, membrane(), np.linspace(1, 12, 200), options=f"-sweep_basis_limit 24 {DIRECT}", ranks=ranks)
    assert_cheap(run, 80)
    assert run.bands > 1 and run.basis <= 24


@pytest.mark.parametrize(("count", "limit"), [(14, 20), (40, 20), (100, 10)])
def test_no_small_basis_costs_little_more_than_a_loop(tmp_path, count, limit):
    parts, omega = membrane(damping=0.01), np.linspace(10, 55, count)
    run = sweep(tmp_path, parts, omega, options=f"-sweep_basis_limit {limit} -ksp_type preonly -pc_type lu")
    assert_cheap(run, 1.4 * count)
    assert run.full.all()


def test_a_full_solve_starts_from_the_reduced_solution(tmp_path):
    options = "-pc_type jacobi -sweep_monitor"
    run = sweep(tmp_path, membrane(), np.linspace(1, 3, 50), options=options)
    steps = [int(count) for count in re.findall(r"(\d+) iterations", run.output)]
    assert run.failed == 0 and len(steps) == run.solves and steps[-1] < 0.6 * steps[0], run.output


@pytest.mark.parametrize(("omega", "options"), [([3.0], ""), ([5.0, 2, 5, -2, 3, 2.5], ""), (BAND[:6], "-sweep_basis_limit 0")])
def test_short_and_unsorted_lists_and_the_plain_loop(tmp_path, omega, options):
    assert_cheap(sweep(tmp_path, membrane(), np.array(omega), options=options), len(omega))


def test_fewer_unknowns_than_ranks(tmp_path):
    parts = {"K": sp.identity(1) * 4, "C": sp.identity(1), "M": sp.identity(1)}
    assert_cheap(sweep(tmp_path, parts, B=np.ones((1, 1)), ranks=2), 1)


def test_a_solver_that_stops_on_another_norm_is_held_to_the_true_one(tmp_path):
    parts = {name: sp.diags(np.geomspace(1, 1e4, 400)) @ part for name, part in membrane().items()}
    assert_cheap(sweep(tmp_path, parts, BAND[:4], options="-sweep_basis_limit 0 -ksp_type bcgs -pc_type ilu"), 4)


@both
def test_a_solver_that_falls_short_is_reported_and_tried_once(tmp_path, ranks):
    run = sweep(tmp_path, membrane(), BAND[::5], options="-pc_type none -ksp_max_it 3", ranks=ranks)
    assert run.failed == run.solves == 12 and "Raise -ksp_max_it" in run.output


def test_a_changed_matrix_is_noticed(tmp_path):
    parts = membrane()
    assert_cheap(sweep(tmp_path, parts, options=f"-again {DIRECT}", truth=({**parts, "K": 2 * parts["K"]}, POINT)), 12)


@both
def test_memory_does_not_grow_with_the_frequencies(tmp_path, ranks):
    def peak(count):
        options = f"-outputs 0,1,2 -ksp_rtol 1e-6 {DIRECT}"
        output = start(tmp_path, membrane(40), np.linspace(1, 5, count), point_sources(1600), options, ranks).stdout
        failed, solves, _, _, size = map(int, re.search(r"^COUNTS (.*)", output, re.MULTILINE)[1].split())
        assert failed == 0 and solves <= 8
        return size

    assert 0 < peak(2000) <= 1.2 * peak(200)


@pytest.mark.parametrize(
    ("mistake", "messages"),
    [
        ("coefficient", ["The law is broken", "coefficient function failed on another rank"]),
        ("load", ["The load is broken", "right-hand side function failed on another rank"]),
        ("solution", ["The solution is unwelcome", "solution function failed on another rank"]),
        ("nan", ["The coefficient of term 3 is infinite or not a number at omega = 1"]),
        ("infinity", ["Right-hand side 0 (counting from 0) has an entry that is infinite"]),
        ("frequencies", ["The ranks gave different frequencies"]),
        ("change", ["The sweep is running"]),
    ],
)
def test_a_mistake_on_one_rank_is_an_error_on_all_and_spoils_nothing(tmp_path, mistake, messages):
    run = sweep(tmp_path, {**membrane(), "law": sp.identity(400)}, BAND[:8], options=f"-travel 0 -spoil {mistake} {DIRECT}", ranks=2)
    assert run.failed == 0 and all(message in run.output for message in messages), run.output


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parts": {**membrane(), "M": sp.identity(399)}}, "M has 399 rows and K has 400"),
        ({"parts": {"K": sp.eye(400, 300)}}, "K is 400 by 300"),
        ({"parts": {**membrane(), "C": sp.diags(np.r_[np.ones(399), np.nan])}}, "C has an entry that is infinite or not a number"),
        ({"parts": {}}, "The sweep has no matrix"),
        ({"omega": [1, np.inf]}, "Frequency 1 (counting from 0) is infinite"),
        ({"B": POINT[:300]}, "has 300 rows: it needs the matrices' 400"),
        ({"options": "-outputs 400"}, "give numbers from 0 to 399"),
        ({"options": "-ksp_rtol 0"}, "must lie between 0 and 1"),
        ({"options": "-sweep_basis_limit -7"}, "give 0 to 4096 vectors"),
    ],
)
def test_bad_input_is_refused(tmp_path, change, message):
    done = start(tmp_path, **{"parts": membrane(), "omega": BAND, "B": POINT, "options": "", **change}, ranks=1, check=False)
    assert done.returncode and message in done.stdout, done.stdout
