"""PETSc's options for one solver."""

from __future__ import annotations

import ctypes
import itertools
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc

from ._library import call

_serial = itertools.count()


class Options:
    """They have a prefix of their own, and are in PETSc's database only while the solver works."""

    def __init__(self, given: Mapping[str, object] | None) -> None:
        self.prefix = f"ttscsp_solve_{next(_serial)}_"
        self.values = {name.lstrip("-"): value for name, value in (given or {}).items()}
        self.unused = list(self.values)

    @contextmanager
    def present(self) -> Iterator[None]:
        database = PETSc.Options(self.prefix)
        try:
            for name, value in self.values.items():
                database[name] = value
            yield
            self.unused = [name for name in self.unused if not self._was_used(name)]
        finally:
            for name in self.values:
                del database[name]

    def take_unused(self) -> list[str]:
        """The options that nothing has read so far. Each is given once."""
        unused, self.unused = self.unused, []
        return unused

    def _was_used(self, name: str) -> bool:
        used = ctypes.c_int(0)
        call("PetscOptionsUsed", None, (self.prefix + name).encode(), ctypes.byref(used))
        return bool(used.value)


def warn_of_unused(names: Iterable[str]) -> None:
    """The warning points at the first line outside the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for name in names:
        warnings.warn(f"PETSc did not use the option {name}. Is it misspelt?", stacklevel=level)
