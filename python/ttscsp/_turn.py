"""PETSc serves one thread at a time, and frees promptly only what is destroyed by name. A turn sees to both."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from petsc4py import PETSc

Thing = TypeVar("Thing")

# Re-entrant, because a sweep's callback may call the package.
_lock = threading.RLock()
_abandoned: deque[Scope] = deque()


class Scope(ExitStack):
    """Destroys the petsc4py objects that it owns when it closes.

    One that is left to Python's collector, as are all that a traceback holds, is only put on a list that PETSc seldom empties.
    """

    def own(self, thing: Thing) -> Thing:
        wrapper: Any = thing
        self.callback(wrapper.destroy)
        return thing


@contextmanager
def turn() -> Iterator[Scope]:
    """Waits until no other thread is in the package, and gives a scope that closes with the turn."""
    with _lock:
        try:
            with Scope() as scope:
                yield scope
        finally:
            _tidy()


def _tidy() -> None:
    while _abandoned:
        _abandoned.popleft().close()
    # For what a caller's own function has kept hold of.
    PETSc.garbage_cleanup(PETSc.COMM_SELF)


def abandon(scope: Scope) -> None:
    """Closes the scope now, or at the end of another thread's turn. It never waits, so that a finalizer can call it."""
    _abandoned.append(scope)
    if _lock.acquire(blocking=False):
        try:
            if not PETSc.Sys.isFinalized():
                _tidy()
        finally:
            _lock.release()
