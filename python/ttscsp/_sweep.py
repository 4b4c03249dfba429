"""One call for a frequency sweep, over SciPy or petsc4py matrices."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ._edges import set_edge_elements
from ._library import PARTS, call
from ._solve import ConvergenceError, _matrix, _options, _scalars, _system

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

_Int: Any = np.ctypeslib.as_ctypes_type(np.dtype(PETSc.IntType))
_Handles = ctypes.POINTER(ctypes.c_void_p)
_CoefficientFn = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_double, ctypes.POINTER(ctypes.c_double), ctypes.c_void_p)
_RightHandSideFn = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_double, _Handles, ctypes.c_void_p)
_SolutionFn = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, _Int, ctypes.c_double, _Handles, ctypes.c_void_p)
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


def _handle(thing: Any) -> ctypes.c_void_p:
    return ctypes.c_void_p(None if thing is None else thing.handle)


def _pointer(array: NDArray[Any]) -> ctypes.c_void_p:
    return array.ctypes.data_as(ctypes.c_void_p)


def _matrices(given: Mapping[str, Any], stack: ExitStack) -> dict[str, PETSc.Mat]:
    """The matrices that are not None, as PETSc's."""
    given = {name: A for name, A in given.items() if A is not None}
    kinds = {isinstance(A, PETSc.Mat) for A in given.values()}
    if not kinds:
        raise ValueError("Give at least one matrix: K, C, M or terms.")
    if len(kinds) > 1:
        raise TypeError("The matrices must be all SciPy's or all petsc4py's.")
    if kinds == {True}:
        return dict(given)
    for name, A in given.items():
        if len(np.shape(A)) != 2:
            raise ValueError(f"{name} must be a square matrix, and its shape is {np.shape(A)}.")
    return {name: _system(A, name, stack) for name, A in given.items()}


def _columns(b: Any, rows: int) -> NDArray[np.complex128]:
    """This rank's rows of the right-hand sides: a vector, or a column for each."""
    if isinstance(b, PETSc.Vec):
        values = np.array(b.getArray(readonly=True)).view(np.complex128)
    elif isinstance(b, Sequence) and b and all(isinstance(side, PETSc.Vec) for side in b):
        values = np.array([side.getArray(readonly=True).view(np.complex128) for side in b]).T
    else:
        values = np.asarray(b.toarray() if hasattr(b, "toarray") else b, dtype=np.complex128)
    if values.ndim not in (1, 2) or len(values) != rows or values.shape[1:] == (0,):
        raise ValueError(f"b must have the {rows} rows that the matrices have on this rank, and its shape is {values.shape}.")
    return values


