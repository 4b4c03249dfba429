"""Loads libttscsp.so into the PETSc that petsc4py uses, if that is the PETSc it was built for."""

import ctypes
import importlib.util
import json
import sys
from pathlib import Path

from ._prefix import petsc_prefix

PATH = Path(__file__).resolve().with_name("libttscsp.so")
if not PATH.is_file():
    raise ImportError(f"{PATH} is missing: this is ttscsp's source folder. Install the package with `pip install .` in the checkout.")
BUILT = json.loads(PATH.with_name("built.json").read_text())
REMEDY = (
    f"ttscsp was built for the {BUILT['scalars']} PETSc {BUILT['petsc_version']} in {BUILT['petsc_prefix']}. Use that PETSc's petsc4py "
    f"(on Debian, export PETSC_DIR={BUILT['petsc_prefix']}), or build ttscsp again with `pip install --force-reinstall --no-cache-dir`."
)
# How many of PETSc's scalars hold one complex number.
PARTS = 2 if BUILT["scalars"] == "real" else 1

if importlib.util.find_spec("petsc4py") is None:
    # Debian and PETSc's own build keep petsc4py inside PETSc's folder.
    folders = [Path(BUILT["petsc_prefix"], name) for name in ("lib/python3/dist-packages", "lib")]
    sys.path += [str(folder) for folder in folders if (folder / "petsc4py").is_dir()]
try:
    import numpy as np
    from petsc4py import PETSc
except ImportError as error:
    raise ImportError(
        f"ttscsp needs petsc4py and NumPy ({error}). A virtual environment sees the system's only if it is made with "
        f"--system-site-packages. {REMEDY}"
    ) from error


def _load() -> ctypes.PyDLL:
    prefix, version = petsc_prefix(), [str(number) for number in PETSc.Sys.getVersion()]
    theirs = f"petsc4py has loaded PETSc {'.'.join(version)}" + (f" from {prefix}" if prefix else "")
    scalars = "complex" if np.issubdtype(PETSc.ScalarType, np.complexfloating) else "real"
    if scalars != BUILT["scalars"]:
        raise ImportError(f"{theirs}, which has {scalars} scalars. {REMEDY}")
    other = ImportError(f"{theirs}, which is not the PETSc that ttscsp was built for. {REMEDY}")
    if version[:2] != BUILT["petsc_version"].split(".")[:2] or prefix not in ("", BUILT["petsc_prefix"]):
        raise other
    try:
        loaded = ctypes.PyDLL(str(PATH))
    except OSError as error:
        raise ImportError(f"{PATH} does not load: {error}. {REMEDY}") from error
    # Two copies of PETSc in one process would each have their own list of types.
    if len({ctypes.cast(handle.PCRegister, ctypes.c_void_p).value for handle in (loaded, ctypes.CDLL(PETSc.__file__))}) > 1:
        raise other
    if not PETSc.Sys.isInitialized() or PETSc.Sys.isFinalized():
        raise ImportError("PETSc is not running. Import ttscsp after petsc4py.init().")
    return loaded


def call(function: str, *arguments: object) -> None:
    """Calls a C function of ttscsp or of PETSc."""
    code = getattr(_library, function)(*arguments)
    if code:
        raise PETSc.Error(code)


_library = _load()
call("TTSCSPInitializePackage")
