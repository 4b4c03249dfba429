"""Installing, using the installed copy, uninstalling, and the source archive."""

import os
import re
import shutil
import tarfile

import harness
import pytest
from toolchain import FOUND, make

DOWNSTREAM = harness.ROOT / "examples" / "downstream"


def install(*settings):
    """Installs the build under test as it is; -o keeps make from building it again with other flags."""
    make("-o", "all", "install", f"BUILD={harness.BUILD}", *settings)


def files(folder):
    return {str(p.relative_to(folder)) for p in folder.rglob("*") if not p.is_dir()}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    install(f"PREFIX={os.path.relpath(folder, harness.ROOT)}")
    return folder


def test_installed_solver_loads_the_installed_library(prefix):
    loaded = re.search(r"libttscsp\.so\.\d+ => (\S+)", harness.run("ldd", prefix / "bin" / "ttscsp-solve").stdout)
    assert loaded[1].startswith(str(prefix))
    for file in "bin/ttscsp-solve", "lib/libttscsp.so":
        assert str(harness.BUILD / "lib") not in harness.run("readelf", "-d", prefix / file).stdout


def test_relative_prefix_does_not_lead_through_the_source(prefix):
    assert (prefix / "lib" / "pkgconfig" / "ttscsp.pc").read_text().startswith(f"prefix={prefix}\n")


def test_check_passes(prefix):
    assert "5 passed, 0 failed" in make("check", f"PREFIX={prefix}").stdout


def test_check_notices_a_launcher_that_starts_separate_programs(prefix, tmp_path):
    launcher = tmp_path / "launcher"
    launcher.write_text('shift 2; exec "$@"')
    done = make("check", f"PREFIX={prefix}", f"MPIEXEC=sh {launcher}", check=False)
    assert done.returncode and "started 2 separate programs" in done.stdout and "4 passed, 1 failed" in done.stdout


def test_check_without_an_installed_copy_says_so(tmp_path):
    done = make("check", f"PREFIX={tmp_path}", check=False)
    assert done.returncode and "nothing is installed" in done.stdout


@pytest.mark.skipif(not shutil.which("cmake"), reason="needs CMake")
def test_cmake_finds_the_installed_copy(prefix, tmp_path):
    harness.run("cmake", "-S", DOWNSTREAM, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
    make(cwd=tmp_path)
    output = harness.run(tmp_path / "main", "-ksp_view", ranks=2).stdout
    assert "type: ttscsp" in output and float(re.search(r"true residual (\S+)\s*$", output)[1]) < 1e-7


@pytest.mark.skipif(not FOUND["FC"], reason="this PETSc has no Fortran bindings")
def test_the_manuals_fortran_command_builds_the_example(prefix, tmp_path):
    manual = (harness.ROOT / "docs" / "install.md").read_text()
    command = re.search(r"^\$\(pkg-config --variable=fcompiler.*?-o helmholtz$", manual, re.MULTILINE | re.DOTALL)[0]
    (tmp_path / "examples").symlink_to(harness.ROOT / "examples")
    (tmp_path / "build.sh").write_text(command)
    harness.run("sh", "build.sh", cwd=tmp_path, env={"PKG_CONFIG_PATH": str(prefix / "lib" / "pkgconfig")})
    output = harness.run(tmp_path / "helmholtz", "-ksp_pc_side right -ksp_rtol 1e-9 -pc_type ttscsp", ranks=2).stdout
    assert float(re.search(r"true residual *(\S+)", output)[1]) < 1e-8


def test_destdir_stages_and_uninstall_removes_only_ours(tmp_path):
    stage = tmp_path / "a stage"
    settings = f"DESTDIR={stage}", "PREFIX=/opt/ttscsp"
    install(*settings)
    root = stage / "opt" / "ttscsp"
    assert {"bin/ttscsp-solve", "include/ttscsp.h", "lib/libttscsp.so"} < files(root)
    description = (root / "lib" / "pkgconfig" / "ttscsp.pc").read_text()
    assert description.startswith("prefix=/opt/ttscsp\n") and "@" not in description
    (root / "lib" / "libother.so").touch()
    make("uninstall", *settings)
    assert files(stage) == {"opt/ttscsp/lib/libother.so"}


@pytest.mark.skipif(not any((harness.ROOT / name).exists() for name in (".git", "MANIFEST")), reason="needs a checkout or an archive")
def test_archive_makes_the_same_archive(tmp_path):
    make("dist", f"BUILD={tmp_path}")
    (archive,) = tmp_path.glob("ttscsp-*.tar.gz")
    harness.run("tar", "-xzf", archive, "-C", tmp_path)
    source = tmp_path / archive.name.removesuffix(".tar.gz")
    listed = files(source)
    assert {"makefile", "LICENSE", "config/configure", "include/ttscsp.h"} < listed

    (source / "stray").touch()
    make("dist", cwd=source)
    with tarfile.open(source / "build" / archive.name) as again:
        assert {name.partition("/")[2] for name in again.getnames()} == listed

    (source / "MANIFEST").unlink()
    done = make("dist", cwd=source, check=False)
    assert done.returncode and "needs a git checkout or an unpacked archive" in done.stdout
