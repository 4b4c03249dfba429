# The tests against other builds, each in a folder of its own under $(BUILD).
PETSC_VERSION ?= latest
PETSC_INT64   ?= $(lastword $(sort $(wildcard /usr/lib/petscdir/petsc64-*/*-complex)))
PETSC_REAL    ?= $(lastword $(sort $(wildcard /usr/lib/petscdir/petsc[0-9].*/*-real)))
SANITIZERS    := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=undefined -fno-omit-frame-pointer

.PHONY: test-int64 real-programs test-real test-latest test-conda test-conda-complex test-conda-real memcheck
test-int64:
	$(if $(PETSC_INT64),,$(error no complex PETSc with 64-bit indices was found: run `make deps test-int64`, or set PETSC_INT64))
	@$(MAKE) BUILD=$(BUILD)/int64 PETSC_DIR=$(PETSC_INT64) PETSC_ARCH= info test

FOR_REAL = $(if $(PETSC_REAL),,$(error no real PETSc was found: run `make deps test-real`, or set PETSC_REAL)) PETSC_DIR=$(PETSC_REAL) PETSC_ARCH=

real-programs:
	@$(MAKE) BUILD=$(BUILD)/real $(FOR_REAL) programs

test-real:
	@$(MAKE) BUILD=$(BUILD)/real $(FOR_REAL) TESTS='not memcheck' info test

test-latest:
	@PYTHON=$(PYTHON) config/get-petsc $(CACHE)/petsc-$(PETSC_VERSION) $(PETSC_VERSION)
	@$(MAKE) BUILD=$(BUILD)/petsc-$(PETSC_VERSION) PETSC_DIR=$(CACHE)/petsc-$(PETSC_VERSION)/petsc PETSC_ARCH=arch info test

# conda-forge's stack. The clients' tests run beside a few that lean on PETSc's version, hypre, MUMPS's orderings and libmatio.
CONDA_TESTS      := test_server or test_mumps.py or matlab or (test_it_preconditions_cg and hypre and -1])
CONDA_REAL_TESTS := test_ordinary or test_real_solver or test_transposed_columns
NGSOLVE          := ngsolve==6.2.2608
CORES             = $(shell env -u OMP_NUM_THREADS nproc)
# The environment has a make of its own, which cannot share this one's jobs.
conda_make = env -u MAKEFLAGS -u MAKELEVEL config/conda $(CACHE)/conda-$1 $2 make -j$(CORES) --output-sync=target BUILD=$(BUILD)/conda-$1 \
  PYTHON=python CFLAGS=-O1 HYPRE=yes MUMPS=yes

test-conda:
	@status=0; for half in complex real; do $(MAKE) test-conda-$$half || status=1; done; exit $$status

test-conda-complex:
	@config/conda $(CACHE)/conda-complex environment.yml python -m pip install --quiet --root-user-action=ignore $(NGSOLVE)
	@$(call conda_make,complex,environment.yml) -k TEST_JOBS=1 TEST_NAMES='$(CONDA_TESTS)' info test-clients test

test-conda-real:
	@$(call conda_make,real,config/environment-real.yml) TEST_NAMES='$(CONDA_REAL_TESTS)' info test

# TEST_NAMES narrows `test` to the tests that pytest's -k finds by it.
test: override PYTEST_ARGS := $(if $(TEST_NAMES),-k '$(TEST_NAMES)') $(PYTEST_ARGS)

memcheck:
	@$(MAKE) BUILD=$(BUILD)/memcheck CFLAGS='$(SANITIZERS)' FFLAGS='$(SANITIZERS)' TESTS=memcheck test
