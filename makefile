# Builds libttscsp.so and ttscsp-solve. docs/install.md describes the targets and the settings.
BUILD  := build
PREFIX ?= /usr/local
CACHE  ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/ttscsp
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SUFFIXES:
MAKEFLAGS += --no-print-directory

VERSION := $(shell awk '$$2 ~ /^TTSCSP_VERSION_/ { printf "%s%s", dot, $$3; dot = "." }' include/ttscsp.h)
MAJOR   := $(firstword $(subst ., ,$(VERSION)))
quote    = '$(subst ','\'',$1)'

# `make clean` empties the build folder, so it must be ours.
ifneq ($(if $(wildcard $(BUILD)/config/settings),,$(wildcard $(addprefix $(BUILD)/,bin include tests examples benchmarks config/*))),)
  $(error BUILD=$(BUILD) holds files that ttscsp did not build: name a new folder)
endif

ifneq ($(filter deps clean,$(MAKECMDGOALS)),)
  include config/first.mk
else
  include config/lanes.mk config/dist.mk
  # These goals look for no PETSc in $(BUILD).
  ifneq ($(filter-out test-int64 real-programs test-real test-latest test-conda test-conda-% memcheck dist uninstall check,$(or $(MAKECMDGOALS),all)),)
    include config/settings.mk config/build.mk config/install.mk config/test.mk config/lint.mk
  endif
endif
