"""The real library beside the complex one."""

import re
from pathlib import Path

import harness
import oracle
import pytest
from test_configure import mock_petsc, write
from toolchain import FOUND, PETSC, make

COMPLEX_BUILD = harness.BUILD.parent
needs_complex = pytest.mark.skipif(not (COMPLEX_BUILD / "tests" / "plain").exists(), reason="needs the complex build: run `make programs`")


def install(build, prefix):
    make("-o", "all", "install", f"BUILD={build}", f"PREFIX={prefix}")


def test_alone_it_is_ttscsp_solve_and_loads_as_a_plugin(tmp_path):
    install(harness.BUILD, tmp_path)
    assert "real scalars" in harness.run(tmp_path / "bin" / "ttscsp-solve", "-version").stdout
    env = {"PKG_CONFIG_PATH": str(tmp_path / "lib" / "pkgconfig")}
    plugin = harness.run("pkg-config", "--variable=plugin ttscsp-real", env=env).stdout.strip()
    A, b = oracle.example1(8)
    harness.write_system(tmp_path, A, {"b": b}, real=True)
    harness.run(harness.BUILD / "tests" / "plain", f"-A A -b b -x x -dll_append {plugin} -pc_type ttscsp -ksp_rtol 1e-8", cwd=tmp_path)
    assert oracle.residual(A, harness.read_vector(tmp_path / "x"), b) <= 1e-8


@needs_complex
def test_both_install_check_and_uninstall(tmp_path):
    for build in harness.BUILD, COMPLEX_BUILD, harness.BUILD:
        install(build, tmp_path)
    assert "real scalars" not in harness.run(tmp_path / "bin" / "ttscsp-solve", "-version").stdout
    assert "10 passed, 0 failed" in make("check", f"PREFIX={tmp_path}", env={"LD_LIBRARY_PATH": str(tmp_path / "lib")}).stdout
    make("uninstall", f"PREFIX={tmp_path}")
    assert not [path for path in tmp_path.rglob("*") if not path.is_dir()]


@needs_complex
def test_a_complex_program_refuses_the_real_library():
    done = harness.run(COMPLEX_BUILD / "tests" / "plain", "-dll_append", harness.LIBRARY, check=False)
    assert done.returncode and re.search(r"has complex scalars.*built for PETSc \S+ real", done.stdout, re.DOTALL), done.stdout


def test_exports_are_the_header():
    declared = set(re.findall(r"^TTSCSP_EXTERN [^(;\[]*?(\w+) *[(\[;]", (harness.ROOT / "include" / "ttscsp.h").read_text(), re.MULTILINE))
    exported = {line.split()[-1] for line in harness.run("nm", "-D --defined-only", harness.LIBRARY).stdout.splitlines()}
    assert exported == declared


def test_a_real_petsc_is_taken_where_there_is_no_other(tmp_path):
    """The copy of configure looks for Debian's PETSc in a folder that is empty."""
    for name in "configure", "petsc.sh", "packages.sh":
        write(tmp_path / "config" / name, (harness.ROOT / "config" / name).read_text().replace("/usr/lib/petscdir", str(tmp_path)))
    Path(tmp_path, "config", "probes").symlink_to(harness.ROOT / "config" / "probes")
    real = mock_petsc(tmp_path / "real", lambda text: text)
    write(tmp_path / "PETSc.pc", f"prefix={real}\nName: PETSc\nDescription: a real one\nVersion: 3\n")
    env = {"PKG_CONFIG_PATH": str(tmp_path), "PETSC_DIR": "", "MPICC": FOUND["CC"], "HYPRE": "no", "MUMPS": "no", "CHOLMOD": "no"}
    harness.run("sh", "config/configure build", cwd=tmp_path, env=env)
    assert re.search(f"real, .* in {real}", (tmp_path / "build" / "config" / "info").read_text()), PETSC