def _first_sides(b: Any, omega: float, A: PETSc.Mat) -> NDArray[np.complex128]:
    """Where b is wrong on one rank, all of them raise, or the others would wait for it."""
    failed = np.ones(1, PETSc.ScalarType)
    try:
        sides = _columns(b(omega) if callable(b) and not isinstance(b, PETSc.Vec) else b, A.getLocalSize()[0] // PARTS)
        failed[0] = 0
    finally:
        flag = PETSc.Vec().createWithArray(failed, comm=A.getComm())
        wrong = flag.sum()
        flag.destroy()
    if wrong:
        raise ValueError("b is wrong on another rank: see that rank's error.")
    return sides


class _Sweep:
    """A TTSCSPSweep, and the vectors through which arrays go in and come out."""

    def __init__(self, A: PETSc.Mat, shape: tuple[int, ...], stack: ExitStack) -> None:
        self.handle, self.bridge, self.shape = ctypes.c_void_p(), _Bridge(), shape
        self.vectors = [A.createVecLeft() for _ in range(int(np.prod(shape[1:])))]
        for vector in self.vectors:
            stack.callback(vector.destroy)
        # An MPI_Comm is an integer or a pointer, and either travels in a pointer's place.
        comm = ctypes.c_void_p()
        call("PetscObjectGetComm", _handle(A), ctypes.byref(comm))
        call("TTSCSPSweepCreate", comm, ctypes.byref(self.handle))
        stack.callback(call, "TTSCSPSweepDestroy", ctypes.byref(self.handle))

    def call(self, name: str, *arguments: object) -> None:
        with self.bridge.errors():
            call(f"TTSCSPSweep{name}", self.handle, *arguments)

    def add_term(self, A: PETSc.Mat, coefficient: Callable[[float], complex] | complex) -> None:
        def evaluate(omega: float, parts: Any, context: int) -> None:
            value = complex(coefficient(omega) if callable(coefficient) else coefficient)
            parts[0], parts[1] = value.real, value.imag

        self.call("AddTerm", _handle(A), self.bridge.wrap(_CoefficientFn, evaluate), None)

    def fill(self, sides: NDArray[np.complex128]) -> None:
        if sides.shape != self.shape:
            raise ValueError(f"b must have one shape at every frequency, and it has had {self.shape} and {sides.shape}.")
        for vector, column in zip(self.vectors, sides.reshape(len(sides), len(self.vectors)).T):
            vector.setArray(_scalars(column))

    def set_sides(self, b: Any, first: NDArray[np.complex128]) -> None:
        def fetch(omega: float, handles: Any, context: int) -> None:
            self.fill(_columns(b(omega), len(first)))
            for j, vector in enumerate(self.vectors):
                call("VecCopy", _handle(vector), ctypes.c_void_p(handles[j]))

        count = len(self.vectors)
        if callable(b) and not isinstance(b, PETSc.Vec):
            self.call("SetRightHandSideFunction", _Int(count), self.bridge.wrap(_RightHandSideFn, fetch), None)
        else:
            self.fill(first)
            self.call("SetRightHandSides", _Int(count), (ctypes.c_void_p * count)(*(vector.handle for vector in self.vectors)))

    def set_receiver(self, receive: Callable[[int, float, NDArray[np.complex128]], None], work: PETSc.Vec) -> None:
        def take(sweep: int, index: int, omega: float, handles: Any, context: int) -> None:
            x = np.empty((self.shape[0], len(self.vectors)), np.complex128)
            for j in range(len(self.vectors)):
                call("VecCopy", ctypes.c_void_p(handles[j]), _handle(work))
                x[:, j] = work.getArray(readonly=True).view(np.complex128)
            receive(index, omega, x.reshape(self.shape))

        self.call("SetSolutionFunction", self.bridge.wrap(_SolutionFn, take), None)

    def outputs(self, count: int, rows: int) -> NDArray[np.complex128]:
        values, x = ctypes.c_void_p(), np.empty((count, len(self.vectors), rows), np.complex128)
        for k in range(count if rows else 0):
            call("TTSCSPSweepGetOutputs", self.handle, _Int(k), ctypes.byref(values))
            ctypes.memmove(_pointer(x[k]), values, x[k].nbytes)
        return x.transpose(0, 2, 1).reshape(count, rows, *self.shape[1:])

    def result(self, omega: NDArray[np.float64], x: NDArray[np.complex128] | None) -> SweepResult:
        table = []
        for k in range(len(omega)):
            # A PetscBool has one byte or four, and a zeroed int reads as true in either case.
            entries: list[Any] = [ctypes.c_int(), ctypes.c_double(), ctypes.c_int(), _Int()]
            call("TTSCSPSweepGetResult", self.handle, _Int(k), *map(ctypes.byref, entries))
            table.append([entry.value for entry in entries])
        converged, residuals, full, iterations = np.array(table).T
        solves, message = _Int(), ctypes.c_char_p()
        self.call("GetCounts", None, ctypes.byref(solves), None, None)
        self.call("GetFailureMessage", ctypes.byref(message))
        text = message.value.decode() if message.value else None
        return SweepResult(omega, x, residuals, converged != 0, full != 0, iterations.astype(np.int64), solves.value, text)


def _frequencies(omega: ArrayLike) -> NDArray[np.float64]:
    given = np.asarray(omega)
    if given.ndim != 1 or not given.size or np.iscomplexobj(given):
        raise ValueError("omega must be a list of real frequencies, with at least one.")
    return np.array(given, dtype=np.float64)


def _rows(outputs: ArrayLike, unknowns: int) -> NDArray[Any]:
    given = np.asarray(outputs)
    if given.ndim != 1 or (given.size and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= unknowns)):
        raise ValueError(f"outputs must be a list of whole numbers from 0 to {unknowns - 1}.")
    return np.array(given, dtype=PETSc.IntType)


def _give_mesh(pc: PETSc.PC, gradient: Any, coordinates: ArrayLike | None, stack: ExitStack) -> None:
    if gradient is not None:
        if coordinates is None:
            raise ValueError("Edge elements need both gradient and coordinates.")
        set_edge_elements(pc, gradient if isinstance(gradient, PETSc.Mat) else _matrix(gradient, "gradient", stack), coordinates)
    elif coordinates is not None:
        pc.setCoordinates(np.ascontiguousarray(coordinates, dtype=np.float64))


