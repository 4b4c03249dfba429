# `make lint` checks the sources, and `make format` mends their layout. ruff and mypy are installed into the cache.
LINT_TOOLS := $(CACHE)/lint
C_SOURCES  := $(SOURCES) $(PROGRAM_SOURCES) examples/downstream/main.c
C_FILES    := $(C_SOURCES) include/ttscsp.h $(shell find src -name '*.h') $(wildcard config/probes/*.c benchmarks/*.h)
SCRIPTS    := .ci/run config/check config/conda config/configure config/deps config/dist config/get-petsc
# mypy takes one folder at a time, because scripts in different folders may share a name.
PYTHON_FOLDERS = ./ $(sort $(dir $(shell find $(wildcard python benchmarks examples) -name '*.py' -not -path '*/build/*')))
MPI_INCLUDES   = $(patsubst -I%,-isystem %,$(filter -I%,$(shell $(FOUND_CC) -show 2>/dev/null)))

.PHONY: lint lint-format lint-warnings lint-tidy lint-python lint-shell format
lint: lint-format lint-warnings lint-tidy lint-python lint-shell

lint-format:
	@clang-format --dry-run --Werror $(C_FILES)

lint-warnings:
	@$(MAKE) BUILD=$(BUILD)/lint/full WARNINGS='$(WARNINGS) -Werror' PETSC_DIR=$(PETSC_DIR) PETSC_ARCH=$(PETSC_ARCH) programs
	@$(MAKE) BUILD=$(BUILD)/lint/bare WARNINGS='$(WARNINGS) -Werror' PETSC_DIR=$(PETSC_DIR) PETSC_ARCH=$(PETSC_ARCH) CFLAGS=-O0 \
	  HYPRE=no MUMPS=no CHOLMOD=no ZLIB=no MATIO=no programs
	@$(MAKE) BUILD=$(BUILD)/lint/real WARNINGS='$(WARNINGS) -Werror' $(FOR_REAL) programs

lint-tidy: $(C_SOURCES:%.c=$(BUILD)/lint/%.tidy)
$(BUILD)/lint/%.tidy: %.c $(filter %.h,$(C_FILES)) .clang-tidy $(CONFIG)/found.mk
	@mkdir -p $(@D)
	$(call show,TIDY) clang-tidy --quiet $< -- -std=gnu11 $(INCLUDES) $(MPI_INCLUDES) > $@ 2>&1 || { cat $@; exit 1; }

$(LINT_TOOLS)/requirements.txt: config/lint-requirements.txt
	@cmp -s $< $@ || { $(PYTHON) -m venv --system-site-packages $(@D) && $(@D)/bin/pip install -q -r $<; }
	@cp $< $@

lint-python: $(LINT_TOOLS)/requirements.txt
	@$(LINT_TOOLS)/bin/ruff check -q .
	@$(LINT_TOOLS)/bin/ruff format -q --check .
	@set -e; for folder in $(PYTHON_FOLDERS); do $(LINT_TOOLS)/bin/python -m mypy $$folder*.py; done

lint-shell:
	@shellcheck -x -P SCRIPTDIR $(SCRIPTS) $(wildcard config/*.sh)

format: $(LINT_TOOLS)/requirements.txt
	clang-format -i $(C_FILES)
	$(LINT_TOOLS)/bin/ruff format .
