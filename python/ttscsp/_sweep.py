"""One call for a frequency sweep, over SciPy or petsc4py matrices."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ._arrays import Int, canonical, handle, on_all_ranks, scalars, to_columns, to_system
from ._hints import Hints
from ._library import PARTS, call
from ._options import Options, warn_of_unused
from ._remote import start, wants_workers
from ._solve import check_limits
from ._solver import ConvergenceError
from ._turn import Scope, turn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

_Handles = ctypes.POINTER(ctypes.c_void_p)
_CoefficientFn = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_double, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p)
_RightHandSideFn = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_double, _Handles, ctypes.c_void_p)
_SolutionFn = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, Int, ctypes.c_double, _Handles, ctypes.c_void_p)
_ErrorHandlerFn = ctypes.PYFUNCTYPE(
    ctypes.c_int,
    ctypes.c_void_p,
    ctypes.c_int,
    ctypes.c_char_p,
    ctypes.c_char_p,
    ctypes.c_int,
    ctypes.c_int,
    ctypes.c_char_p,
    ctypes.c_void_p,
)
# PETSC_ERR_USER, and the codes of PETSc's errors for a bad size, value or state of an argument.
_USER_ERROR = 83
_BAD_ARGUMENT = {56, 60, 62, 63, 73, 75, 80}


@dataclass
class SweepResult:
    """What `sweep` found. Each array has an entry for each frequency along its first axis."""

    omega: NDArray[np.float64]
    x: NDArray[np.complex128] | None
    residuals: NDArray[np.float64]
    converged: NDArray[np.bool_]
    solved_in_full: NDArray[np.bool_]
    iterations: NDArray[np.int64]
    full_solves: int
    message: str | None


@dataclass
class Problem:
    """The arguments of `sweep` but for the hints, as far as they can be checked without the ranks."""

    omega: NDArray[np.float64]
    b: Any
    matrices: dict[str, Any]
    coefficients: dict[str, Any]
    outputs: Any
    each: Callable[[int, float, NDArray[np.complex128]], object] | None
    rtol: float
    maxiter: int
    basis_limit: int | None
    options: Mapping[str, object] | None
    configure: Callable[[PETSc.KSP], object] | None


class _Bridge:
    """Carries errors across the C library, both ways."""

    def __init__(self) -> None:
        self.raised: BaseException | None = None
        self.message = ""
        self.alive: list[Any] = []

    def wrap(self, prototype: Any, function: Callable[..., None]) -> Any:
        """A C function that keeps an exception for later, and returns an error code in its place."""

        def guarded(*arguments: Any) -> int:
            try:
                function(*arguments)
            except BaseException as error:
                self.raised = error
                return _USER_ERROR
            return 0

        self.alive.append(prototype(guarded))
        return self.alive[-1]

    def forget(self) -> None:
        """The functions and the exception refer back to the bridge, in a cycle that would hold the caller's arrays for a while."""
        self.alive, self.raised = [], None

    @contextmanager
    def errors(self) -> Iterator[None]:
        """Raises a callback's own exception, or the library's message, in place of PETSc's bare code."""

        def handler(comm: int, line: int, function: bytes, file: bytes, code: int, repeat: int, message: bytes | None, context: int) -> int:
            if not repeat:
                self.message = (message or b"").decode(errors="replace").strip()
            return code

        pushed = _ErrorHandlerFn(handler)
        call("PetscPushErrorHandler", pushed, None)
        try:
            yield
        except PETSc.Error as error:
            if self.raised is not None:
                raise self.raised from None
            raise (ValueError if error.ierr in _BAD_ARGUMENT else RuntimeError)(self.message or str(error)) from None
        finally:
            call("PetscPopErrorHandler")


