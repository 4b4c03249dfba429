"""config/configure against mock installations, each of which is wrong in one way."""

import re
from pathlib import Path

import harness
import pytest
from toolchain import FOUND, PETSC, make

HYPRE_API = "typedef void *HYPRE_Solver; int HYPRE_BoomerAMGCreate(HYPRE_Solver *); int HYPRE_AMSCreate(HYPRE_Solver *);\n"
HYPRE_CODE = "int HYPRE_BoomerAMGCreate(void **s) { return BODY; } int HYPRE_AMSCreate(void **s) { return 0; }\n"
MUMPS_API = "typedef int MUMPS_INT; typedef struct { int job; } DMUMPS_STRUC_C; void dmumps_c(DMUMPS_STRUC_C *);\n"
OPEN_MPI = "Open MPI" in (harness.BUILD / "config" / "info").read_text()


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def library(path, code, needs=None):
    source = path.with_suffix(".c")
    write(source, code)
    if path.suffix == ".a":
        harness.run("cc", "-fPIC -c -o", path.with_suffix(".o"), source)
        harness.run("ar", "rc", path, path.with_suffix(".o"))
    else:
        harness.run("cc", f"-fPIC -shared -Wl,-soname,{path.name},-rpath,$ORIGIN -o", path, source, *([needs] if needs else []))
    return path


def other_mpi(prefix):
    return library(prefix / "lib" / "libmpi.so.99", "int OtherMPI(void) { return 0; }")


def mock_hypre(prefix, config="", name="libHYPRE.so", declare="", body="0", needs=None, release=22600):
    write(prefix / "include" / "HYPRE_config.h", f"#define HYPRE_RELEASE_NUMBER {release}\n{config}\n")
    write(prefix / "include" / "_hypre_parcsr_ls.h", HYPRE_API)
    library(prefix / "lib" / name, declare + HYPRE_CODE.replace("BODY", body), needs)
    return prefix


def mock_petsc(prefix, edit):
    """The PETSc under test, with its petscconf.h edited."""
    write(prefix / "include" / "petscconf.h", edit((PETSC / "include" / "petscconf.h").read_text()))
    (prefix / "lib").symlink_to(PETSC / "lib")
    return prefix


def configure(folder, check=True, **settings):
    settings = {"PETSC_DIR": PETSC, "MPICC": FOUND["CC"], "HYPRE": "no", "MUMPS": "no", "CHOLMOD": "no", **settings}
    return make("info", f"BUILD={folder}/build", *(f"{name}={value}" for name, value in settings.items()), check=check)


def enabled(folder):
    return set(re.findall(r"TTSCSP_HAVE_(HYPRE|MUMPS|CHOLMOD) ", (folder / "build" / "include" / "ttscspconf.h").read_text()))


def test_fit_hypre_is_used_and_remembered(tmp_path):
    configure(tmp_path, HYPRE="auto", HYPRE_DIR=mock_hypre(tmp_path / "hypre"))
    assert re.search(rf"hypre +on, in {tmp_path}/hypre", make("info", f"BUILD={tmp_path}/build").stdout)
    assert enabled(tmp_path) == {"HYPRE"}
    make("info", f"BUILD={tmp_path}/build", "HYPRE=no")
    assert not enabled(tmp_path)


@pytest.mark.parametrize(
    "mock, reason",
    [
        ({"config": "#define HYPRE_COMPLEX 1"}, "this hypre is complex"),
        ({"config": "#define HYPRE_SINGLE 1"}, "not in double precision"),
        ({"config": "#define HYPRE_SEQUENTIAL 1"}, "without MPI"),
        ({"config": "#define HYPRE_BIGINT 1"}, "64-bit local indices"),
        ({"config": "#define HYPRE_USING_CUDA 1"}, "GPU"),
        ({"release": 21800}, "older than"),
    ],
)
def test_unfit_hypre_is_left_out(tmp_path, mock, reason):
    info = configure(tmp_path, HYPRE="auto", HYPRE_DIR=mock_hypre(tmp_path / "hypre", **mock)).stdout
    assert re.search(rf"hypre +off: .*{reason}.*aggregates", info) and not enabled(tmp_path), info


