"""Builds libttscsp.so with the makefile, for the PETSc that petsc4py uses, and puts it in the Python package."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

ROOT = Path(__file__).resolve().parent
VERSION = ".".join(re.findall(r"#define TTSCSP_VERSION_\w+ +(\d+)", (ROOT / "include" / "ttscsp.h").read_text()))


def petsc_settings() -> list[str]:
    """The makefile's settings for the PETSc of the environment's petsc4py."""
    # pip hides the environment from a build by way of PYTHONPATH.
    paths = [p for p in os.environ.get("PYTHONPATH", "").split(os.pathsep) if p and "pip-build-env-" not in p]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    environment.pop("PYTHONNOUSERSITE", None)
    script = ROOT / "python" / "ttscsp" / "_prefix.py"
    prefix = subprocess.run([sys.executable, script], env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()
    # Debian's petsc4py follows PETSC_DIR, and is the real one until that is set. The makefile then prefers a complex one.
    if prefix and (os.environ.get("PETSC_DIR") or not prefix.startswith("/usr/lib/petscdir/") or prefix.endswith("complex")):
        return [f"PETSC_DIR={prefix}", "PETSC_ARCH="]
    return [f"{name}={os.environ.get(name, '')}" for name in ("PETSC_DIR", "PETSC_ARCH")]


class BuildLibrary(build_ext):
    def get_ext_filename(self, fullname: str) -> str:
        # PETSc's -dll_append finds the entry point by the file's name.
        return os.path.join(*fullname.split(".")) + ".so"

    def run(self) -> None:
        build = Path(os.path.relpath(self.build_temp, ROOT))
        library = build / "lib" / "libttscsp.so"
        command = ["make", f"-j{min(os.cpu_count() or 1, 8)}", f"BUILD={build}", *petsc_settings(), str(library)]
        if subprocess.run(command, cwd=ROOT, check=False).returncode:
            raise CompileError("make could not build libttscsp.so; the reason is above")
        target = Path(self.get_ext_fullpath("ttscsp.libttscsp"))
        target.parent.mkdir(parents=True, exist_ok=True)
        target.unlink(missing_ok=True)
        shutil.copy(ROOT / library, target)
        found = dict(re.findall(r"FOUND_(\w+) := (.*)", (ROOT / build / "config" / "found.mk").read_text()))
        record = {"version": VERSION, "petsc_prefix": found["PETSC_PREFIX"], "petsc_version": found["PETSC_VERSION"]}
        record.update(scalars=found["SCALARS"], mpiexec=found["MPIEXEC"])
        target.with_name("built.json").write_text(json.dumps(record))


setup(
    version=VERSION,
    ext_modules=[Extension("ttscsp.libttscsp", sources=[])],
    cmdclass={"build_ext": BuildLibrary},
    options={"build": {"build_base": "build/python"}},
)
