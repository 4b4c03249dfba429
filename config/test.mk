# The targets that run this build.
TESTS ?= not clients and not memcheck

RUN = . config/mpi.env; export TTSCSP_BUILD=$(abspath $(BUILD)) TTSCSP_MPIEXEC=$(call quote,$(FOUND_MPIEXEC));

.PHONY: demo test test-clients bench paper
demo: all
	@$(RUN) set -x; $(FOUND_MPIEXEC) -n 2 $(SOLVER) -problem example2 -m 256

test: programs
	@$(RUN) $(PYTHON) -m pytest tests -q -rfEs -m '$(TESTS)' $(PYTEST_ARGS)

test-clients: programs
	@$(RUN) $(PYTHON) -m pytest tests -q -rfEs -m clients $(PYTEST_ARGS)

bench: programs
	@$(RUN) $(PYTHON) benchmarks/bench.py $(BENCH_ARGS)

paper: programs
	@$(RUN) $(PYTHON) benchmarks/paper.py $(PAPER_ARGS)

# Needs clang and its libFuzzer. The corpus, and any input that fails, stay in $(BUILD)/fuzz.
FUZZ_SECONDS ?= 60
.PHONY: fuzz
fuzz:
	@mkdir -p $(BUILD)/fuzz/corpus
	clang -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=undefined -Isrc -I$(BUILD)/include -o $(BUILD)/fuzz/reader \
	  tests/fuzz/reader.c $(addprefix src/solve/formats/,source.c reader.c market.c binary.c) $(FOUND_ZLIB_LIBS) -lm
	$(BUILD)/fuzz/reader -dict=tests/fuzz/reader.dict -max_total_time=$(FUZZ_SECONDS) -timeout=10 -artifact_prefix=$(BUILD)/fuzz/ $(BUILD)/fuzz/corpus
