"""Debian's GetDP and real DOLFINx, unchanged, and the Python package with the real petsc4py."""

import re
import shutil
import sys

import harness
import numpy as np
import pytest
from toolchain import PETSC

PYTHON = {"PETSC_DIR": str(PETSC), "PETSC_OPTIONS": "", "MAKEFLAGS": "", "PYTHONPATH": ""}
pytestmark = pytest.mark.skipif("/usr/lib/petscdir" not in str(PETSC), reason="needs Debian's real PETSc")


def need(module):
    if not (PETSC / "lib" / "python3" / "dist-packages" / module).is_dir():
        pytest.skip(f"this PETSc has no {module}: run `make deps test-real`")


@pytest.mark.skipif(not (shutil.which("getdp") and shutil.which("gmsh")), reason="needs GetDP and Gmsh: run `make deps test-real`")
def test_getdp(tmp_path):
    for name in "sphere.geo", "sphere.pro":
        shutil.copy(harness.shared(f"clients/{name}"), tmp_path)
    harness.run("gmsh", "-3 sphere.geo -clmax 0.04 -format msh2", cwd=tmp_path)

    def probe(*options):
        output = harness.run("getdp", "sphere.pro -solve Harmonic -pos Probe", *options, cwd=tmp_path).stdout
        return complex(*np.loadtxt(tmp_path / "probe.txt")[-2:]), output

    wanted, _ = probe()
    value, output = probe("-dll_append", harness.LIBRARY, "-ksp_type gmres -pc_type ttscsp -ksp_rtol 1e-8 -ksp_converged_reason -ksp_view")
    assert int(re.search(r"converged due to \w+ iterations (\d+)", output)[1]) <= 40 and "layout: interlaced" in output, output
    assert abs(value - wanted) <= 1e-5 * abs(wanted)


def test_dolfinx(tmp_path):
    need("dolfinx")
    env = {**PYTHON, "PETSC_OPTIONS": f"-dll_append {harness.LIBRARY}", "XDG_CACHE_HOME": str(tmp_path)}
    for ranks in 1, 2:
        output = harness.run(sys.executable, harness.ROOT / "examples" / "dolfinx_real.py", ranks=ranks, env=env, cwd=tmp_path).stdout
        table = np.array(re.findall(r": (\d+) iterations, true residual (\S+), \|x\| (\S+)", output), float)
        assert len(table) == 8 and table[:, 0].max() <= 25 and table[:, 1].max() <= 1e-8, output
        np.testing.assert_allclose(table[:, 2], table[0, 2], rtol=1e-6)


def test_the_python_package(tmp_path):
    need("petsc4py")
    source = tmp_path / "source"
    for name in ["config", "include", "python", "src"]:
        shutil.copytree(harness.ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "*.so", "*.egg-info"))
    for name in ["makefile", "pyproject.toml", "setup.py", "MANIFEST.in"]:
        shutil.copy(harness.ROOT / name, source)
    harness.run(sys.executable, "-m venv --system-site-packages --without-pip", tmp_path / "venv", env=PYTHON)
    python = tmp_path / "venv" / "bin" / "python"
    offline = "--disable-pip-version-check --no-cache-dir install --no-index --no-build-isolation"
    harness.run(python, "-m pip", offline, source, env={**PYTHON, "CFLAGS": "-O0"})
    cases = [harness.ROOT / "tests" / "clients" / f"{name}_cases.py" for name in ("real", "factorized", "penalty", "workers")]
    chosen = "-k 'not workers_cases or solver_on_workers or follows_its_rows or sweep_with'"
    harness.run(python, "-m pytest -q -p no:cacheprovider --noconftest", chosen, *cases, env=PYTHON, cwd=tmp_path)
    for other in PETSC.parent.glob("*-complex/lib/python3/dist-packages/petsc4py"):
        done = harness.run(python, "-c 'import ttscsp'", env={**PYTHON, "PETSC_DIR": str(other.parents[3])}, cwd=tmp_path, check=False)
        assert done.returncode == 1 and re.search("ImportError: .*has complex scalars.*export PETSC_DIR=", done.stdout), done.stdout
