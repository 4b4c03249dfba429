"""PETSc's -mpi_linear_solver_server: a serial program's solves run on all the ranks. docs/install.md gives these lines."""

import harness
import oracle
import pytest
from toolchain import FOUND

OLD = tuple(map(int, FOUND["PETSC_VERSION"].split(".")[:2])) < (3, 20)
A, B = oracle.example2(50)


def served(ranks, *options, check=True):
    options = ["pc_type ttscsp", "ksp_type cocg", "ksp_rtol 1e-8", *options]
    if OLD:
        line = "-ksp_type preonly -pc_type mpi -pc_mpi_minimum_count_per_rank 100 " + " ".join(f"-mpi_{option}" for option in options)
    else:
        # PETSc's shared memory has the same few keys in every process, and other tests run beside this one.
        line = "-mpi_linear_solver_server_minimum_count_per_rank 100 -mpi_linear_solver_server_use_shared_memory 0 "
        line += " ".join(f"-{option}" for option in options)
    return harness.solve(A, B, f"-mpi_linear_solver_server {line}", ranks=ranks, check=check)


@pytest.mark.parametrize("ranks", [2, 3])
def test_a_serial_program_solves_on_all_ranks(ranks):
    result = served(ranks, "ksp_view")
    result.assert_solved(1e-8)
    assert f" {ranks} MPI processes\n  type: ttscsp" in result.output, result.output


def test_a_failure_stops_the_program():
    # The first rank to stop may take the others' messages with it.
    result = served(2, "ksp_max_it 1", "ksp_error_if_not_converged", check=False)
    assert result.status != 0 and "RESULT" not in result.output, result.output
