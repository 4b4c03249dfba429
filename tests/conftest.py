"""The markers, and the closing line that scripts read."""

import os

import harness

collect_ignore = [] if harness.is_real() else ["real"]

# A waiting MPICH rank spins through its time slice, which is ruinous with more ranks than cores. It takes all three to stop that.
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "0")
os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")


def pytest_configure(config):
    config.addinivalue_line("markers", "clients: needs DOLFINx, SLEPc, petsc4py or pip; run by `make test-clients`")
    config.addinivalue_line("markers", "memcheck: needs a build with the sanitizers; run by `make memcheck`")


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    # A worker of pytest-xdist has seen only its share of the tests. The process that started it has seen them all.
    if reporter is None or hasattr(config, "workerinput") or config.option.collectonly or config.option.help:
        return
    passed, failed, errors, skipped = (len(reporter.stats.get(k, [])) for k in ("passed", "failed", "error", "skipped"))
    print(f"{passed} passed, {failed + errors} failed" + (f", {skipped} skipped" if skipped else ""))
