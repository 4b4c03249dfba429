# The targets that run this build.

# Open MPI refuses root, and more ranks than cores, unless told otherwise.
RUN = OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 \
      TTSCSP_BUILD=$(abspath $(BUILD)) TTSCSP_MPIEXEC=$(call quote,$(FOUND_MPIEXEC))

.PHONY: demo test test-clients bench paper
demo: all
	@$(RUN); export OMPI_ALLOW_RUN_AS_ROOT OMPI_ALLOW_RUN_AS_ROOT_CONFIRM OMPI_MCA_rmaps_base_oversubscribe; set -x; \
	  $(FOUND_MPIEXEC) -n 2 $(SOLVER) -problem example2 -m 256

test: programs
	@$(RUN) $(PYTHON) -m pytest tests -m 'not clients' $(PYTEST_ARGS)

test-clients: programs
	@$(RUN) $(PYTHON) -m pytest tests -m clients $(PYTEST_ARGS)

bench: programs
	@$(RUN) $(PYTHON) benchmarks/bench.py $(BENCH_ARGS)

paper: programs
	@$(RUN) $(PYTHON) benchmarks/paper.py $(PAPER_ARGS)