def _pointer(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def _matrices(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are not None: all PETSc's, or all canonical and of one size."""
    given = {name: A for name, A in given.items() if A is not None}
    kinds = {isinstance(A, PETSc.Mat) for A in given.values()}
    if not kinds:
        raise ValueError("Give at least one matrix: K, C, M or terms.")
    if len(kinds) > 1:
        raise TypeError("The matrices must be all SciPy's or all petsc4py's.")
    if kinds == {True}:
        return dict(given)
    first = next(iter(given))
    for name, A in given.items():
        shape = np.shape(A)
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"{name} must be a square matrix, and its shape is {shape}.")
        if shape != np.shape(given[first]):
            raise ValueError(f"{name} has {shape[0]} rows and {first} has {np.shape(given[first])[0]}. All must have one size.")
    return {name: canonical(A, name) for name, A in given.items()}


def _is_function(b: Any) -> bool:
    return callable(b) and not isinstance(b, PETSc.Vec)


def _columns(b: Any, rows: int) -> NDArray[np.complex128]:
    values = to_columns(b, rows)
    if values.shape[1:] == (0,):
        raise ValueError(f"b must have a column, and its shape is {values.shape}.")
    return values


class _Sweep:
    """A TTSCSPSweep, and the vectors through which arrays go in and come out."""

    def __init__(self, A: PETSc.Mat, shape: tuple[int, ...], scope: Scope) -> None:
        self.handle, self.bridge, self.shape = ctypes.c_void_p(), _Bridge(), shape
        self.vectors = [scope.own(A.createVecLeft()) for _ in range(int(np.prod(shape[1:])))]
        # An MPI_Comm is an integer or a pointer, and either travels in a pointer's place.
        comm = ctypes.c_void_p()
        call("PetscObjectGetComm", handle(A), ctypes.byref(comm))
        call("TTSCSPSweepCreate", comm, ctypes.byref(self.handle))
        scope.callback(self.bridge.forget)
        scope.callback(call, "TTSCSPSweepDestroy", ctypes.byref(self.handle))

    def call(self, name: str, *arguments: object) -> None:
        with self.bridge.errors():
            call(f"TTSCSPSweep{name}", self.handle, *arguments)

    def add_term(self, A: PETSc.Mat, coefficient: Callable[[float], complex] | complex) -> None:
        def evaluate(omega: float, parts: Any, context: int) -> None:
            value = complex(coefficient(omega) if callable(coefficient) else coefficient)
            parts[0], parts[1] = value.real, value.imag

        self.call("AddTerm", handle(A), self.bridge.wrap(_CoefficientFn, evaluate), None)

    def fill(self, sides: NDArray[np.complex128]) -> None:
        if sides.shape != self.shape:
            raise ValueError(f"b must have one shape at every frequency, and it has had {self.shape} and {sides.shape}.")
        for vector, column in zip(self.vectors, sides.reshape(len(sides), len(self.vectors)).T):
            vector.setArray(scalars(column))

    def set_sides(self, b: Any, first: NDArray[np.complex128]) -> None:
        def fetch(omega: float, handles: Any, context: int) -> None:
            self.fill(_columns(b(omega), len(first)))
            for j, vector in enumerate(self.vectors):
                call("VecCopy", handle(vector), ctypes.c_void_p(handles[j]))

        count = len(self.vectors)
        if _is_function(b):
            self.call("SetRightHandSideFunction", Int(count), self.bridge.wrap(_RightHandSideFn, fetch), None)
        else:
            self.fill(first)
            self.call("SetRightHandSides", Int(count), (ctypes.c_void_p * count)(*(vector.handle for vector in self.vectors)))

    def set_receiver(self, receive: Callable[[int, float, NDArray[np.complex128]], None], work: PETSc.Vec) -> None:
        def take(sweep: int, index: int, omega: float, handles: Any, context: int) -> None:
            x = np.empty((self.shape[0], len(self.vectors)), np.complex128)
            for j in range(len(self.vectors)):
                call("VecCopy", ctypes.c_void_p(handles[j]), handle(work))
                x[:, j] = work.getArray(readonly=True).view(np.complex128)
            receive(index, omega, x.reshape(self.shape))

        self.call("SetSolutionFunction", self.bridge.wrap(_SolutionFn, take), None)

    def outputs(self, count: int, rows: int) -> NDArray[np.complex128]:
        values, x = ctypes.c_void_p(), np.empty((count, len(self.vectors), rows), np.complex128)
        for k in range(count if rows else 0):
            call("TTSCSPSweepGetOutputs", self.handle, Int(k), ctypes.byref(values))
            ctypes.memmove(_pointer(x[k]), values, x[k].nbytes)
        return x.transpose(0, 2, 1).reshape(count, rows, *self.shape[1:])

    def result(self, omega: NDArray[np.float64], x: NDArray[np.complex128] | None) -> SweepResult:
        table = []
        for k in range(len(omega)):
            # A PetscBool has one byte or four, and a zeroed int reads as true in either case.
            entries: list[Any] = [ctypes.c_int(), ctypes.c_double(), ctypes.c_int(), Int()]
            call("TTSCSPSweepGetResult", self.handle, Int(k), *map(ctypes.byref, entries))
            table.append([entry.value for entry in entries])
        converged, residuals, full, iterations = np.array(table).T
        solves, message = Int(), ctypes.c_char_p()
        self.call("GetCounts", None, ctypes.byref(solves), None, None)
        self.call("GetFailureMessage", ctypes.byref(message))
        text = message.value.decode() if message.value else None
        return SweepResult(omega, x, residuals, converged != 0, full != 0, iterations.astype(np.int64), solves.value, text)


def _frequencies(omega: ArrayLike) -> NDArray[np.float64]:
    given = np.asarray(omega)
    if given.ndim != 1 or not given.size or np.iscomplexobj(given):
        raise ValueError("omega must be a list of real frequencies, with at least one.")
    return np.array(given, dtype=np.float64)


def _outputs(outputs: Any, unknowns: int) -> Any:
    """The numbers of unknowns, or a canonical matrix of weights."""
    if np.ndim(outputs) == 2:
        if np.shape(outputs)[1] != unknowns:
            raise ValueError(
                f"The weights in outputs need a column for each of the {unknowns} unknowns, not the shape {np.shape(outputs)}."
            )
        return canonical(outputs, "outputs")
    given = np.asarray(outputs)
    if given.ndim != 1 or (given.size and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= unknowns)):
        raise ValueError(f"outputs must be a list of whole numbers from 0 to {unknowns - 1}.")
    return np.array(given, dtype=PETSc.IntType)


