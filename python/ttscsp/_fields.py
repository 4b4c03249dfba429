"""Tells a preconditioner where a real PETSc's system has its two fields."""

from __future__ import annotations

from petsc4py import PETSc

from ._turn import turn


def set_fields(pc: PETSc.PC, real: PETSc.IS, imaginary: PETSc.IS) -> None:
    """Gives the global rows of the real parts, and in the same order those of the imaginary parts. Collective.

    Only a layout that ttscsp does not find by itself needs this. Call it before the set-up, with or without a type on the PC.
    """
    if not (isinstance(real, PETSc.IS) and isinstance(imaginary, PETSc.IS)):
        raise TypeError("real and imaginary must each be a PETSc.IS.")
    with turn():
        pc.compose("real_parts", real)
        pc.compose("imaginary_parts", imaginary)
