"""PETSc solvers for complex symmetric systems.

Importing this package registers the PC types ttscsp, realamg, realcholesky, realict and realams and the KSP type cocg with petsc4py.
"""

from . import _library
from ._edges import set_edge_elements
from ._fields import set_fields
from ._solve import ConvergenceError, failure_message, solve
from ._sweep import SweepResult, sweep

__all__ = ["ConvergenceError", "SweepResult", "failure_message", "library_path", "set_edge_elements", "set_fields", "solve", "sweep"]
__version__: str = _library.BUILT["version"]


def library_path() -> str:
    """The path of the package's libttscsp.so, for PETSc's -dll_append."""
    return str(_library.PATH)
