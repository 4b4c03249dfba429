"""The verdict and preonly on the real form of a system."""

import numpy as np
import oracle
import pytest
import verdicts
from ways import Case, petsc_version, solve_all


@pytest.mark.parametrize(("first", "ranks"), [(100, 1), (130, 1), (160, 2)])
def test_any_constraint_through_any_way_in(first, ranks):
    assert not verdicts.check(range(first, first + 30), ranks)


@pytest.mark.parametrize("ranks", [1, 2])
def test_transposed_columns_solve_the_transposed_system(ranks):
    """The transpose of the real form stands for the conjugate of A."""
    if petsc_version() < (3, 19):
        pytest.skip("this PETSc has no KSPMatSolveTranspose")
    A, B = oracle.example2(20)[0], oracle.random_vector(2000).reshape(-1, 5)
    options = "-way transposed_columns -pc_type ttscsp -ksp_rtol 1e-9"
    cases = [Case(A, B, f"{options} -ksp_type {m} {how}") for m in ("cocg", "preonly") for how in ("", "-ksp_use_explicittranspose")]
    for result in solve_all(cases, ranks):
        assert result.reason > 0 and np.linalg.norm(A.conj() @ result.x - B) <= 1e-9 * np.linalg.norm(B), result.output
