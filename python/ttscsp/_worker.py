"""workers=N: what each rank runs. It answers each of the parent's messages with one of its own."""

from __future__ import annotations

import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import scipy.sparse  # noqa: F401 (loaded while the parent divides the rows, and not with its first message)
from petsc4py import PETSc

from ._division import Division
from ._hints import Hints
from ._options import Options
from ._ranks import connect, receive, send
from ._solver import ConvergenceError, Solver
from ._sweep import Problem, run
from ._turn import Scope

COMM = PETSc.COMM_WORLD


def _factorized(link: socket.socket, scope: Scope, division: Division, hints: Hints, A: Any, settings: dict[str, Any]) -> None:
    own, options, unused = division.own(COMM.rank), Options(settings["options"]), list[str]()
    matrix, share = division.system(A, "A", COMM, scope), division.hints(hints, COMM, scope)
    solver = Solver(matrix, share, None, settings["rtol"], settings["maxiter"], options)
    answer: Any = None
    while True:
        send([link], answer)
        try:
            b, x0, trans = receive(link)
        except EOFError:
            solver.close()
            return
        try:
            x, failure, unused = solver.solve(b[own], None if x0 is None else x0[own], trans), None, options.take_unused()
        except ConvergenceError as error:
            x, failure = error.x, (str(error), error.residual)
        answer = x, failure, solver.iterations, solver.inner, unused


def _sweep(link: socket.socket, scope: Scope, division: Division, hints: Hints, problem: Problem, functions: list[str]) -> None:
    """The caller's functions stay in the parent, where all the ranks ask for each call together."""
    own = division.own(COMM.rank)

    def proxy(name: str) -> Callable[..., Any]:
        def ask(*arguments: object) -> Any:
            send([link], (name, arguments))
            value = receive(link)
            return value[own] if name == "b" else value

        return ask

    problem.matrices = {name: division.system(A, name, COMM, scope) for name, A in problem.matrices.items()}
    problem.coefficients.update({name: proxy(name) for name in functions if name in problem.matrices})
    problem.b = proxy("b") if "b" in functions else problem.b[own]
    problem.each = proxy("each") if "each" in functions else None
    if problem.outputs is not None and problem.outputs.ndim == 2:
        problem.outputs = problem.outputs[:, division.order].sorted_indices()
    elif problem.outputs is not None:
        problem.outputs = division.place[problem.outputs]
    options = Options(problem.options)
    result = run(problem, division.hints(hints, COMM, scope), None, options)
    send([link], ("result", (result, options.take_unused())))


def main(address: str) -> None:
    with suppress(EOFError, ConnectionError):
        link, lifeline = connect(address, COMM.rank)
        job, *arguments = receive(link)
        try:
            with Scope() as scope:
                serve: Any = _sweep if job == "sweep" else _factorized
                serve(link, scope, *arguments)
        except (EOFError, ConnectionError):
            raise
        except Exception as error:
            # A PETSc.Error loses its text in a pickle.
            send([link], RuntimeError(str(error)) if isinstance(error, PETSc.Error) else error)
        sys.stdout.flush()
        receive(link)
