# deps and clean must be over before PETSc is looked for, so the other goals go to a second make.
LATER := $(filter-out deps clean,$(MAKECMDGOALS))

.PHONY: deps clean later $(LATER)

deps:
	@config/deps $(LATER)

clean:
	rm -rf $(addprefix $(BUILD)/,bin lib include obj tests examples benchmarks config int64 petsc-* ttscsp-*.tar.gz memcheck lint)

$(LATER): later
	@:

later: $(filter deps clean,$(MAKECMDGOALS))
	@$(MAKE) $(LATER)
