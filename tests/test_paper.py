"""The paper's iteration counts, through the script behind `make paper`."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor

import harness
import pytest

sys.path.insert(0, str(harness.ROOT / "benchmarks"))
import paper


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    for name, value in harness.ENVIRONMENT.items():
        monkeypatch.setenv(name, value)


def counts(wanted):
    """Maps each case to our count and the paper's, rounded up. A count stands only where the recomputed residual is below 1e-6."""
    chosen = [case for case in paper.cases() if case.m <= 64 and wanted(case)]
    with ThreadPoolExecutor(2) as pool:
        ours = [count for count, _ in pool.map(paper.run, chosen)]
    assert None not in ours, dict(zip(chosen, ours, strict=True))
    return {case: (count, math.ceil(float(case.iterations))) for case, count in zip(chosen, ours, strict=True)}


@pytest.mark.parametrize("table", [1, 3, 5, 7])
def test_exact_methods_give_the_papers_counts(table):
    found = counts(lambda case: case.table == table and case.method in (*paper.VARIANTS, "BiCGSTAB-TTSCSP"))
    assert len(found) == 12 and not {case: pair for case, pair in found.items() if pair[0] != pair[1]}


@pytest.mark.parametrize("table", [2, 4, 6, 8])
def test_inexact_methods_stay_near_them(table):
    found = counts(lambda case: case.table == table)
    assert len(found) == 8 and not {case: (ours, theirs) for case, (ours, theirs) in found.items() if ours > max(theirs + 2, 1.15 * theirs)}


def test_no_parameter_does_as_well_as_the_tuned_ones():
    found = counts(lambda case: case.method == "AUTO" and case.m == 64)
    excess = [ours - theirs for ours, theirs in found.values()]
    assert len(excess) == 4 and max(excess) <= 1 and sum(excess) <= 0, found


def test_the_script_prints_both_counts():
    output = harness.run(
        sys.executable, harness.ROOT / "benchmarks" / "paper.py", "--tables 5 --up-to 32 --methods tscsp bicgstab-ilu"
    ).stdout
    assert "22 (22) |" in output and "(0.5) |" in output and "row sums" in output and "All do." in output
