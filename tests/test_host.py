"""A program that starts PETSc twice, uses hypre itself, and replaces a matrix in place."""

import re

import pytest
from harness import BUILD, assert_no_leak, run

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
