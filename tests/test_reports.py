"""Systems rebuilt from public reports of trouble with complex solvers. -pc_type ttscsp alone must solve each."""

import harness
import numpy as np
import pytest
import scipy.sparse as sp
import test_ams

SYMMETRIC = ["a-v-symmetric", "circuit", "chip", "dipole", "floating-metal", "cantilever", "peec"]
OTHERS = ["imaginary-hermitian", "power-grid", "piston"]


def read(path):
    """The objects in a complex PETSc binary file with 32-bit indices."""
    objects = []
    with path.open("rb") as file:
        while len(header := np.fromfile(file, ">i4", 2)):
            if header[0] == harness.VEC_ID:
                objects.append(np.fromfile(file, ">c16", header[1]).astype(complex))
                continue
            columns, count = np.fromfile(file, ">i4", 2)
            starts = np.r_[0, np.cumsum(np.fromfile(file, ">i4", header[1]))]
            indices = np.fromfile(file, ">i4", count).astype(int)
            objects.append(sp.csr_matrix((np.fromfile(file, ">c16", count).astype(complex), indices, starts), (header[1], columns)))
    return objects


def solve(name, options, ranks, folder):
    report = harness.shared(f"reports/{name}")
    A, b = read(report / "system.dat")
    hints = {hint: read(report / f"{hint}.dat")[0] for hint in ("gradient", "coordinates") if (report / f"{hint}.dat").exists()}
    options = f"-pc_type ttscsp -ksp_view -ksp_max_it 200 {options}"
    if "gradient" in hints:
        return test_ams.solve(A, hints, options, b, ranks)
    if hints:
        harness.write_vector(folder / "coordinates", hints["coordinates"])
        options += f" -matload_block_size 3 -rigid_body {folder / 'coordinates'}"
    return harness.solve(A, b, options, ranks)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(("name", "method"), [(name, "gmres") for name in SYMMETRIC + OTHERS] + [(name, "cocg") for name in SYMMETRIC])
def test_the_right_result(name, method, ranks, tmp_path):
    if name == "imaginary-hermitian" and not harness.built_with("MUMPS"):
        pytest.skip("its diagonal is zero, and PETSc's own factorization does not pivot")
    tolerance = 1e-6 if name == "circuit" else 1e-8
    result = solve(name, f"-ksp_type {method} -ksp_rtol {tolerance}", ranks, tmp_path)
    result.assert_solved(tolerance, 60)
    assert name != "cantilever" or "indefinite" not in result.output


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_circuit_at_the_default_tolerance(ranks, tmp_path):
    solve("circuit", "", ranks, tmp_path).assert_solved(1e-5)
