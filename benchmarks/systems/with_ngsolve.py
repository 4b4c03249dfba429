"""Meshing with Netgen and assembling with NGSolve."""

from dataclasses import replace
from typing import Any

import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from netgen import occ
from ngsolve import InnerProduct, Sym, Trace, curl, dx, grad

from .folders import MU0, System


def assemble(space: ng.FESpace, form: Any) -> sp.csr_matrix:
    matrix = ng.BilinearForm(space, check_unused=False).Add(form).Assemble().mat
    values, columns, starts = matrix.CSR()
    return sp.csr_matrix((np.array(values), np.array(columns), np.array(starts)), shape=(space.ndof, space.ndof))


def lagrange_basis(mesh: ng.Mesh) -> sp.csr_matrix:
    """From values at the vertices and midpoints to NGSolve's second-order coefficients, whose edge functions are -1/8 at a midpoint."""
    ends = edges(mesh)
    mean = sp.csr_matrix((np.full(ends.size, 0.5), ends.ravel(), 2 * np.arange(len(ends) + 1)), (len(ends), mesh.nv))
    return sp.bmat([[sp.identity(mesh.nv), None], [8 * mean, -8 * sp.identity(len(ends))]], format="csr")


def constrained(space: ng.FESpace, omega: float, K: Any, C: Any = None, M: Any = None, nodal: bool = False, fields: int = 1) -> System:
    """Assembles the forms with the fields interlaced; in the Lagrange basis of second order if `nodal`."""
    by_node = np.arange(space.ndof).reshape(fields, -1).T.ravel()
    free = np.array(list(space.FreeDofs()), dtype=bool)[by_node]
    scalar = lagrange_basis(space.mesh) if nodal else sp.identity(space.ndof // fields)
    basis = sp.block_diag([scalar] * fields, format="csc")[:, by_node] @ sp.diags(free.astype(float))

    def transformed(A: sp.csr_matrix) -> sp.csr_matrix:
        A = basis.T @ A @ basis
        return sp.csr_matrix((A + A.T) / 2)

    K = assemble(space, K)
    C, M = (None if form is None else transformed(assemble(space, form)) for form in (C, M))
    return System(
        sp.csr_matrix(transformed(K) + sp.diags((~free).astype(float))), C, M, omega, free, K[by_node][:, by_node].tocoo(), fields
    )


def loaded(system: System, space: ng.FESpace, source: Any) -> System:
    return replace(system, load=np.array(ng.LinearForm(space).Add(source).Assemble().vec))


def mesh_of(shape: Any, maxh: float, refine: int = 0, dim: int = 3, grading: float = 0.3, curvature: float = 2) -> ng.Mesh:
    """In the mesher's own numbering. A refined mesh keeps its old edges, so it serves first order only."""
    mesh = occ.OCCGeometry(shape, dim=dim).GenerateMesh(maxh=maxh, grading=grading, curvaturesafety=curvature)
    for _ in range(refine):
        mesh.Refine()
    return ng.Mesh(mesh)


def vertices(mesh: ng.Mesh) -> np.ndarray:
    return np.array(mesh.ngmesh.Coordinates())[:, : mesh.dim]


def edges(mesh: ng.Mesh) -> np.ndarray:
    return np.array([[v.nr for v in edge.vertices] for edge in mesh.edges])


def named(part: Any, name: str, maxh: float | None = None) -> Any:
    part.mat(name)
    if maxh:
        part.maxh = maxh
    return part


def nodes(mesh: ng.Mesh, order: int) -> np.ndarray:
    """Those of the Lagrange basis, of first or second order."""
    points = vertices(mesh)
    return points if order == 1 else np.vstack([points, points[edges(mesh)].mean(axis=1)])


def with_gradient(system: System, mesh: ng.Mesh) -> System:
    """Adds the hints for edge elements of the lowest order."""
    ends = np.sort(edges(mesh), axis=1)
    gradient = sp.csr_matrix((np.tile([-1.0, 1.0], len(ends)), ends.ravel(), 2 * np.arange(len(ends) + 1)))
    return replace(system, gradient=gradient, coordinates=vertices(mesh))


def solid(mesh: ng.Mesh, hertz: float, young: Any, poisson: Any, density: Any, order: int = 2) -> System:
    """Linear elasticity on tetrahedra, clamped on the faces named floor."""
    space = ng.H1(mesh, order=order, dirichlet="floor", complex=True) ** 3
    u, v = space.TnT()
    strain, test = Sym(grad(u)), Sym(grad(v))
    K = young / (1 + poisson) * (InnerProduct(strain, test) + poisson / (1 - 2 * poisson) * Trace(strain) * Trace(test)) * dx
    system = constrained(space, 2 * np.pi * hertz, K, M=density * InnerProduct(u, v) * dx, nodal=order == 2, fields=3)
    return replace(system, coordinates=nodes(mesh, order))


def edge_system(mesh: ng.Mesh, hertz: float, reluctivity: Any, sigma: Any) -> System:
    space = ng.HCurl(mesh, order=0, dirichlet="far")
    u, v = space.TnT()
    system = constrained(space, 2 * np.pi * hertz, reluctivity / MU0 * curl(u) * curl(v) * dx, C=sigma * u * v * dx)
    return with_gradient(system, mesh)
