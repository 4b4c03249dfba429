# UNTRIED: this recipe has never been built. From the checkout: conda build -c conda-forge packaging/conda
{% set version = "0.1.0" %}

package:
  name: ttscsp
  version: {{ version }}

source:
  git_url: ../..

build:
  number: 0
  string: {{ scalar }}_{{ mpi }}_py{{ CONDA_PY }}h{{ PKG_HASH }}_{{ PKG_BUILDNUM }}
  skip: true  # [not linux]
  script:
    - export PETSC_DIR=$PREFIX HYPRE=yes MUMPS=yes CHOLMOD=yes
    - make -j$CPU_COUNT install PREFIX=$PREFIX ZLIB=yes MATIO=yes
    - $PYTHON -m pip install --no-deps --no-build-isolation .

requirements:
  build:
    - {{ compiler("c") }}
    - {{ stdlib("c") }}
    - make
    - pkg-config
  host:
    - {{ mpi }}
    - petsc * {{ scalar }}_*
    - hypre
    - mumps-mpi
    - suitesparse
    - libblas
    - liblapack
    - libmatio
    - zlib
    - python
    - petsc4py
    - pip
    - setuptools
  run:
    # The library serves one minor version of PETSc, with one kind of scalars.
    - {{ pin_compatible("petsc", max_pin="x.x") }}
    - petsc * {{ scalar }}_*
    - python
    - petsc4py
    - scipy

test:
  commands:
    - mpiexec -n 2 ttscsp-solve -problem example2 -m 32
    - python -c "import ttscsp; ttscsp.solve([[2j]], [1])"

about:
  license: BSD-2-Clause
  license_file: LICENSE
  summary: PETSc solvers for complex symmetric systems
