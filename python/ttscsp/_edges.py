"""Tells a preconditioner about edge elements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from petsc4py import PETSc

from ._arrays import extremes
from ._turn import Scope, turn

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray


def coordinate_vector(points: NDArray[Any], comm: PETSc.Comm, scope: Scope) -> PETSc.Vec:
    vector = scope.own(PETSc.Vec()).createMPI((points.size, None), bsize=points.shape[1], comm=comm)
    vector.setArray(points.ravel())
    return vector


def _vertices(coordinates: ArrayLike, gradient: PETSc.Mat) -> NDArray[Any]:
    points, vertices = np.asarray(coordinates), gradient.getLocalSize()[1]
    fits = points.ndim == 2 and len(points) == vertices and points.shape[1] in (2, 3)
    # Every rank must raise, or the others would wait for it.
    least, most = extremes(points.shape[1] if fits else 0, gradient.getComm())
    if least == 0 or least != most:
        raise ValueError(
            "coordinates needs 2 or 3 columns, and a row for each column of the gradient that the rank owns, without ghosts. "
            f"On this rank its shape is {points.shape}, for {vertices} columns."
        )
    return points


def forget_edge_elements(pc: PETSc.PC) -> None:
    by_axis = [f"{name}_{axis}" for name in ("edge_constant", "interpolation") for axis in "xyz"]
    for name in ("discrete_gradient", "coordinates", "interpolation", *by_axis):
        pc.compose(name, None)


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
    if isinstance(interpolation, PETSc.Mat):
        hints["interpolation"] = interpolation
    elif coordinates is None:
        name, kind, parts = ("interpolation", PETSc.Mat, interpolation) if constants is None else ("edge_constant", PETSc.Vec, constants)
        if not isinstance(parts, Sequence) or len(parts) not in (2, 3) or not all(isinstance(part, kind) for part in parts):
            raise TypeError(f"Give a list of 2 or 3 PETSc.{kind.__name__}, one for each axis.")
        hints.update({f"{name}_{axis}": part for axis, part in zip("xyz", parts)})
    with turn() as scope:
        if coordinates is not None:
            hints["coordinates"] = coordinate_vector(_vertices(coordinates, gradient), gradient.getComm(), scope)
        forget_edge_elements(pc)
        for name, hint in hints.items():
            # DOLFINx returns its matrices filled but not assembled.
            if isinstance(hint, PETSc.Mat):
                hint.assemble()
            pc.compose(name, hint)
