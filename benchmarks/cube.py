"""curl curl + i sigma with Nédélec elements on the unit cube or square, with zero tangential values on the walls. For DOLFINx 0.5."""

import numpy as np
import ufl
from dolfinx import cpp, fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from mpi4py import MPI
from petsc4py import PETSc


class Cube:
    """sigma is `lower` in the lower half and `upper` in the upper."""

    def __init__(self, cells: int, lower: float = 100, upper: float = 0.01, order: int = 1, dim: int = 3) -> None:
        self.order = order
        self.mesh = (mesh.create_unit_cube if dim == 3 else mesh.create_unit_square)(MPI.COMM_WORLD, *[cells] * dim)
        self.edges = fem.FunctionSpace(self.mesh, ("N1curl", order))
        self.nodes = fem.FunctionSpace(self.mesh, ("Lagrange", order))
        sigma = fem.Function(fem.FunctionSpace(self.mesh, ("DG", 0)))
        sigma.interpolate(lambda x: np.where(x[dim - 1] < 0.5, lower, upper))
        self.mesh.topology.create_connectivity(dim - 1, dim)
        walls = fem.locate_dofs_topological(self.edges, dim - 1, mesh.exterior_facet_indices(self.mesh.topology))
        u, v = ufl.TrialFunction(self.edges), ufl.TestFunction(self.edges)
        a = fem.form((ufl.inner(ufl.curl(u), ufl.curl(v)) + 1j * sigma * ufl.inner(u, v)) * ufl.dx)
        self.A = assemble_matrix(a, [fem.dirichletbc(fem.Function(self.edges), walls)])
        self.A.assemble()
        self.gradient = cpp.fem.petsc.discrete_gradient(self.nodes._cpp_object, self.edges._cpp_object)
        self.gradient.assemble()
        self.coordinates = self.nodes.tabulate_dof_coordinates()[: self.nodes.dofmap.index_map.size_local]

    def interpolation(self) -> PETSc.Mat:
        fields = fem.VectorFunctionSpace(self.mesh, ("Lagrange", self.order))
        matrix = cpp.fem.petsc.interpolation_matrix(fields._cpp_object, self.edges._cpp_object)
        matrix.assemble()
        return matrix

    def random_vector(self) -> PETSc.Vec:
        vector, rng = self.A.createVecLeft(), np.random.default_rng(self.mesh.comm.rank)
        vector.setArray(rng.standard_normal(2 * vector.getLocalSize()).view(complex))
        return vector

    def residual(self, x: PETSc.Vec, b: PETSc.Vec) -> float:
        return float((b - self.A * x).norm() / b.norm())
