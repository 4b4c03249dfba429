"""Solves the benchmark's cube from DOLFINx once for each argument, a JSON object, and prints a line of JSON for each.

It imports ttscsp only for a case that asks for the helper; the others need the types from -dll_append.
"""

import json
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "benchmarks"))

from cube import Cube
from petsc4py import PETSc


def solve(helper=False, **shape):
    if helper:
        import ttscsp
    cube = Cube(**shape)
    b = cube.A * cube.random_vector() if shape.get("upper") == 0 else cube.random_vector()
    ksp = PETSc.KSP().create()
    ksp.setOperators(cube.A)
    ksp.setType("gmres")
    ksp.setPCSide(PETSc.PC.Side.RIGHT)
    ksp.setTolerances(rtol=1e-8, max_it=100)
    pc = ksp.getPC()
    if helper:
        hint = {"coordinates": cube.coordinates} if cube.order == 1 else {"interpolation": cube.interpolation()}
        ttscsp.set_edge_elements(pc, cube.gradient, **hint)
        pc.setType("ttscsp")
    else:
        ksp.setFromOptions()
        pc.compose("discrete_gradient", cube.gradient)
        pc.setCoordinates(cube.coordinates)
    x = b.duplicate()
    ksp.solve(b, x)
    return {"reason": ksp.reason, "iterations": ksp.its, "residual": cube.residual(x, b), "imported": "ttscsp" in sys.modules}


for case in sys.argv[1:]:
    PETSc.Sys.Print("RESULT", json.dumps(solve(**json.loads(case))))
