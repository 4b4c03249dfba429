# Builds against an installed ttscsp:
#   PKG_CONFIG_PATH=$PREFIX/lib/pkgconfig make
CC       := $(shell pkg-config --variable=ccompiler ttscsp)
CPPFLAGS += $(shell pkg-config --cflags ttscsp)
LDLIBS   += $(shell pkg-config --libs ttscsp)

main: main.c
