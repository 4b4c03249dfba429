"""The fused level and the patches do what a plain Gauss-Seidel on PETSc's Mat and Vec does, through tests/programs/levels.c."""

import re

import harness
import oracle
import pytest
import scipy.sparse as sp
from meshes import Cubic, Mesh, Nodal, QuadraticNedelec, combine


def cases():
    """Each has a matrix, its block size and its smoother. A complex matrix gets a complex smoother."""
    linear, quadratic = Nodal(Mesh((2, 1, 1), 150, "shuffled")), Nodal(Mesh((2, 1, 1), 40), 2)
    cubic, edges = Cubic(Mesh((2, 1), 40, "shuffled")), QuadraticNedelec(Mesh((2, 1, 1), 20), False)
    solid = combine(linear.elasticity(), linear.mass(components=3))
    sound = combine(quadratic.stiffness(), (-3 + 2j) * quadratic.mass())
    return {
        "grid": (sp.kronsum(oracle.second_difference(16), oracle.second_difference(280)), 1, "nodes"),  # longer than the ring
        "mesh": (combine(linear.stiffness(), linear.mass()), 1, "nodes"),
        "solid": (solid, 3, "nodes"),
        "sound": (sound, 1, "nodes"),
        "layer": ((1 + 0.5j) * solid, 3, "entities"),
        "cubic": (combine(cubic.stiffness(), cubic.mass()), 1, "entities"),
        "stars": (sound, 1, "stars"),
        "edges": (combine(edges.curl_curl(), (30 + 10j) * edges.mass()), 1, "stars"),
    }


@pytest.mark.parametrize("ranks", [1, 2])
def test_each_kind_of_level_agrees_with_the_plain_one(ranks, tmp_path):
    given = cases()
    options = f"-malloc_dump -cases {','.join(given)}"
    for name, (A, bs, smoother) in given.items():
        harness.write_matrix(tmp_path / name, A)
        options += f" -{name}_bs {bs} -{name}_smoother {smoother} -{name}_complex {int(A.dtype == complex)}"
    output = harness.run(harness.BUILD / "tests" / "levels", options, ranks=ranks, cwd=tmp_path).stdout
    harness.assert_no_leak(output)
    lines = re.findall(r"CASE (\w+) down (\S+) up (\S+) (.*)", output)
    assert len(lines) == 4 * len(given), output
    for name, down, up, smoother in lines:
        # The fast levels keep their matrices in floats.
        assert float(down) < 1e-5 and float(up) < 1e-5, output
        assert bool(re.search(r"which [1-9]\d* are stars", smoother)) == (given[name][2] == "stars"), output
