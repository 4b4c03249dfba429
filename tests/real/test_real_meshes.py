"""Unstructured meshes, waves and many right-hand sides. Their rows are long, so cocg multiplies by a packed copy."""

import functools
import re

import numpy as np
import oracle
import pytest
from meshes import Mesh, Nodal, combine, zero_constrained
from twofield import system

WAYS = [("interlaced", 1, "H"), ("stacked", 2, "S"), ("global", 3, "conjugate")]


@functools.cache
def quadratic():
    return Nodal(Mesh((1.5, 1.1, 1.0), 900), 2)


def diffusion():
    space = quadratic()
    return zero_constrained(combine(space.stiffness(), space.mass(20 + 30j)), space.wall), oracle.random_vector(space.size)


def cabin():
    space = quadratic()
    return combine(space.stiffness(), space.mass(-36), space.boundary_mass(1j)), oracle.random_vector(space.size)


@pytest.mark.parametrize("method", ["cocg", "cocg -transpose", "gmres"])
@pytest.mark.parametrize(("layout", "ranks", "sign"), WAYS)
def test_waves(method, layout, ranks, sign):
    result = system(*cabin(), layout, ranks, sign).solve(f"-ksp_type {method} -pc_ttscsp_inner waves -ksp_view")
    result.assert_solved(1e-8, 35)
    assert "factored by" in result.output and "level 1 is the linear elements, found" in result.output


@pytest.mark.parametrize(("build", "inner"), [(diffusion, "amg"), (cabin, "waves")])
@pytest.mark.parametrize(("layout", "ranks", "sign"), WAYS)
def test_the_linear_space_is_that_of_one_field(build, inner, layout, ranks, sign):
    given = system(*build(), layout, ranks, sign)
    given.files["linear"] = quadratic().interpolation()
    result = given.solve(f"-ksp_type cocg -pc_ttscsp_inner {inner} -linear -ksp_view")
    result.assert_solved(1e-8, 35)
    assert "level 1 is the linear elements, as given" in result.output


def with_columns(A, b, layout, ranks, sign):
    given = system(A, b, layout, ranks, sign)
    given.files["columns"] = [k % 5 * oracle.random_vector(2 * len(b), k).real for k in range(1, 12)]
    return given


def assert_columns_solved(given, result):
    for x, c in zip(result.columns, given.files["columns"], strict=True):
        assert np.linalg.norm(c - given.R @ x) <= 1e-8 * np.linalg.norm(c), result.output


@pytest.mark.parametrize(("build", "inner"), [(diffusion, "amg"), (cabin, "waves")])
@pytest.mark.parametrize(("layout", "ranks", "sign"), WAYS)
def test_cocg_takes_columns_together(build, inner, layout, ranks, sign):
    given = with_columns(*build(), layout, ranks, sign)
    result = given.solve(f"-ksp_type cocg -pc_ttscsp_inner {inner} -columns 11 -log_view")
    assert_columns_solved(given, result)
    # One at a time, the nine columns that are not zero and b would take ten times the applications of b.
    assert int(re.search(r"^PCApply +(\d+)", result.output, re.MULTILINE)[1]) <= 5 * result.iterations


@pytest.mark.parametrize("options", ["-ksp_type preonly -pc_ttscsp_inner direct", "-ksp_type gmres", "-ksp_type cocg -free_operator"])
@pytest.mark.parametrize(("layout", "ranks", "sign"), WAYS[:2])
def test_columns_by_other_ways(options, layout, ranks, sign):
    given = with_columns(oracle.example2(12)[0], oracle.random_vector(144), layout, ranks, sign)
    assert_columns_solved(given, given.solve(f"{options} -columns 11"))