def test_shared_hypre_for_another_mpi_is_left_out(tmp_path):
    prefix = tmp_path / "hypre"
    mock_hypre(prefix, declare="int OtherMPI(void);", body="OtherMPI()", needs=other_mpi(prefix))
    info = configure(tmp_path, HYPRE="auto", HYPRE_DIR=prefix).stdout
    assert "another MPI (libmpi.so.99)" in info and not enabled(tmp_path), info


def test_static_hypre_for_another_mpi_is_left_out(tmp_path):
    handle = "0x44000000" if OPEN_MPI else "(long)&ompi_mpi_comm_world"
    declare = "extern int ompi_mpi_comm_world; int MPI_Allreduce(long);"
    prefix = mock_hypre(tmp_path / "hypre", name="libHYPRE.a", declare=declare, body=f"MPI_Allreduce({handle})")
    info = configure(tmp_path, HYPRE="auto", HYPRE_DIR=prefix).stdout
    assert "another MPI" in info and not enabled(tmp_path), info


def test_mumps_for_another_mpi_is_left_out(tmp_path):
    prefix = tmp_path / "mumps"
    write(prefix / "include" / "dmumps_c.h", MUMPS_API)
    library(prefix / "lib" / "libdmumps.so", "int OtherMPI(void); void dmumps_c(void *m) { OtherMPI(); }", other_mpi(prefix))
    info = configure(tmp_path, MUMPS="auto", MUMPS_DIR=prefix, MUMPS_LIBS="-ldmumps").stdout
    assert re.search("MUMPS +off: it was built for another MPI", info) and not enabled(tmp_path), info


def test_mumps_without_its_complex_library_is_still_used(tmp_path):
    prefix = tmp_path / "mumps"
    write(prefix / "include" / "dmumps_c.h", MUMPS_API)
    write(prefix / "include" / "zmumps_c.h", "#error there is no complex MUMPS\n")
    library(prefix / "lib" / "libdmumps.so", "void dmumps_c(void *m) {}")
    info = configure(tmp_path, MUMPS="auto", MUMPS_DIR=prefix, MUMPS_LIBS="-ldmumps").stdout
    assert re.search("MUMPS +on.*real only", info) and enabled(tmp_path) == {"MUMPS"}, info
    assert "ZMUMPS" not in (tmp_path / "build" / "include" / "ttscspconf.h").read_text()


def test_complex_hypre_in_petsc_needs_a_hidden_static_copy(tmp_path):
    petsc = mock_petsc(tmp_path / "petsc", lambda text: text + "#define PETSC_HAVE_HYPRE 1\n")
    shared = mock_hypre(tmp_path / "shared")
    library(shared / "lib" / "libHYPRE.a", "int nothing;")  # keeps the system's copy out of the test
    info = configure(tmp_path, PETSC_DIR=petsc, HYPRE="auto", HYPRE_DIR=shared).stdout
    assert re.search("hypre +off: PETSc contains a complex hypre", info) and not enabled(tmp_path), info

    info = configure(tmp_path, PETSC_DIR=petsc, HYPRE="auto", HYPRE_DIR=mock_hypre(tmp_path / "static", name="libHYPRE.a")).stdout
    assert "linked hidden" in info and enabled(tmp_path) == {"HYPRE"}, info
    assert "HYPRE" not in harness.run("nm", "-D", tmp_path / "build" / "config" / "hypre.so").stdout


