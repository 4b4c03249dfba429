"""The line `N passed, N failed`, which .ci/run adds up."""

import importlib.util
import shutil
import sys

import harness
import pytest

SAMPLE = """
import pytest

@pytest.mark.parametrize("k", range(5))
def test_number(k):
    assert k < 3

def test_skipped():
    pytest.skip()

def test_error(no_such_fixture):
    pass
"""
needs_xdist = pytest.mark.skipif(not importlib.util.find_spec("xdist"), reason="needs pytest-xdist")


@pytest.mark.parametrize("options", ["-p no:xdist", pytest.param("-n 2", marks=needs_xdist)])
def test_closing_line_counts_every_test_once(tmp_path, options):
    shutil.copy(harness.ROOT / "tests" / "conftest.py", tmp_path)
    (tmp_path / "test_sample.py").write_text(SAMPLE)
    path = {"PYTHONPATH": str(harness.ROOT / "tests")}
    lines = harness.run(sys.executable, "-m pytest -q", options, cwd=tmp_path, env=path, check=False).stdout.splitlines()
    assert lines[-1] == "3 passed, 3 failed, 1 skipped" and lines.count(lines[-1]) == 1, lines
