# deps and clean must be over before PETSc is looked for, so the other goals go to a second make.
LATER := $(filter-out deps clean,$(MAKECMDGOALS))

.PHONY: deps clean later $(LATER)

deps:
	@config/deps $(LATER)

clean:
	rm -rf $(if $(wildcard $(BUILD)/config/settings),$(addprefix $(BUILD)/,bin lib include obj tests examples benchmarks config lint fuzz)) \
	  $(patsubst %/config/settings,%,$(wildcard $(foreach l,int64 real memcheck petsc-* conda-*,$(BUILD)/$l/config/settings))) $(BUILD)/ttscsp-*.tar.gz

$(LATER): later
	@:

later: $(filter deps clean,$(MAKECMDGOALS))
	@$(MAKE) $(LATER)
