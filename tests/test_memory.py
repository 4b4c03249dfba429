"""A solve through each back end, under AddressSanitizer, LeakSanitizer and UBSan."""

import harness
import oracle
import pytest
import scipy.io
import test_ams
import test_patches
from toolchain import FOUND, compile_c

pytestmark = pytest.mark.memcheck

SANITIZERS = {
    # MPI's libraries have no frame pointers, so only the slow unwinder shows that a leak is theirs.
    "ASAN_OPTIONS": "fast_unwind_on_malloc=0:malloc_context_size=16",
    "LSAN_OPTIONS": f"suppressions={harness.ROOT / 'config' / 'leaks.supp'}:print_suppressions=0",
    "UBSAN_OPTIONS": "print_stacktrace=1",
}


def test_build_is_instrumented():
    symbols = harness.run("nm", "-D", harness.LIBRARY).stdout
    assert "__asan_" in symbols and "__ubsan_" in symbols


def test_suppressions_hide_no_leak_of_ours(tmp_path):
    (tmp_path / "leak.c").write_text(
        "#include <petscvec.h>\n"
        "static void Leak(void) { Vec v; for (int k = 0; k < 4; k++) VecCreate(PETSC_COMM_WORLD, &v); }\n"
        "int main(void) { PetscInitializeNoArguments(); Leak(); return PetscFinalize(); }\n"
    )
    compile_c("-fsanitize=address", tmp_path / "leak.c", "-o", tmp_path / "leak", FOUND["PETSC_CFLAGS"], FOUND["PETSC_LIBS"])
    done = harness.run(tmp_path / "leak", env=SANITIZERS, check=False)
    assert done.returncode and "LeakSanitizer" in done.stdout and "VecCreate" in done.stdout, done.stdout


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    "options",
    [
        "",
        "-pc_ttscsp_inner amg -ksp_type cocg -ksp_view",
        "-pc_ttscsp_inner icc -ksp_type richardson -pc_ttscsp_parameters optimal",
        "-pc_ttscsp_inner ict -ksp_type fgmres -pc_ttscsp_alpha 0.5 -pc_ttscsp_beta 1.1",
        "-pc_ttscsp_inner cholesky -ksp_type gmres -pc_ttscsp_variant pmhss",
    ],
)
def test_solve_is_clean(tmp_path, options, ranks):
    A, b = oracle.example2(24)
    scipy.io.mmwrite(tmp_path / "A.mtx", A)
    scipy.io.mmwrite(tmp_path / "b.mtx", b[:, None])
    # Without coalescing, each of PETSc's arrays has a red zone of its own.
    files = "-A A.mtx -b b.mtx -x x.mtx -ksp_rtol 1e-8 -malloc_debug 0 -malloc_coalesce 0"
    output = harness.run(harness.SOLVER, files, options, ranks=ranks, env=SANITIZERS, cwd=tmp_path).stdout
    assert "Sanitizer" not in output and "runtime error" not in output, output
    assert oracle.residual(A, scipy.io.mmread(tmp_path / "x.mtx").ravel(), b) <= 1e-8


@pytest.mark.parametrize("ranks", [1, 2])
def test_edge_element_solve_is_clean(monkeypatch, ranks):
    for name, value in SANITIZERS.items():
        monkeypatch.setenv(name, value)
    mesh = test_ams.edges(4, 3)
    test_ams.solve(mesh.halves(100j, 1j), test_ams.hints(mesh), test_ams.TTSCSP, ranks=ranks).assert_solved(1.1e-8)
    A, P, hints = test_patches.bricks_with_hints(3, 2, 0)
    test_patches.solve_given(A, P, "amg", ranks, "-ttscsp_pc_realamg_lowest_order ams", **hints).assert_solved(1e-8)
