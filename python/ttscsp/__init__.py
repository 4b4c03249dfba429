"""PETSc solvers for complex symmetric systems.

Importing this package registers the PC types ttscsp, realamg, realcholesky, realict and realams and the KSP type cocg with petsc4py.
"""

import importlib
from types import ModuleType

from . import _library
from ._edges import set_edge_elements
from ._fields import set_fields
from ._solve import Factorized, factorized, solve
from ._solver import ConvergenceError, failure_message
from ._sweep import SweepResult, sweep

__all__ = [
    "ConvergenceError",
    "Factorized",
    "SweepResult",
    "factorized",
    "failure_message",
    "library_path",
    "set_edge_elements",
    "set_fields",
    "solve",
    "sweep",
]
__version__: str = _library.BUILT["version"]


def library_path() -> str:
    """The path of the package's libttscsp.so, for PETSc's -dll_append."""
    return str(_library.PATH)


def __getattr__(name: str) -> ModuleType:
    """The modules for finite element packages are imported on first use, as each needs its package."""
    if name in ("dolfinx", "ngsolve"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