def sweep(
    omega: ArrayLike,
    b: Any,
    *,
    K: Any = None,
    C: Any = None,
    M: Any = None,
    terms: Sequence[tuple[Any, Callable[[float], complex] | complex]] = (),
    outputs: ArrayLike | None = None,
    each: Callable[[int, float, NDArray[np.complex128]], object] | None = None,
    rtol: float = 1e-8,
    maxiter: int = 1000,
    basis_limit: int | None = None,
    block_size: int | None = None,
    gradient: Any = None,
    coordinates: ArrayLike | None = None,
    options: Mapping[str, object] | None = None,
    configure: Callable[[PETSc.KSP], object] | None = None,
    check: bool = True,
) -> SweepResult:
    """Solves (K + i omega C - omega^2 M + terms) x = b at every omega, to |b - Ax| <= rtol |b|, with only a few full solves.

    The matrices are all SciPy's, for this process alone, or all petsc4py's, and then the call is collective.
    terms are pairs of a matrix and its coefficient, which is a number or a function of omega.
    b is a vector, has a column for each right-hand side, or is a function of omega that returns either. It may be a PETSc.Vec or a list
    of them. An array holds the rows that the rank owns.
    The result's x holds the unknowns listed in outputs, or else every solution. With each(index, omega, x), which takes the solutions
    one at a time, it holds only the outputs.
    configure(ksp) may change the solver of the full solves. A frequency that fails raises ConvergenceError, unless check is False.
    """
    frequencies = _frequencies(omega)
    if not 0 < rtol < 1 or maxiter < 1:
        raise ValueError("rtol must lie between 0 and 1, and maxiter must be positive.")
    if not all(isinstance(term, Sequence) and len(term) == 2 and term[0] is not None for term in terms):
        raise TypeError("Each of the terms must be a pair of a matrix and its coefficient.")
    with ExitStack() as stack:
        parts = _matrices({"K": K, "C": C, "M": M, **{f"terms[{t}]": term[0] for t, term in enumerate(terms)}}, stack)
        A = next(iter(parts.values()))
        unknowns = A.getSize()[0] // PARTS
        if block_size is not None:
            if block_size < 1 or unknowns % block_size:
                raise ValueError(f"block_size must divide the {unknowns} rows of the matrices.")
            A.setBlockSize(PARTS * block_size)
        rows = None if outputs is None else _rows(outputs, unknowns)
        first = _first_sides(b, frequencies[0], A)
        native = _Sweep(A, first.shape, stack)
        native.call("SetMatrices", *(_handle(parts.get(name)) for name in "KCM"))
        for t, (_, coefficient) in enumerate(terms):
            native.add_term(parts[f"terms[{t}]"], coefficient)
        native.set_sides(b, first)
        native.call("SetFrequencies", _Int(len(frequencies)), _pointer(frequencies))
        if rows is not None:
            native.call("SetOutputs", _Int(len(rows)), _pointer(rows))
        if basis_limit is not None:
            native.call("SetBasisLimit", _Int(max(-2, min(basis_limit, 2**31 - 1))))

        x = np.empty((len(frequencies), *first.shape), np.complex128) if rows is None and each is None else None

        def receive(index: int, frequency: float, solution: NDArray[np.complex128]) -> None:
            if x is not None:
                x[index] = solution
            if each is not None:
                each(index, frequency, solution)

        if x is not None or each is not None:
            work = A.createVecLeft()
            stack.callback(work.destroy)
            native.set_receiver(receive, work)

        ksp = PETSc.KSP().create(A.getComm())
        stack.callback(ksp.destroy)
        ksp.setTolerances(rtol=rtol, max_it=maxiter)
        native.call("SetKSP", _handle(ksp))
        native.call("SetOptionsPrefix", stack.enter_context(_options(options or {})).encode())
        native.call("SetFromOptions")
        native.call("SetUp")
        _give_mesh(ksp.getPC(), gradient, coordinates, stack)
        if configure is not None:
            configure(ksp)
        native.call("Solve")
        result = native.result(frequencies, x if rows is None else native.outputs(len(frequencies), len(rows)))
    if check and result.message:
        failed = int(np.sum(~result.converged))
        raise ConvergenceError(
            f"{failed} of {len(frequencies)} frequencies failed; check=False returns the others. {result.message}",
            np.empty((len(frequencies), 0), np.complex128) if result.x is None else result.x,
            float(result.residuals.max()),
        )
    return result
