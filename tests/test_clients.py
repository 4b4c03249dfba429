"""The Python package, DOLFINx and SLEPc, as Debian or conda-forge ships them, and NGSolve."""

import importlib.util
import json
import re
import shutil
import sys
from pathlib import Path

import harness
import numpy as np
import oracle
import pytest
import scipy.io
from toolchain import PETSC

pytestmark = pytest.mark.clients
CLIENTS, EXAMPLES = harness.ROOT / "tests" / "clients", harness.ROOT / "examples"
PIP = "-m pip --disable-pip-version-check --no-cache-dir"
OFFLINE = "--no-index --no-build-isolation"
CONDA = (PETSC / "conda-meta").is_dir()
only_debian = pytest.mark.skipif(CONDA, reason="is about Debian's packages")


def debian(pattern):
    folders = sorted(Path("/usr/lib").glob(f"{pattern}/lib/python3/dist-packages"))
    if not folders:
        pytest.skip(f"Debian's /usr/lib/{pattern} has no Python packages: run `make deps test-clients`")
    return str(folders[-1].parents[2])


def python(interpreter, *arguments, ranks=1, check=True, cwd="/", **variables):
    """Runs with the complex PETSc, outside the checkout. The make that runs the tests must not steer the one that pip runs."""
    stack = {} if CONDA else {"PETSC_DIR": debian("petscdir/petsc3.*/*-complex"), "SLEPC_DIR": debian("slepcdir/slepc3.*/*-complex")}
    env = {**stack, "PETSC_OPTIONS": "", "MAKEFLAGS": "", "PYTHONPATH": "", **variables}
    return harness.run(interpreter, *arguments, ranks=ranks, check=check, cwd=cwd, env=env)


def fresh_environment(folder):
    python(sys.executable, "-m venv --system-site-packages --without-pip", folder)
    return folder / "bin" / "python"


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A repository of its own with what pip needs, so that the builds leave nothing in this one."""
    folder = tmp_path_factory.mktemp("checkout")
    for name in ["config", "include", "python", "src"]:
        shutil.copytree(harness.ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__", "*.so", "*.egg-info"))
    for name in ["makefile", "pyproject.toml", "setup.py", "MANIFEST.in"]:
        shutil.copy(harness.ROOT / name, folder)
    for command in ["init -q", "add .", "-c user.name=test -c user.email=test@example.invalid commit -qm test"]:
        harness.run("git", command, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def installed(checkout, tmp_path_factory):
    """The interpreter of a virtual environment that got the package from a wheel."""
    folder = tmp_path_factory.mktemp("wheel")
    interpreter = fresh_environment(folder / "venv")
    python(interpreter, PIP, "wheel", OFFLINE, "-w", folder, checkout, CFLAGS="-O1")
    shutil.rmtree(checkout / "build")
    python(interpreter, PIP, "install --no-index", *folder.glob("*.whl"))
    return interpreter


@pytest.fixture(scope="module")
def installed_from_git(checkout, tmp_path_factory):
    """Built with no PETSC_DIR, when Debian's petsc4py is the real one."""
    interpreter = fresh_environment(tmp_path_factory.mktemp("git"))
    python(interpreter, PIP, "install", OFFLINE, f"git+{checkout.as_uri()}", PETSC_DIR="", CFLAGS="-O0")
    return interpreter


@pytest.mark.parametrize("route", ["installed", pytest.param("installed_from_git", marks=only_debian)])
@pytest.mark.parametrize("matrix", ["example2", "concrete_w20"])
def test_the_installed_package_solves(route, matrix, request, tmp_path):
    A = oracle.example2(30)[0] if matrix == "example2" else scipy.io.mmread(harness.shared(f"matrices/{matrix}.mtx"))
    b = oracle.random_vector(A.shape[0])
    scipy.sparse.save_npz(tmp_path / "A", A)
    np.save(tmp_path / "b", b)
    script = 'import numpy as np, scipy.sparse as sp, ttscsp; np.save("x", ttscsp.solve(sp.load_npz("A.npz"), np.load("b.npy")))'
    python(request.getfixturevalue(route), f"-c '{script}'", cwd=tmp_path)
    assert oracle.residual(A, np.load(tmp_path / "x.npy"), b) <= 1e-8


