# The solver finds the library through a relative rpath, so the files are copied as they are.
.PHONY: install
install: all
	install -d $(addprefix $(ROOT)/,bin include lib/pkgconfig share/doc/ttscsp)
	install -m 755 $(SOLVER) $(ROOT)/bin
	install -m 755 $(LIBRARY).$(VERSION) $(ROOT)/lib
	ln -sf libttscsp.so.$(VERSION) $(ROOT)/lib/$(SONAME)
	ln -sf $(SONAME) $(ROOT)/lib/libttscsp.so
	install -m 644 include/ttscsp.h include/ttscspf.h $(ROOT)/include
	install -m 644 LICENSE $(ROOT)/share/doc/ttscsp
	@sed $(foreach v,PC_PREFIX VERSION FOUND_PETSC_PREFIX FOUND_PETSC_CFLAGS FOUND_PETSC_LIBS FOUND_CC FOUND_FC FOUND_FC_FLAGS FOUND_MPIEXEC,\
	  -e $(call quote,s|@$v@|$(subst &,\&,$($v))|)) config/ttscsp.pc.in > $(ROOT)/lib/pkgconfig/ttscsp.pc
	chmod 644 $(ROOT)/lib/pkgconfig/ttscsp.pc

# pkg-config wants a space escaped.
PC_PREFIX = $(subst $() ,\\ ,$(FULL_PREFIX))
