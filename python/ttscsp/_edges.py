"""Tells a preconditioner about edge elements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from petsc4py import PETSc

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def _coordinate_vector(coordinates: ArrayLike, gradient: PETSc.Mat) -> PETSc.Vec:
    points, comm = np.asarray(coordinates), gradient.getComm()
    vertices = gradient.getLocalSize()[1]
    fits = points.ndim == 2 and len(points) == vertices and points.shape[1] in (2, 3)
    # Every rank must raise, or the others would wait for it.
    dimensions = PETSc.Vec().createWithArray(np.array([points.shape[1] if fits else 0], PETSc.ScalarType), comm=comm)
    least, most = dimensions.min()[1], dimensions.max()[1]
    dimensions.destroy()
    if least == 0 or least != most:
        raise ValueError(
            "coordinates needs 2 or 3 columns, and a row for each column of the gradient that the rank owns, without ghosts. "
            f"On this rank its shape is {points.shape}, for {vertices} columns."
        )
    vector = PETSc.Vec().createMPI((points.size, None), bsize=int(most), comm=comm)
    vector.setArray(points.ravel())
    return vector


def set_edge_elements(
    pc: PETSc.PC,
    gradient: PETSc.Mat,
    coordinates: ArrayLike | None = None,
    *,
    constants: Sequence[PETSc.Vec] | None = None,
    interpolation: PETSc.Mat | Sequence[PETSc.Mat] | None = None,
) -> None:
    """Gives a ttscsp or realams preconditioner what AMS needs. Collective; call it before the set-up, with or without a type on the PC.

    gradient takes nodal values to the edge coefficients of their gradient. It comes with exactly one of:
    coordinates, an array with a row for each vertex that the rank owns (lowest order);
    constants, the edge coefficients of the unit field along each axis (lowest order);
    interpolation from nodal vector fields, as one matrix with interlaced columns or one for each component (any order).
    """
    if sum(given is not None for given in (coordinates, constants, interpolation)) != 1:
        raise ValueError("Give exactly one of coordinates, constants and interpolation.")
    if not isinstance(gradient, PETSc.Mat):
        raise TypeError(f"gradient must be a PETSc.Mat, not {type(gradient).__name__}.")
    hints = {"discrete_gradient": gradient}
    if coordinates is not None:
        hints["coordinates"] = _coordinate_vector(coordinates, gradient)
    elif isinstance(interpolation, PETSc.Mat):
        hints["interpolation"] = interpolation
    else:
        name, kind, parts = ("interpolation", PETSc.Mat, interpolation) if constants is None else ("edge_constant", PETSc.Vec, constants)
        if not isinstance(parts, Sequence) or len(parts) not in (2, 3) or not all(isinstance(part, kind) for part in parts):
            raise TypeError(f"Give a list of 2 or 3 PETSc.{kind.__name__}, one for each axis.")
        hints.update({f"{name}_{axis}": part for axis, part in zip("xyz", parts)})
    for hint in hints.values():
        # DOLFINx returns its matrices filled but not assembled.
        if isinstance(hint, PETSc.Mat):
            hint.assemble()
    by_axis = [f"{name}_{axis}" for name in ("edge_constant", "interpolation") for axis in "xyz"]
    for name in ("discrete_gradient", "coordinates", "interpolation", *by_axis):
        pc.compose(name, hints.get(name))
    if coordinates is not None:
        hints["coordinates"].destroy()