def run_cases(interpreter, name, ranks=1, chosen="", **variables):
    python(
        interpreter,
        f"-m pytest -q -x -p no:cacheprovider --noconftest -k '{chosen}'",
        CLIENTS / f"{name}_cases.py",
        ranks=ranks,
        **variables,
    )


@pytest.mark.parametrize("name", ["package", "sweep", "factorized", "penalty"])
def test_the_package(installed, name):
    run_cases(installed, name)


def test_workers(installed):
    # The second lane repeats only what depends on the launcher.
    run_cases(installed, "workers", chosen="solver_on_workers or sweep_with or dies or stopped" if CONDA else "")


def test_threads_and_failed_calls(installed):
    run_cases(installed, "host", PETSC_OPTIONS="-malloc_debug")


@pytest.mark.parametrize("ranks", [1, 2])
def test_dolfinx_spaces(installed, ranks):
    run_cases(installed, "dolfinx", ranks)


@pytest.mark.skipif(not (CONDA or importlib.util.find_spec("ngsolve")), reason="needs NGSolve, which `make test-conda` installs")
def test_ngsolve(installed):
    run_cases(installed, "ngsolve")


@only_debian
@pytest.mark.parametrize(
    ("other", "message"), [("petsc3.*/*-real", "has real scalars"), ("petsc64-*/*-complex", "not the PETSc that ttscsp was built for")]
)
def test_another_petsc_is_refused(installed, other, message):
    done = python(installed, "-c 'import ttscsp'", check=False, PETSC_DIR=debian(f"petscdir/{other}"))
    assert done.returncode == 1 and re.search(f"ImportError: .*{message}.*export PETSC_DIR=", done.stdout), done.stdout


def test_wrong_coordinates_on_one_rank_raise_on_all(installed, tmp_path):
    (tmp_path / "wrong.py").write_text(
        "import numpy, ttscsp\n"
        "from petsc4py import PETSc\n"
        "G = PETSc.Mat().createAIJ((8, 4), nnz=1)\n"
        "try:\n"
        "    ttscsp.set_edge_elements(PETSc.PC().create(), G, numpy.zeros((2 + G.comm.rank, 3)))\n"
        "except ValueError as error:\n"
        "    print(error)\n"
    )
    assert python(installed, tmp_path / "wrong.py", ranks=2).stdout.count("without ghosts") == 2


def cube(interpreter, cases, ranks, **variables):
    done = python(interpreter, CLIENTS / "solve_cube.py", *(f"'{json.dumps(case)}'" for case in cases), ranks=ranks, **variables)
    results = [json.loads(line) for line in re.findall(r"^RESULT (.*)", done.stdout, re.MULTILINE)]
    assert len(results) == len(cases) and all(r["reason"] > 0 and r["residual"] <= 1.01e-8 for r in results), done.stdout
    return results


@only_debian
@pytest.mark.parametrize("ranks", [1, 2])
def test_eddy_currents_with_options_alone(ranks):
    cases = [{"cells": 10}, {"cells": 10, "upper": 0}, *({"cells": 8, "lower": sigma} for sigma in (1e-2, 1, 1e4, 1e6))]
    results = cube(sys.executable, cases, ranks, PETSC_OPTIONS=f"-dll_append {harness.LIBRARY} -pc_type ttscsp")
    assert all(r["iterations"] <= 25 and not r["imported"] for r in results), results


@only_debian
@pytest.mark.parametrize("ranks", [1, 2])
def test_eddy_currents_with_the_import_alone(installed, ranks):
    cases = [{"cells": 10}, {"cells": 32, "dim": 2, "upper": 1}, {"cells": 4, "order": 2}, {"cells": 4, "order": 2, "upper": 0}]
    results = cube(installed, [{**case, "helper": True} for case in cases], ranks)
    assert all(r["iterations"] <= (30 if "order" in case else 25) for case, r in zip(cases, results)), results


def number(name, output):
    return float(re.search(rf"{name} ([-+.\de]+)", output).group(1))


