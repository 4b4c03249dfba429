# Builds libttscsp.so and ttscsp-solve. docs/install.md describes the targets and the settings.
BUILD  ?= build
PREFIX ?= /usr/local
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SUFFIXES:
MAKEFLAGS += --no-print-directory

VERSION := $(shell awk '$$2 ~ /^TTSCSP_VERSION_/ { printf "%s%s", dot, $$3; dot = "." }' include/ttscsp.h)

ifneq ($(filter deps clean,$(MAKECMDGOALS)),)
  include config/first.mk
else
  include config/lanes.mk
  ifneq ($(filter-out $(UNCONFIGURED_GOALS),$(or $(MAKECMDGOALS),all)),)
    include config/settings.mk config/build.mk config/test.mk
  endif
endif
