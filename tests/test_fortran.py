import re

import harness
import pytest
from toolchain import FOUND


@pytest.mark.skipif(not FOUND["FC"], reason="this PETSc has no Fortran bindings")
@pytest.mark.parametrize("ranks", [1, 2])
def test_fortran_program_chooses_the_type_by_options(ranks):
    options = "-m 32 -ksp_type bcgs -ksp_pc_side right -ksp_rtol 1e-9 -pc_type ttscsp -ksp_view -malloc_dump"
    output = harness.run(harness.BUILD / "examples" / "helmholtz_f", options, ranks=ranks).stdout
    iterations, residual = re.search(r"iterations (\d+), true residual *(\S+)", output).groups()
    assert "type: ttscsp" in output and int(iterations) <= 15 and float(residual) <= 1e-8, output
    harness.assert_no_leak(output)


def test_fortran_names_are_those_of_the_header():
    include = harness.ROOT / "include"
    in_c = re.findall(r'#define ((?:PC|KSP)\w+) +"(\w+)"', (include / "ttscsp.h").read_text())
    assert in_c and re.findall(r"parameter :: (\w+) = '(\w+)'", (include / "ttscspf.h").read_text()) == in_c