def test_the_eddy_example(installed, tmp_path):
    one = python(installed, EXAMPLES / "dolfinx_eddy.py", "--cells 12").stdout
    two = python(installed, EXAMPLES / "dolfinx_eddy.py", "--cells 12 --plot", tmp_path / "eddy.png", ranks=2).stdout
    assert max(number("residual", one), number("residual", two)) <= 1e-8
    assert number("loss", one) > 0 and number("loss", two) == pytest.approx(number("loss", one), rel=1e-3)
    assert (tmp_path / "eddy.png").read_bytes().startswith(b"\x89PNG")


def test_the_tomography_example(installed):
    one, two = (python(installed, EXAMPLES / "dolfinx_tomography.py", "--cells 14", ranks=ranks).stdout for ranks in (1, 2))
    assert max(number("residual", one), number("residual", two)) <= 1e-8
    assert number("phase lag", one) > 0 and number("amplitude", two) == pytest.approx(number("amplitude", one), rel=1e-3)


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_slepc_example(installed, ranks):
    m, options = 48, "-st_type sinvert -st_ksp_type bcgs -st_ksp_rtol 1e-10 -st_pc_type ttscsp -eps_view"
    output = python(installed, EXAMPLES / "slepc_damped.py", f"-m {m}", options, ranks=ranks).stdout
    kappa = 8 * (m + 1) ** 2 * np.sin(np.pi / (2 * m + 2)) ** 2
    lowest = complex(re.search(r"^eigenvalue (\S+),", output, re.MULTILINE).group(1))
    assert abs(lowest - (kappa - np.pi**2 + 1j * (10 * np.pi + 0.02 * kappa))) <= 1e-7 and "type: ttscsp" in output


@pytest.mark.parametrize("ranks", [1, 2])
def test_shift_and_invert_with_no_other_option_finds_what_it_finds_with_lu(installed, ranks):
    def eigenvalues(pc, ranks):
        output = python(
            installed, EXAMPLES / "slepc_damped.py", f"-m 32 -eps_nev 4 -st_type sinvert -st_pc_type {pc} -eps_view", ranks=ranks
        ).stdout
        assert re.search(r"KSP Object: \(st_\).*\n *type: preonly", output) and f"type: {pc}" in output, output
        return [complex(value) for value in re.findall(r"^eigenvalue (\S+),", output, re.MULTILINE)]

    # The membrane's symmetry doubles some eigenvalues, and whether both are found is up to rounding.
    ours, theirs = (np.array(eigenvalues(*run)[:4]) for run in [("ttscsp", ranks), ("lu", 1)])
    assert len(ours) == 4 and all(abs(ours - value).min() <= 1e-8 * abs(value) for value in theirs[:3])


@pytest.mark.parametrize("ranks", [1, 2])
def test_slepcs_contour_solver_finds_what_it_finds_with_lu(installed, ranks):
    output = python(installed, CLIENTS / "contour.py", ranks=ranks).stdout
    found = {name: np.array(values) for name, values in json.loads(re.search(r"^RESULT (.*)", output, re.MULTILINE)[1]).items()}
    assert len(found["dense"]) == 4
    assert found["ttscsp"] == pytest.approx(found["lu"], abs=1e-7) and found["ttscsp"] == pytest.approx(found["dense"], abs=1e-7)


@pytest.mark.parametrize("ranks", [1, 2])
def test_sweeps_of_petsc4py_matrices(installed, ranks):
    output = python(installed, CLIENTS / "sweep_ranks.py", ranks=ranks).stdout
    assert number("residual", output) <= 1e-8 and number("full solves", output) <= 12


def test_the_room_example(installed, tmp_path):
    one = python(installed, EXAMPLES / "dolfinx_room.py", "--cells 4 --steps 131").stdout
    two = python(installed, EXAMPLES / "dolfinx_room.py", "--cells 4 --steps 131 --plot", tmp_path / "room.png", ranks=2).stdout
    assert max(number("residual", one), number("residual", two)) <= 1e-6 and number("full solves", one) <= 30
    assert number("level", two) == pytest.approx(number("level", one), abs=0.02)
    # The loudest frequency is close to a mode of the room with hard walls.
    modes = [343 / 2 * np.linalg.norm(np.divide(orders, [3.4, 2.7, 2.2])) for orders in np.ndindex(3, 3, 2)]
    assert min(abs(mode - number("loudest at", one)) for mode in modes) <= 2
    assert (tmp_path / "room.png").read_bytes().startswith(b"\x89PNG")


