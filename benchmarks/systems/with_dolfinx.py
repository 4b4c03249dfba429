"""Meshing with Gmsh and assembling with DOLFINx 0.10, on one rank, with the hints that DOLFINx can give."""

from collections.abc import Callable
from typing import Any

import dolfinx.fem.petsc as fp
import gmsh
import numpy as np
import scipy.sparse as sp
import ufl
from dolfinx import fem, mesh
from dolfinx.io.gmsh import model_to_mesh
from mpi4py import MPI
from petsc4py import PETSc

from .folders import System, driven


def tetrahedra(build: Callable, width: float) -> tuple[mesh.Mesh, mesh.MeshTags]:
    """Meshes what `build` draws with Gmsh's OpenCASCADE kernel. Each volume's number is its cells' tag."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    build(gmsh.model.occ)
    gmsh.model.occ.synchronize()
    for _, tag in gmsh.model.getEntities(3):
        gmsh.model.addPhysicalGroup(3, [tag], tag)
    gmsh.option.setNumber("Mesh.MeshSizeMax", width)
    gmsh.model.mesh.generate(3)
    data = model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0)
    gmsh.finalize()
    return data.mesh, data.cell_tags


def bricks(size: list[float], cells: list[float]) -> mesh.Mesh:
    return mesh.create_box(
        MPI.COMM_WORLD, [np.zeros(3), np.array(size)], [max(1, round(count)) for count in cells], mesh.CellType.hexahedron
    )


def by_cell(domain: mesh.Mesh, cells: np.ndarray, inside: complex, outside: complex) -> fem.Function:
    function = fem.Function(fem.functionspace(domain, ("DG", 0)))
    function.x.array[:] = outside
    function.x.array[cells] = inside
    return function


def walls(domain: mesh.Mesh) -> np.ndarray:
    domain.topology.create_connectivity(2, 3)
    return mesh.exterior_facet_indices(domain.topology)


def scipy_matrix(A: PETSc.Mat) -> sp.csr_matrix:
    A.assemble()
    return sp.csr_matrix(A.getValuesCSR()[::-1], A.size)


def assembled(a: ufl.Form, load: ufl.Form, fixed: np.ndarray | list[int], **hints: Any) -> System:
    b = fp.assemble_vector(fem.form(load)).array.copy()
    return driven(scipy_matrix(fp.assemble_matrix(fem.form(a))), b, np.isin(np.arange(len(b)), fixed), **hints)


def linear_space(space: fem.FunctionSpace, family: str) -> sp.csr_matrix:
    P = scipy_matrix(fp.interpolation_matrix(fem.functionspace(space.mesh, (family, 1)), space))
    P.data[abs(P.data) < 1e-12] = 0
    P.eliminate_zeros()
    return P


def edge_hints(space: fem.FunctionSpace, order: int) -> dict[str, sp.csr_matrix]:
    hints = {
        "gradient": scipy_matrix(fp.discrete_gradient(fem.functionspace(space.mesh, ("Lagrange", order)), space)),
        "interpolation": scipy_matrix(fp.interpolation_matrix(fem.functionspace(space.mesh, ("Lagrange", order, (3,))), space)),
    }
    return hints | ({"linear_space": linear_space(space, "N1curl")} if order > 1 else {})
