"""A program that starts PETSc twice, uses hypre, random numbers and signals itself, replaces a matrix in place, or runs under a limit."""

import re
from pathlib import Path

import pytest
from harness import BUILD, LIBRARY, SOLVER, assert_no_leak, built_with, run

SOLVERS = {
    "realcholesky": "-ksp_type preonly -pc_type realcholesky",
    "realamg": "-ksp_type cocg -pc_type realamg",
    "ttscsp": "-ksp_type cocg -pc_type ttscsp -pc_ttscsp_inner cholesky",
}


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solve_is_right(solver, ranks):
    output = run(BUILD / "tests" / "host", SOLVERS[solver], "-ksp_rtol 1e-10 -malloc_dump", ranks=ranks).stdout
    residuals = [float(r) for r in re.findall(r"^residual (\S+)", output, re.MULTILINE)]
    assert len(residuals) == 4 and all(r < 1e-9 for r in residuals), output
    assert_no_leak(output)


@pytest.mark.skipif(not built_with("CHOLMOD"), reason="METIS comes with CHOLMOD")
@pytest.mark.parametrize("ranks", [1, 2])
def test_metis_leaves_random_numbers_and_signals_alone(ranks):
    output = run(BUILD / "tests" / "host", SOLVERS["realcholesky"], "-rows 20000 -side 25 -ksp_view", ranks=ranks).stdout
    assert "METIS" in output


def test_nothing_reads_the_stack_or_tunes_the_heap():
    assert not re.search(r"\b(backtrace|malloc_trim|mallopt)", run("nm", "-D -u", LIBRARY).stdout)


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="needs Linux")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_limit_on_the_process_gives_a_solution_or_is_named(flag):
    """Halves the distance between a limit that is enough and one that is not. OpenBLAS would spin just below the first."""
    problem = "-problem helmholtz -dim 3 -m 24 -wavenumber 30 -damping 0.01 -pc_ttscsp_inner direct"
    low, high, named = 0, 1 << 20, 0
    while high - low > 1 << 15:
        limit = (low + high) // 2
        done = run("sh", "-c", Path(f'ulimit {flag} {limit}; exec "$0" "$@"'), SOLVER, problem, check=False, timeout=60)
        low, high = (limit, high) if done.returncode else (low, limit)
        named += f"ulimit {flag} leaves" in done.stdout
    assert high < 1 << 20 and named