def test_the_tutorial(installed, tmp_path):
    pieces = re.findall(r"```python\n(.*?)```", (harness.ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL)
    first_peak = "print('first peak', hertz[1:][np.diff(level) < 0][hertz[1:][np.diff(level) < 0] > 45][0])"
    (tmp_path / "room.py").write_text("\n".join([*pieces, first_peak]))
    output = python(installed, "room.py", cwd=tmp_path).stdout
    assert number("residual", output) <= 1e-6 and number("first peak", output) == pytest.approx(50.4, abs=1.5)
    assert (tmp_path / "response.png").read_bytes().startswith(b"\x89PNG")


def test_the_duct_example(installed, tmp_path):
    duct = [installed, EXAMPLES / "dolfinx_duct.py", "--cells 6 --hertz 500"]
    hard = python(*duct, "--lining 0").stdout
    lined = python(*duct, "--plot", tmp_path / "duct.png", ranks=2).stdout
    assert max(number("residual", hard), number("residual", lined)) <= 1e-8
    # Between hard walls the piston's plane wave arrives whole.
    assert abs(number("by", hard)) <= 0.05 and number("by", lined) > 1
    assert (tmp_path / "duct.png").read_bytes().startswith(b"\x89PNG")


def test_the_guide_example(installed, tmp_path):
    arguments = "--refine 1 --gigahertz 10 10.83 --plot guide.png"
    output = python(installed, EXAMPLES / "dolfinx_guide.py", arguments, ranks=2, cwd=tmp_path).stdout
    residuals, reflected, passed = np.array(re.findall(r"residual (\S+), reflected (\S+), passed (\S+)", output), float).T
    # The filter has no losses, and its cavity resonates at the second frequency.
    assert max(residuals) <= 1e-8 and abs(reflected + passed - 1).max() <= 5e-3 and passed[0] < 0.01 and passed[1] > 0.95
    assert (tmp_path / "guide.png").read_bytes().startswith(b"\x89PNG")


@only_debian
def test_the_eddy_benchmark_prints_a_row_for_each_size():
    output = python(sys.executable, harness.ROOT / "benchmarks" / "eddy.py", "4 6", TTSCSP_BUILD=str(harness.BUILD)).stdout
    assert re.findall(r"^\| (\d+)³ \| ([\d,]+) \|", output, re.MULTILINE) == [("4", "604"), ("6", "1,854")]


def test_the_adjoint_gradient_agrees_with_differences(installed):
    output = python(installed, EXAMPLES / "adjoint.py").stdout
    coarse, middle, fine = map(float, re.findall(r"relative difference (\S+)", output))
    assert coarse / middle == pytest.approx(100, rel=0.2) and middle / fine == pytest.approx(100, rel=0.2) and fine <= 1e-4


def test_the_filter_example(installed, tmp_path):
    output = python(
        installed, EXAMPLES / "dolfinx_filter.py", "--refine 1 --steps 101 --plot f.png --touchstone f.s2p", cwd=tmp_path
    ).stdout
    assert "\n# GHz S RI R 50\n" in (tmp_path / "f.s2p").read_text() and (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    S = np.ascontiguousarray(np.loadtxt(tmp_path / "f.s2p", comments=["!", "#"])[:, 1:]).view(complex).reshape(101, 2, 2)
    # A filter without losses is unitary and reciprocal.
    assert abs(S @ S.conj().transpose(0, 2, 1) - np.eye(2)).max() <= 1e-4 and abs(S[:, 0, 1] - S[:, 1, 0]).max() <= 1e-6
    assert abs(S[:, 0, 1]).max() > 0.95 and abs(S[[0, -1], 0, 1]).max() < 0.3 and number("full solves", output) <= 20
