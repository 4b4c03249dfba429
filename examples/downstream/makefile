# Builds against an installed ttscsp. For a real PETSc, add PACKAGE=ttscsp-real.
#   PKG_CONFIG_PATH=$PREFIX/lib/pkgconfig make
PACKAGE  := ttscsp
CC       := $(shell pkg-config --variable=ccompiler $(PACKAGE))
CPPFLAGS += $(shell pkg-config --cflags $(PACKAGE))
LDLIBS   += $(shell pkg-config --libs $(PACKAGE))

main: main.c
