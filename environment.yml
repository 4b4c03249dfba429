# ttscsp's stack from conda-forge. In the checkout:
#   conda env create -f environment.yml && conda activate ttscsp && pip install .
name: ttscsp
channels:
  - conda-forge
  - nodefaults
dependencies:
  # The library
  - petsc=*=*complex*
  - mpich
  - hypre
  - libblas=*=*openblas # The default may be a BLAS on which factorizations take several times as long.
  - c-compiler
  - make
  - pkg-config
  - zlib
  - libmatio
  # The Python package
  - petsc4py
  - scipy
  - pip
  - setuptools
  # The tutorial and the examples
  - fenics-dolfinx>=0.10
  - slepc4py
  - python-gmsh
  - matplotlib-base
  # The tests
  - pytest
  - pytest-xdist
  - hypothesis