def test_libmatio_is_left_out_where_it_does_not_link(tmp_path):
    library(tmp_path / "matio" / "lib" / "libmatio.so", "int nothing;")
    info = configure(tmp_path, MATIO="auto", MATIO_DIR=tmp_path / "matio").stdout
    assert re.search("matio +off: .*cannot read MATLAB files", info), info
    assert "MATIO" not in (tmp_path / "build" / "include" / "ttscspconf.h").read_text()


def test_required_package_stops_the_build(tmp_path):
    done = configure(tmp_path, check=False, HYPRE="yes", HYPRE_DIR=mock_hypre(tmp_path / "hypre", "#define HYPRE_COMPLEX 1"))
    assert done.returncode and "hypre cannot be used: this hypre is complex" in done.stdout


@pytest.mark.parametrize("macro, reason", [("USE_SHARED_LIBRARIES", "no shared library"), ("USE_REAL_DOUBLE", "double precision")])
def test_unfit_petsc_stops_with_the_remedy(tmp_path, macro, reason):
    petsc = mock_petsc(tmp_path / "petsc", lambda text: text.replace(f"#define PETSC_{macro} 1", ""))
    done = configure(tmp_path, check=False, PETSC_DIR=petsc)
    assert done.returncode and reason in done.stdout and "--with-scalar-type=complex" in done.stdout


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"PETSC_DIR": "/nowhere"}, "/nowhere holds no built PETSc"),
        ({"HYPRE": "auto", "HYPRE_DIR": "/nowhere"}, "HYPRE_DIR=/nowhere is not a folder"),
        ({"MUMPS": "maybe"}, "MUMPS=maybe is not understood"),
        ({"MPICC": "no-such-compiler"}, "no-such-compiler cannot build"),
    ],
)
def test_bad_setting_stops_every_time(tmp_path, settings, message):
    for _ in range(2):
        done = configure(tmp_path, check=False, **settings)
        assert done.returncode and message in done.stdout, done.stdout


@pytest.mark.skipif(not Path("/usr/lib/petscdir/petsc-complex").exists(), reason="needs Debian's complex PETSc")
def test_complex_petsc_is_found_where_the_default_is_real(tmp_path):
    real = mock_petsc(tmp_path / "real", lambda text: text.replace("#define PETSC_USE_COMPLEX 1", ""))
    write(tmp_path / "PETSc.pc", f"prefix={real}\nName: PETSc\nDescription: a real one\nVersion: 3\n")
    # Debian's PETSc needs Debian's mpicc, which a loaded module would hide.
    env = {"PKG_CONFIG_PATH": str(tmp_path), "PATH": "/usr/bin:/bin", "CONDA_PREFIX": ""}
    info = make("info", f"BUILD={tmp_path}/build", "HYPRE=no", "MUMPS=no", "CHOLMOD=no", env=env).stdout
    assert re.search("complex, 32-bit indices, in /usr/lib/petscdir", info), info


def test_the_petsc_of_an_active_conda_environment_comes_first(tmp_path):
    environment = mock_petsc(tmp_path / "environment", lambda text: text)
    (environment / "conda-meta").mkdir()
    settings = "info", f"BUILD={tmp_path}/build", f"MPICC={FOUND['CC']}", "MUMPS=no", "CHOLMOD=no", "ZLIB=no", "MATIO=no"
    assert f"indices, in {environment}\n" in make(*settings, env={"CONDA_PREFIX": str(environment)}).stdout
    assert "/usr/include/hypre" not in (tmp_path / "build" / "config" / "found.mk").read_text()
    assert f"indices, in {PETSC}\n" in make(*settings, "HYPRE=no", f"PETSC_DIR={PETSC}", env={"CONDA_PREFIX": str(environment)}).stdout


def test_clean_leaves_a_folder_that_is_not_ours(tmp_path):
    write(tmp_path / "bin" / "precious", "")
    for goal in "all", "clean":
        done = make(goal, f"BUILD={tmp_path}", check=False)
        assert done.returncode and "did not build" in done.stdout and (tmp_path / "bin" / "precious").exists()
