"""UNTRIED: this package has never been built.

Copy it into a Spack repository as packages/ttscsp/package.py, and run `spack dev-build ttscsp@0.1.0 ^petsc+complex~hypre` in the checkout.
"""

from typing import Any

from spack.package import conflicts, depends_on, license, variant, version
from spack_repo.builtin.build_systems.makefile import MakefilePackage

# Each variant, with the makefile's setting and Spack's package for it.
LIBRARIES = {
    "hypre": ("HYPRE", "hypre"),
    "mumps": ("MUMPS", "mumps"),
    "cholmod": ("CHOLMOD", "suite-sparse"),
    "zlib": ("ZLIB", "zlib-api"),
    "matio": ("MATIO", "matio"),
}


class Ttscsp(MakefilePackage):
    """PETSc solvers for complex symmetric systems."""

    has_code = False  # There is no public address to fetch from.
    license("BSD-2-Clause")
    version("0.1.0")

    variant("hypre", default=True, description="Classical coarsening by a real hypre")
    variant("mumps", default=True, description="Real and complex factorizations by MUMPS")
    variant("cholmod", default=True, description="Real factorizations by CHOLMOD")
    variant("zlib", default=True, description="Gzipped files in ttscsp-solve")
    variant("matio", default=False, description="MATLAB files in ttscsp-solve")

    depends_on("c", type="build")
    depends_on("mpi")
    depends_on("petsc@3.18:3.26 +mpi +shared +double")
    depends_on("hypre@2.26: +mpi ~complex ~int64", when="+hypre")
    depends_on("mumps +mpi +double +float +complex +metis ~int64", when="+mumps")
    depends_on("suite-sparse", when="+cholmod")
    depends_on("zlib-api", when="+zlib")
    depends_on("matio", when="+matio")
    conflicts("^petsc+complex+hypre", when="+hypre", msg="ttscsp needs a real hypre, and this PETSc would bring a complex one")

    @property
    def build_targets(self) -> list[str]:
        spec: Any = self.spec
        settings = [f"PETSC_DIR={spec['petsc'].prefix}", "PETSC_ARCH=", f"MPICC={spec['mpi'].mpicc}"]
        for name, (setting, package) in LIBRARIES.items():
            settings += [f"{setting}=yes", f"{setting}_DIR={spec[package].prefix}"] if spec.satisfies(f"+{name}") else [f"{setting}=no"]
        return settings

    @property
    def install_targets(self) -> list[str]:
        return [*self.build_targets, "install", f"PREFIX={self.prefix}"]
