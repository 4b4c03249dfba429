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
