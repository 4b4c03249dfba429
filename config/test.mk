# The targets that run this build.
TESTS ?= not clients and not memcheck
# A test spends part of its time waiting for MPI to start and stop, so one more worker than cores keeps the cores busy.
TEST_JOBS ?= $(shell cores=$$(env -u OMP_NUM_THREADS nproc 2>/dev/null || echo 1); echo $$((cores < 8 ? cores + 1 : 8)))
# Without pytest-xdist the tests run one after another.
SIDE_BY_SIDE = $(if $(filter-out 0 1,$(TEST_JOBS)),$(shell $(PYTHON) -c 'import xdist' 2>/dev/null && echo --numprocesses=$(TEST_JOBS)))

RUN = . config/mpi.env; export TTSCSP_BUILD=$(abspath $(BUILD)) TTSCSP_MPIEXEC=$(call quote,$(FOUND_MPIEXEC));

.PHONY: demo test test-clients bench paper
demo: all
	@$(RUN) set -x; $(FOUND_MPIEXEC) -n 2 $(SOLVER) -problem example2 -m 256

# A real PETSc has a folder of tests to itself.
test: programs
	@$(RUN) $(PYTHON) -m pytest tests$(REAL:%=/%) -q -rfEs -m '$(TESTS)' $(SIDE_BY_SIDE) $(PYTEST_ARGS)

# These run one after another, because each worker would build the Python package again.
test-clients: programs
	@$(RUN) $(PYTHON) -m pytest tests -q -rfEs -m clients $(PYTEST_ARGS)

bench: all $(filter $(BUILD)/benchmarks/%,$(PROGRAMS))
	@$(RUN) $(PYTHON) benchmarks/bench.py --cache $(call quote,$(CACHE)/bench) $(BENCH_ARGS)

paper: programs
	@$(RUN) $(PYTHON) benchmarks/paper.py $(PAPER_ARGS)

# Needs clang and its libFuzzer. The corpus, and any input that fails, stay in $(BUILD)/fuzz.
FUZZ_SECONDS ?= 60
.PHONY: fuzz
fuzz:
	@mkdir -p $(BUILD)/fuzz/corpus
	$(PYTHON) tests/fuzz/seeds.py $(BUILD)/fuzz/corpus
	clang -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=undefined -Isrc -I$(BUILD)/include -o $(BUILD)/fuzz/reader \
	  tests/fuzz/reader.c $(wildcard src/solve/formats/*.c) $(FOUND_PACKAGE_CFLAGS) $(FOUND_READER_LIBS) -lm
	$(BUILD)/fuzz/reader -dict=tests/fuzz/reader.dict -max_total_time=$(FUZZ_SECONDS) -timeout=10 -artifact_prefix=$(BUILD)/fuzz/ $(BUILD)/fuzz/corpus
