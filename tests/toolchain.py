"""What config/configure found for the build under test, and how to run make and compilers beside it."""

import shlex
from pathlib import Path

import harness

FOUND = {
    name.removeprefix("FOUND_").strip(): value.strip()
    for name, value in (line.split(":=") for line in (harness.BUILD / "config" / "found.mk").read_text().splitlines())
}
PETSC = Path(FOUND["PETSC_PREFIX"])
SETTINGS = ["PETSC_DIR", "PETSC_ARCH", "MPICC", "MPIEXEC"] + [p + s for p in ("HYPRE", "MUMPS", "CHOLMOD") for s in ("", "_DIR", "_LIBS")]


def make(*arguments, cwd=harness.ROOT, check=True, env=None):
    """Runs make as a user would, with nothing inherited from the make that runs the tests."""
    inherited = [*SETTINGS, "MAKEFLAGS", "MAKELEVEL", "MFLAGS", "BUILD", "PREFIX", "DESTDIR"]
    unset = [f"-u{name}" for name in inherited]
    return harness.run("env", *unset, "make", *map(shlex.quote, map(str, arguments)), cwd=cwd, check=check, env=env)


def compile_c(*arguments):
    compiler, *flags = shlex.split(FOUND["CC"])
    return harness.run(compiler, shlex.join(flags), *arguments)
