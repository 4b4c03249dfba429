"""The library's symbols, and what it does in a program with another PETSc."""

import re
from pathlib import Path

import harness
import pytest
from toolchain import FOUND, PETSC, compile_c

HOST = """#include <petscsys.h>
int main(int argc, char **argv) { return PetscInitialize(&argc, &argv, NULL, NULL) ? 3 : (int)PetscFinalize(); }
"""
DEBIAN = sorted(p for p in Path("/usr/lib/petscdir").glob("petsc*3.*/*") if p.resolve() != PETSC)


def build_host(folder, source=HOST, libs=""):
    (folder / "host.c").write_text(source)
    compile_c(folder / "host.c", "-o", folder / "host", f"-I{harness.ROOT}/include", FOUND["PETSC_CFLAGS"], libs, FOUND["PETSC_LIBS"])
    return folder / "host"


def assert_refused(done, cause):
    assert done.returncode == 3 and "Caught signal" not in done.stdout, done.stdout
    assert re.search(f"ttscsp: .*{cause}", done.stdout) and "rebuild ttscsp with PETSC_DIR" in done.stdout, done.stdout


def test_exports_are_the_header():
    declared = set(re.findall(r"^TTSCSP_EXTERN [^(;\[]*?(\w+) *[(\[;]", (harness.ROOT / "include" / "ttscsp.h").read_text(), re.MULTILINE))
    exported = {line.split()[-1] for line in harness.run("nm", "-D --defined-only", harness.LIBRARY).stdout.splitlines()}
    assert exported == declared


def test_plain_program_does_not_load_the_library():
    assert "ttscsp" not in harness.run("readelf", "-d", harness.BUILD / "tests" / "plain").stdout.partition("RUNPATH")[0]


@pytest.mark.skipif("PETSC_HAVE_CXX " not in (PETSC / "include" / "petscconf.h").read_text(), reason="this PETSc was built without C++")
def test_header_serves_cplusplus(tmp_path):
    (tmp_path / "user.cpp").write_text("#include <ttscsp.h>\nint Use() { return TTSCSPInitializePackage(); }\n")
    compile_c(
        "-x c++ -c -DOMPI_SKIP_MPICXX", tmp_path / "user.cpp", "-o", tmp_path / "user.o", f"-I{harness.ROOT}/include", FOUND["PETSC_CFLAGS"]
    )
    assert " U TTSCSPInitializePackage\n" in harness.run("nm", tmp_path / "user.o").stdout


@pytest.mark.parametrize("other", DEBIAN, ids=[f"{p.parent.name}-{p.name.rpartition('-')[2]}" for p in DEBIAN])
def test_another_petsc_is_refused(tmp_path, other):
    (tmp_path / "host.c").write_text(HOST)
    flags = harness.run("pkg-config", "--cflags --libs", other / "lib" / "pkgconfig" / "PETSc.pc").stdout
    harness.run("/usr/bin/mpicc", tmp_path / "host.c", "-o", tmp_path / "host", flags)
    conf = (other / "include" / "petscconf.h").read_text()
    wide = "#define PETSC_USE_64BIT_INDICES " in conf
    if "#define PETSC_USE_COMPLEX " not in conf:
        cause = "real scalars"
    elif wide != harness.built_with("64BIT_INDICES"):
        cause = f"{64 if wide else 32}-bit indices"
    else:
        cause = "(is version|two PETSc libraries)"
    assert_refused(harness.run(tmp_path / "host", "-dll_append", harness.LIBRARY, check=False), cause)


@pytest.mark.parametrize("ranks", [1, 2])
def test_another_version_is_refused(tmp_path, ranks):
    mock = "PetscErrorCode PetscGetVersionNumber(PetscInt *a, PetscInt *b, PetscInt *c, PetscInt *d) { *a = 3, *b = 99; return 0; }\n"
    host = build_host(tmp_path, HOST + mock, "-rdynamic")
    done = harness.run(host, "-dll_append", harness.LIBRARY, ranks=ranks, check=False)
    assert done.returncode and "ttscsp: this program's PETSc is version 3.99" in done.stdout, done.stdout


def test_two_petsc_libraries_are_refused(tmp_path):
    (tmp_path / "second.c").write_text("int PetscInitializeNoArguments(void) { return 0; }")
    compile_c("-fPIC -shared", tmp_path / "second.c", "-o", tmp_path / "libsecond.so")
    host = build_host(tmp_path, libs=f"-Wl,--no-as-needed {tmp_path}/libsecond.so")
    assert_refused(harness.run(host, "-dll_append", harness.LIBRARY, check=False), "two PETSc libraries, .*libsecond")


def test_call_before_petscinitialize_is_refused(tmp_path):
    source = "#include <ttscsp.h>\nint main(void) { return TTSCSPInitializePackage() ? 3 : 0; }\n"
    done = harness.run(build_host(tmp_path, source, f"{harness.LIBRARY} -Wl,-rpath,{harness.LIBRARY.parent}"), check=False)
    assert done.returncode == 3 and "Call PetscInitialize() first" in done.stdout, done.stdout
