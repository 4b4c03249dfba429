# The tests against other builds, each in a folder of its own under $(BUILD).
PETSC_VERSION ?= latest
PETSC_INT64   ?= $(lastword $(sort $(wildcard /usr/lib/petscdir/petsc64-*/*-complex)))
PETSC_REAL    ?= $(lastword $(sort $(wildcard /usr/lib/petscdir/petsc[0-9].*/*-real)))
SANITIZERS    := -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=undefined -fno-omit-frame-pointer

.PHONY: test-int64 real-programs test-real test-latest memcheck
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

memcheck:
	@$(MAKE) BUILD=$(BUILD)/memcheck CFLAGS='$(SANITIZERS)' FFLAGS='$(SANITIZERS)' TESTS=memcheck test
