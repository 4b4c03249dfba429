"""The package as a guest: threads, and calls that fail. test_clients.py runs this file with PETSc's -malloc_debug."""

import ctypes
import gc
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import ttscsp
from petsc4py import PETSc

sys.path.append(str(Path(__file__).resolve().parent.parent))

import oracle
import sweeps
from edge_oracle import Edges

A, b = oracle.example2(20)[0], oracle.random_vector(400)
PARTS, OMEGA = sweeps.membrane(), np.linspace(1, 3, 12)
AMG = {"pc_ttscsp_inner": "amg"}


def test_threads_take_turns():
    shared, inside = ttscsp.factorized(A), []

    def job(k):
        def each(index, omega, x):
            inside.append(k)
            time.sleep(0.001)
            assert inside.pop() == k and not inside
            if k % 2 and index == 8:
                raise KeyError(k)

        rhs = oracle.random_vector(400, k)
        try:
            result = ttscsp.sweep(OMEGA, rhs, **PARTS, each=each, outputs=range(400))
            assert not k % 2 and sweeps.residuals(PARTS, OMEGA, rhs[:, None], result.x[:, :, None]).max() <= 1e-8
        except KeyError as error:
            assert error.args == (k,)
        return max(oracle.residual(A, x, rhs) for x in (shared(rhs), ttscsp.solve(A, rhs, options=AMG), ttscsp.factorized(A)(rhs)))

    with ThreadPoolExecutor(3) as pool:
        assert max(pool.map(job, range(9))) <= 1e-8


def test_a_callback_may_call_the_package():
    seen = []

    def each(index, omega, x):
        with pytest.raises(ValueError, match="Frequency 0"):
            ttscsp.sweep([np.nan], b, **PARTS)
        again = ttscsp.solve(sweeps.matrix(PARTS, omega), b), ttscsp.sweep([omega], b, **PARTS).x[0]
        seen.append(max(np.linalg.norm(y - x) for y in again) / np.linalg.norm(x))

    ttscsp.sweep(OMEGA[:3], b, **PARTS, each=each)
    assert len(seen) == 3 and max(seen) <= 1e-5


def held_by_petsc():
    size = ctypes.c_double()
    ctypes.CDLL(PETSc.__file__).PetscMallocGetCurrentUsage(ctypes.byref(size))
    assert size.value > 0, "this test needs -malloc_debug"
    return size.value


def test_a_solver_that_is_dropped_during_another_threads_turn_is_freed_after_it():
    ttscsp.sweep(OMEGA[:1], b, **PARTS)
    ttscsp.factorized(A)(b)
    before, solvers, sizes = held_by_petsc(), [ttscsp.factorized(A)], []

    def each(*row):
        sizes.append(held_by_petsc())
        thread = threading.Thread(target=solvers.clear)
        thread.start()
        thread.join()
        sizes.append(held_by_petsc())

    ttscsp.sweep(OMEGA[:1], b, **PARTS, each=each)
    assert sizes[0] == sizes[1] and held_by_petsc() == before


def broken(*arguments):
    raise KeyError("mine")


def broken_later(omega):
    return 1 if omega < 2 else broken()


def broken_with_the_pc_in_hand(ksp):
    pc, operators = ksp.getPC(), ksp.getOperators()
    broken(pc, operators)


EDGES = Edges(4)
CURL = EDGES.halves(100j, 1j)
FAILURES = {
    "too few iterations": lambda: ttscsp.solve(A, b, maxiter=1, options=AMG),
    "several columns": lambda: ttscsp.solve(A, np.c_[b, b.real, b.imag], maxiter=1, options=AMG),
    "a factorized matrix": lambda: ttscsp.factorized(A, maxiter=1, options=AMG).solve(b),
    "an error of PETSc's": lambda: ttscsp.solve(A, b, options={"ksp_type": "fgmres", "ksp_pc_side": "left"}),
    "equal modes": lambda: ttscsp.solve(A, b, modes=np.ones((400, 2))),
    "edge elements": lambda: ttscsp.solve(
        CURL, CURL.diagonal(), gradient=EDGES.gradient, coordinates=EDGES.coordinates, maxiter=1, options={"pc_ttscsp_inner": "ams"}
    ),
    "a sweep's iterations": lambda: ttscsp.sweep(OMEGA[:2], b, **PARTS, maxiter=1, options=AMG),
    "a sweep's b": lambda: ttscsp.sweep(OMEGA, b * np.nan, **PARTS),
    "a sweep's receiver": lambda: ttscsp.sweep(OMEGA, b, **PARTS, each=broken),
    "a sweep's load": lambda: ttscsp.sweep(OMEGA, lambda omega: b * broken_later(omega), **PARTS),
    "a sweep's coefficient": lambda: ttscsp.sweep(OMEGA, b, **PARTS, terms=[(A, broken_later)]),
    "a sweep's configure": lambda: ttscsp.sweep(OMEGA, b, **PARTS, configure=broken_with_the_pc_in_hand),
}


@pytest.mark.parametrize("name", FAILURES)
def test_a_failed_call_leaks_nothing(name):
    sizes = []
    for _ in range(4):
        with pytest.raises((RuntimeError, ValueError, KeyError)):
            FAILURES[name]()
        gc.collect()
        sizes.append(held_by_petsc())
    assert sizes[3] == sizes[2] == sizes[1]


def test_an_exception_that_is_kept_holds_nothing_of_petscs():
    kept, sizes = [], []
    for _ in range(3):
        kept.append(pytest.raises(ttscsp.ConvergenceError, FAILURES["too few iterations"]))
        sizes.append(held_by_petsc())
    assert sizes[2] == sizes[1]
