"""The picture for dolfinx_eddy.py."""

import numpy as np
import ufl
from dolfinx import fem, mesh
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle


def on_grid(field: ufl.core.expr.Expr, domain: mesh.Mesh, n: int, side: float) -> np.ndarray:
    """The mean of a vector field over the six tetrahedra of each cube."""
    space = fem.functionspace(domain, ("DG", 0, (3,)))
    values, owned = fem.Function(space), space.dofmap.index_map.size_local
    values.interpolate(fem.Expression(field, np.full((1, 3), 0.25)))  # at the centre of each cell
    cubes = (space.tabulate_dof_coordinates()[:owned] * n / side).astype(int)
    grid = np.zeros((n, n, n, 3), complex)
    np.add.at(grid, tuple(cubes.T), values.x.array.reshape(-1, 3)[:owned] / 6)
    return domain.comm.allreduce(grid)


def draw(path: str, domain: mesh.Mesh, n: int, side: float, iJ: ufl.core.expr.Expr, B: ufl.core.expr.Expr) -> None:
    current = -1j * on_grid(iJ, domain, n, side)[:, :, round(0.10 / side * n) - 1, :2] / 1e6
    flux = on_grid(B, domain, n, side)[:, n // 2, :, ::2] * 1e3
    if domain.comm.rank > 0:
        return
    figure = Figure(figsize=(10, 4.3), layout="constrained")
    top, cut = figure.subplots(1, 2)
    centres = np.linspace(0, 1e3 * side, 2 * n + 1)[1::2]
    for axes, field, label in [(top, current, "|J| (A/mm²)"), (cut, flux, "|B| (mT)")]:
        size = np.ma.masked_equal(np.linalg.norm(field, axis=2), 0)
        figure.colorbar(axes.pcolormesh(centres, centres, size.T), label=label)
        axes.streamplot(centres, centres, *field.real.T, color="white", linewidth=0.6, arrowsize=0.7)
    top.set(title="Eddy currents at the top of the plate", xlabel="x (mm)", ylabel="y (mm)", aspect=1, xlim=(30, 210), ylim=(30, 210))
    cut.set(title="Flux density through the coil's axis", xlabel="x (mm)", ylabel="z (mm)", aspect=1)
    for name, corner, width, height in [("plate", (40, 80), 160, 20), ("coil", (90, 120), 20, 40), ("", (170, 120), 20, 40)]:
        cut.add_patch(Rectangle(corner, width, height, fill=False, color="orange", zorder=3))
        cut.annotate(name, (corner[0] - 3, corner[1] + height / 2), color="orange", zorder=4, ha="right", va="center", weight="bold")
    figure.savefig(path, dpi=90)
