# Runs config/configure when a setting changes. The build folder remembers the settings, so `sudo make install` needs none of them.
CONFIG   := $(BUILD)/config
SETTINGS := PETSC_DIR PETSC_ARCH CONDA_PETSC MPICC MPIEXEC $(foreach p,HYPRE MUMPS CHOLMOD ZLIB MATIO,$p $p_DIR $p_LIBS)

remembered = $(shell sed -n 's/^$1=//p' $(CONFIG)/settings 2>/dev/null)

ifneq ($(origin PETSC_DIR),undefined)
  PETSC_ARCH ?=
endif
ifneq ($(origin CONDA_PREFIX),undefined)
  CONDA_PETSC := $(if $(CONDA_PREFIX),$(if $(wildcard $(CONDA_PREFIX)/include/petscconf.h),$(CONDA_PREFIX)))
endif
$(foreach s,$(SETTINGS),$(if $(filter undefined,$(origin $s)),$(eval $s := $$(call remembered,$s))))
ASSIGNMENTS := $(foreach s,$(SETTINGS),$(call quote,$s=$($s)))

.PHONY: FORCE
$(CONFIG)/settings: FORCE
	@mkdir -p $(@D)
	@printf '%s\n' $(ASSIGNMENTS) | cmp -s - $@ || printf '%s\n' $(ASSIGNMENTS) > $@

$(CONFIG)/found.mk: $(CONFIG)/settings config/configure $(wildcard config/*.sh config/probes/*)
	@env $(ASSIGNMENTS) config/configure $(BUILD)
	@$(if $(filter info,$(MAKECMDGOALS)),,cat $(CONFIG)/info)

# An older make warns of a missing include before it makes it.
ifeq ($(wildcard $(CONFIG)/found.mk),)
  $(shell mkdir -p $(CONFIG) && touch -t 200001010000 $(CONFIG)/settings $(CONFIG)/found.mk)
endif
include $(CONFIG)/found.mk

# An upgraded PETSc is looked at again.
$(CONFIG)/found.mk: $(wildcard $(FOUND_PETSC_CONF))

.PHONY: info
info:
	@cat $(CONFIG)/info
