"""The benchmark's own rules, on solvers that only pretend to run, and the zoo's way from a recipe to a solve."""

import json
import sys
from dataclasses import replace

import harness
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

sys.path.insert(0, str(harness.ROOT / "benchmarks"))
import direct
import measure
import petscfiles
import store
from measure import Result
from part_regret import Regret
from systems import folders, zoo, zoo_grids


def pretenders(kept, times, calls, group="peers"):
    """A time of None stands for a solver that does not converge."""

    def entrant(name, seconds):
        def run(limit):
            calls.append(name)
            if seconds is None:
                return Result("", limit, "not converged")
            return Result("", seconds) if seconds <= limit else Result("", limit, "over")

        return kept.series("system", name, group, "", run)

    return [entrant(str(k), seconds) for k, seconds in enumerate(times)]


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.none() | st.floats(0.01, 100), min_size=1, max_size=6).filter(any), st.floats(0.01, 100))
def test_a_race_finds_the_quickest_and_resumes_without_a_run(tmp_path_factory, times, opening):
    folder, calls = tmp_path_factory.mktemp("results"), []
    field = pretenders(store.Store(folder, "machine", build="a"), [*times, 200], calls)
    field[0].opening = opening
    store.race(field)
    best = min(filter(None, times))
    assert store.quickest(field).result.seconds == best
    assert all(series.result.seconds >= best for series in field if series.result.out_of_time)

    calls.clear()
    again = pretenders(store.Store(folder, "machine", build="a"), [*times, 200], calls)
    store.race(again)
    assert calls == [] and store.quickest(again).result.seconds == best


@pytest.mark.parametrize(
    "change, renewed",
    [({}, []), ({"build": "b"}, ["ours"]), ({"again": ["rungs"]}, ["rungs"]), ({"machine": "another"}, ["ours", "rungs", "peers"])],
)
def test_the_cache_forgets_only_what_is_out_of_date(tmp_path, change, renewed):
    def groups_that_run(**arguments):
        calls = {group: [] for group in store.GROUPS}
        for group in store.GROUPS:
            store.race(pretenders(store.Store(tmp_path / group, **arguments), [1], calls[group], group))
        return [group for group in calls if calls[group]]

    groups_that_run(machine="machine", build="a")
    assert groups_that_run(**{"machine": "machine", "build": "a"} | change) == renewed


def test_only_ours_and_the_best_are_repeated_and_they_take_turns(tmp_path):
    calls = []
    ours, *others = pretenders(store.Store(tmp_path, "machine", build="a"), [1, 5, 2, 9], calls)
    ours.add()
    store.race(others)
    assert store.settle(ours, others, 3, all_runs=True) is others[1]
    assert calls == list("01230202")


def test_a_failure_of_auto_is_beyond_the_bound():
    rungs = {"amg": Result("", 1.0)}
    verdicts = [Regret(1, auto, "amg", rungs).excessive for auto in (Result("", 1.69), Result("", 1.71), Result("", 0.1, "error"))]
    assert verdicts == [False, True, True]


def test_a_run_on_another_blas_ends_the_benchmark(tmp_path, monkeypatch):
    for name in "libblas.so.3", "other.so":
        (tmp_path / name).touch()
    monkeypatch.setattr(measure.BLAS, "folder", tmp_path)
    measure.check_blas(f"BLAS file: {tmp_path}/libblas.so.3\n")
    with pytest.raises(SystemExit, match="other.so"):
        measure.check_blas(f"BLAS file: {tmp_path}/other.so\n")


def test_the_two_series_share_no_system_and_a_cap_changes_only_the_size():
    tune, report = ([zoo.recipe(name) for name in zoo.names(series)] for series in ("tune", zoo.UNSEEN))
    assert len({recipe.sides for recipe in tune + report}) == 400
    for name, recipe in zip(zoo.names(zoo.UNSEEN), report, strict=True):
        capped = zoo.recipe(name, 30_000)
        assert 5_000 <= capped.target <= 30_000 and replace(capped, target=recipe.target) == recipe
    for physics in zoo.WAVELENGTHS:
        assert {recipe.hinted for recipe in report if recipe.physics == physics} == {True, False}


@pytest.fixture(scope="module")
def animals(tmp_path_factory):
    """A shell and eddy currents, with their hints."""
    root = tmp_path_factory.mktemp("zoo")
    for name in "tune-005-shell", "tune-018-eddy":
        folders.save(zoo_grids.build(replace(zoo.recipe(name), target=5_000), 30_000), root / name)
    return root


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("name, rung, seen", [("tune-005-shell", "cholesky", "has attached near null space"), ("tune-018-eddy", "ams", "")])
def test_a_system_of_the_zoo_is_solved_with_its_hints_and_leaves_its_history(animals, name, rung, seen, ranks):
    if harness.index_type() != ">i4":
        pytest.skip("the benchmark's files have 32-bit indices")
    options = f"-ksp_rtol 1e-8 {measure.OURS} -pc_ttscsp_inner {rung} -history -view_after"
    program = harness.BUILD / "benchmarks" / "run"
    output = harness.run(program, "-dll_append", harness.LIBRARY, "-folder", animals / name, options, ranks=ranks).stdout
    figures, steps = measure.figures(output), [line.split() for line in output.splitlines() if line.startswith("step ")]
    assert figures["residual"] <= 1.05e-8 and f"inner solver: {rung}" in output and seen in output
    assert int(steps[-1][1]) == figures["iterations"] and float(steps[-1][3]) < 1e-7 * float(steps[0][3])
    assert (json.loads((animals / name / "facts.json").read_text())["block_size"] == 6) == ("bs=6" in output)


def test_the_peers_get_the_whole_matrix_and_refine_to_the_true_residual(animals):
    A, b = petscfiles.read(animals / "tune-005-shell" / "system.dat")
    upper = direct.upper_triangle(A)
    assert abs(upper + upper.T - sp.diags(upper.diagonal()) - A).max() <= 1e-12 * abs(A).max()

    rng, n = np.random.default_rng(0), 60
    noise = rng.standard_normal((n, 2 * n)).view(complex)
    A, b, x = noise + noise.T, rng.standard_normal(n) + 0j, np.zeros(n, complex)
    rough = np.linalg.inv(A).astype(np.complex64)
    assert 1 < direct.refine(A, b, x, lambda R: R.astype(np.complex64) @ rough, 1e-12) < 6
    assert np.linalg.norm(b - A @ x) <= 1e-12 * np.linalg.norm(b)
