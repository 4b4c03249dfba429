# The library, the solver, and the programs in tests/, examples/ and benchmarks/.
CFLAGS   ?= -O3 -g
FFLAGS   ?= -O2 -g
WARNINGS ?= -Wall -Wextra

LIBRARY := $(BUILD)/lib/libttscsp.so
SOLVER  := $(BUILD)/bin/ttscsp-solve
# The library for a real PETSc has a name of its own, so that both can be installed and the loader never takes one for the other.
REAL    := $(filter real,$(FOUND_SCALARS))
STEM    := libttscsp$(REAL:%=_%)
SONAME  := $(STEM).so.$(MAJOR)

SOURCES         := $(sort $(shell find src -name '*.c'))
LIBRARY_OBJECTS := $(patsubst %.c,$(BUILD)/obj/%.o,$(filter-out src/solve/%,$(SOURCES)))
SOLVER_OBJECTS  := $(patsubst %.c,$(BUILD)/obj/%.o,$(filter src/solve/%,$(SOURCES)))
# The examples in C and Fortran need complex scalars, and so do most of the tests' programs.
REAL_PROGRAMS   := tests/programs/plain.c tests/programs/ways.c tests/programs/fields.c benchmarks/run.c
PROGRAM_SOURCES := $(wildcard $(if $(REAL),$(REAL_PROGRAMS),tests/programs/*.c examples/*.c benchmarks/*.c))
PROGRAMS        := $(patsubst %.c,$(BUILD)/%,$(subst tests/programs/,tests/,$(PROGRAM_SOURCES)))
PROGRAMS        += $(if $(REAL),,$(if $(FOUND_FC),$(patsubst %.F90,$(BUILD)/%_f,$(wildcard examples/*.F90))))

# Our hypre comes before PETSc's include folder, which may hold a complex one.
INCLUDES = -Isrc -Iinclude -I$(BUILD)/include $(patsubst -I%,-isystem %,$(FOUND_PACKAGE_CFLAGS) $(FOUND_PETSC_CFLAGS))
COMPILE  = $(FOUND_CC) -std=gnu11 -fPIC $(WARNINGS) $(INCLUDES) $(CPPFLAGS) $(CFLAGS)
LINK     = $(FOUND_CC) $(CFLAGS) $(LDFLAGS) -Wl,--as-needed
# With --as-needed, a program that calls nothing of ours does not load the library. The rpath holds once installed, too.
PROGRAM_LIBS = -L$(BUILD)/lib -Wl,-rpath,'$$ORIGIN/../lib' -lttscsp $(FOUND_PETSC_LIBS) -lm

ifeq ($(V),1)
  show :=
else
  show = @echo "  $1 $@";
endif

.PHONY: all programs
all: $(LIBRARY) $(if $(SOLVER_OBJECTS),$(SOLVER))
programs: all $(PROGRAMS)

$(CONFIG)/command: FORCE
	@echo $(call quote,$(COMPILE) $(LDFLAGS)) | cmp -s - $@ || echo $(call quote,$(COMPILE) $(LDFLAGS)) > $@

$(BUILD)/obj/src/%.o: VISIBILITY := -fvisibility=hidden
$(BUILD)/obj/%.o: %.c $(CONFIG)/command $(CONFIG)/found.mk
	@mkdir -p $(@D)
	$(call show,CC) $(COMPILE) $(VISIBILITY) -MMD -MP -c $< -o $@

# A source file that is deleted must leave the library.
$(CONFIG)/sources: FORCE
	@echo $(SOURCES) | cmp -s - $@ || echo $(SOURCES) > $@

# --exclude-libs hides whatever comes from a static hypre, MUMPS or CHOLMOD.
$(BUILD)/lib/$(STEM).so.$(VERSION): $(LIBRARY_OBJECTS) $(CONFIG)/sources config/exports.map
	@mkdir -p $(@D)
	$(call show,LD) $(LINK) -shared -Wl,-soname,$(SONAME) -Wl,-z,defs -Wl,--exclude-libs,ALL -Wl,--version-script=config/exports.map \
	  -o $@ $(LIBRARY_OBJECTS) $(FOUND_PACKAGE_LIBS) $(FOUND_PETSC_LIBS) -ldl -lm

$(LIBRARY): $(BUILD)/lib/$(STEM).so.$(VERSION)
	@ln -sf $(<F) $(@D)/$(SONAME) && ln -sf $(SONAME) $@

define link_program
@mkdir -p $(@D)
$(call show,LD) $(LINK) -o $@ $(filter %.o,$^) $(PROGRAM_LIBS)
endef

# tests/programs/read.c drives the solver's readers.
$(SOLVER) $(BUILD)/tests/read: PROGRAM_LIBS += $(FOUND_READER_LIBS)
$(BUILD)/tests/read: $(filter-out %/main.o,$(SOLVER_OBJECTS))
# tests/programs/levels.c calls what the library hides.
$(BUILD)/tests/levels: PROGRAM_LIBS += $(FOUND_PACKAGE_LIBS) $(FOUND_PETSC_LIBS) -ldl
$(BUILD)/tests/levels: $(LIBRARY_OBJECTS)
# benchmarks/run.c builds the solver's problems, and calls hypre itself for two peers. It must not be linked to the library, whose
# functions would then take the place of those of any other build that it loads.
RUN_OBJECTS := $(addprefix $(BUILD)/obj/src/,solve/problems/% matrix/% sys/aij.o sys/memory.o sys/pairmat.o)
$(BUILD)/benchmarks/run: private PROGRAM_LIBS = $(FOUND_PETSC_LIBS) $(FOUND_PACKAGE_LIBS) -ldl -lm
$(BUILD)/benchmarks/run: $(filter-out %/divide.o,$(filter $(RUN_OBJECTS),$(SOLVER_OBJECTS) $(LIBRARY_OBJECTS)))
$(BUILD)/benchmarks/sweep: PROGRAM_LIBS += -ldl
$(BUILD)/benchmarks/sweep: $(filter $(BUILD)/obj/src/solve/problems/%,$(SOLVER_OBJECTS))
$(SOLVER): $(SOLVER_OBJECTS) $(LIBRARY)
	$(link_program)
$(BUILD)/tests/%: $(BUILD)/obj/tests/programs/%.o $(LIBRARY)
	$(link_program)
$(BUILD)/examples/%: $(BUILD)/obj/examples/%.o $(LIBRARY)
	$(link_program)
$(BUILD)/benchmarks/%: $(BUILD)/obj/benchmarks/%.o $(LIBRARY)
	$(link_program)
$(BUILD)/examples/%_f: examples/%.F90 include/ttscspf.h $(LIBRARY)
	@mkdir -p $(@D)
	$(call show,FC) $(FOUND_FC) $(FOUND_FC_FLAGS) $(FFLAGS) -Iinclude $(FOUND_PETSC_CFLAGS) $(LDFLAGS) -o $@ $< $(PROGRAM_LIBS)

OBJECTS := $(patsubst %.c,$(BUILD)/obj/%.o,$(SOURCES) $(PROGRAM_SOURCES))
.SECONDARY: $(OBJECTS)
-include $(wildcard $(OBJECTS:.o=.d))