def run(problem: Problem, hints: Hints, space: Any, options: Options) -> SweepResult:
    """On this process, or on the ranks of the matrices."""
    omega, b, each, outputs = problem.omega, problem.b, problem.each, problem.outputs
    with turn() as scope, options.present():
        parts = {name: A if isinstance(A, PETSc.Mat) else to_system(A, name, scope) for name, A in problem.matrices.items()}
        A = next(iter(parts.values()))
        comm, rows = A.getComm(), A.getLocalSize()[0] // PARTS
        hints = hints.with_space(space, rows, comm, scope).checked(rows, comm)
        hints.give_to_matrix(A, scope)
        with on_all_ranks("b", comm):
            first = _columns(b(omega[0]) if _is_function(b) else b, rows)
        native = _Sweep(A, first.shape, scope)
        native.call("SetMatrices", *(handle(parts.get(name)) for name in "KCM"))
        for name, coefficient in problem.coefficients.items():
            native.add_term(parts[name], coefficient)
        native.set_sides(b, first)
        native.call("SetFrequencies", Int(len(omega)), _pointer(omega))
        if outputs is not None and outputs.ndim == 2:
            native.call("SetOutputWeights", handle(to_system(outputs[: 0 if comm.rank else None], "outputs", scope, comm, rows)))
        elif outputs is not None:
            native.call("SetOutputs", Int(len(outputs)), _pointer(outputs))
        if problem.basis_limit is not None:
            native.call("SetBasisLimit", Int(max(-2, min(problem.basis_limit, 2**31 - 1))))

        x = np.empty((len(omega), *first.shape), np.complex128) if outputs is None and each is None else None

        def receive(index: int, frequency: float, solution: NDArray[np.complex128]) -> None:
            if x is not None:
                x[index] = solution
            if each is not None:
                each(index, frequency, solution)

        if x is not None or each is not None:
            native.set_receiver(receive, scope.own(A.createVecLeft()))

        ksp = scope.own(PETSc.KSP()).create(comm)
        ksp.setTolerances(rtol=problem.rtol, max_it=problem.maxiter)
        native.call("SetKSP", handle(ksp))
        native.call("SetOptionsPrefix", options.prefix.encode())
        native.call("SetFromOptions")
        native.call("SetUp")
        hints.give_to_pc(scope.own(ksp.getPC()), scope)
        if problem.configure is not None:
            problem.configure(ksp)
        native.call("Solve")
        return native.result(omega, x if outputs is None else native.outputs(len(omega), outputs.shape[0]))


