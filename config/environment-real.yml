# conda-forge's real PETSc, which contains hypre, for the second half of `make test-conda`.
name: ttscsp-real
channels:
  - conda-forge
  - nodefaults
dependencies:
  - petsc >=3.26 *real*
  - mpich
  - hypre>=3.2
  - libblas=*=*openblas
  - c-compiler
  - make
  - scipy
  - pytest
  - pytest-xdist
  - hypothesis