def _run_on_workers(problem: Problem, hints: Hints, space: Any, workers: int) -> tuple[SweepResult, list[str]]:
    """Gives the unused options too. The caller's functions are called here, whenever the ranks ask."""
    if problem.configure is not None:
        raise ValueError("configure cannot reach the solver of the workers. Give options in its place, or leave out workers.")
    graph = max(problem.matrices.values(), key=lambda A: A.nnz)
    rows = graph.shape[0]
    functions = {
        name: given for name, given in {**problem.coefficients, "b": problem.b, "each": problem.each}.items() if _is_function(given)
    }
    constants = {name: None if name in functions else complex(given) for name, given in problem.coefficients.items()}
    plain = replace(problem, b=None if "b" in functions else _columns(problem.b, rows), coefficients=constants, each=None)
    with start(graph, hints, space, workers) as (ranks, division, hints):
        reply: Any = ("sweep", division, hints, plain, list(functions))
        while True:
            requests = ranks.ask(reply)
            name, arguments = requests[0]
            if name == "result":
                break
            if name == "each":
                functions[name](*arguments[:2], division.join([request[1][2] for request in requests]))
                reply = None
            else:
                value = functions[name](*arguments)
                reply = _columns(value, rows) if name == "b" else complex(value)
        ranks.close()
    result, unused = arguments
    if result.x is not None and problem.outputs is None:
        result.x = division.join([request[1][0].x for request in requests], axis=1)
    return result, unused


def sweep(
    omega: ArrayLike,
    b: Any,
    *,
    K: Any = None,
    C: Any = None,
    M: Any = None,
    terms: Sequence[tuple[Any, Callable[[float], complex] | complex]] = (),
    outputs: Any = None,
    each: Callable[[int, float, NDArray[np.complex128]], object] | None = None,
    rtol: float = 1e-8,
    maxiter: int = 1000,
    basis_limit: int | None = None,
    space: Any = None,
    block_size: int | None = None,
    coordinates: ArrayLike | None = None,
    modes: ArrayLike | None = None,
    gradient: Any = None,
    interpolation: Any = None,
    linear_space: Any = None,
    options: Mapping[str, object] | None = None,
    configure: Callable[[PETSc.KSP], object] | None = None,
    check: bool = True,
    workers: int = 1,
) -> SweepResult:
    """Solves (K + i omega C - omega^2 M + terms) x = b at every omega, to |b - Ax| <= rtol |b|, with only a few full solves.

    The matrices are all SciPy's, for this process alone, or all petsc4py's, and then the call is collective.
    terms are pairs of a matrix and its coefficient, which is a number or a function of omega.
    b is a vector, has a column for each right-hand side, or is a function of omega that returns either. It may be a PETSc.Vec or a list
    of them. An array holds the rows that the rank owns.
    outputs lists unknowns, or is a matrix whose rows weight them, without conjugation; every rank gives the whole of it.
    The result's x holds those, or else every solution. With each(index, omega, x), which takes the solutions
    one at a time, it holds only the outputs.
    The hints from space to linear_space, the options and workers are as for factorized.
    configure(ksp) may change the solver of the full solves. A frequency that fails raises ConvergenceError, unless check is False.
    """
    frequencies = _frequencies(omega)
    check_limits(rtol, maxiter)
    if not all(isinstance(term, Sequence) and len(term) == 2 and term[0] is not None for term in terms):
        raise TypeError("Each of the terms must be a pair of a matrix and its coefficient.")
    matrices = _matrices({"K": K, "C": C, "M": M, **{f"terms[{t}]": term[0] for t, term in enumerate(terms)}})
    coefficients = {f"terms[{t}]": term[1] for t, term in enumerate(terms)}
    A = next(iter(matrices.values()))
    kept = None if outputs is None else _outputs(outputs, A.getSize()[0] // PARTS if isinstance(A, PETSc.Mat) else A.shape[0])
    problem = Problem(frequencies, b, matrices, coefficients, kept, each, rtol, maxiter, basis_limit, options, configure)
    hints = Hints(block_size, coordinates, modes, gradient, interpolation, linear_space)
    if wants_workers(workers, [A]):
        result, unused = _run_on_workers(problem, hints, space, workers)
    else:
        present = Options(options)
        result, unused = run(problem, hints, space, present), present.take_unused()
    warn_of_unused(unused)
    if check and result.message:
        failed = int(np.sum(~result.converged))
        raise ConvergenceError(
            f"{failed} of {len(frequencies)} frequencies failed; check=False returns the others. {result.message}",
            np.empty((len(frequencies), 0), np.complex128) if result.x is None else result.x,
            float(result.residuals.max()),
        )
    return result
