# The solver finds the library through a relative rpath, so the files are copied as they are.
PACKAGE := ttscsp$(REAL:%=-%)

.PHONY: install
install: all
	install -d $(addprefix $(ROOT)/,bin include lib/pkgconfig share/doc/ttscsp)
	install -m 755 $(SOLVER) $(ROOT)/bin/ttscsp-solve$(REAL:%=-%)
	$(if $(REAL),test -e $(ROOT)/bin/ttscsp-solve || ln -s ttscsp-solve-real $(ROOT)/bin/ttscsp-solve)
	install -m 755 $(BUILD)/lib/$(STEM).so.$(VERSION) $(ROOT)/lib
	ln -sf $(STEM).so.$(VERSION) $(ROOT)/lib/$(SONAME)
	ln -sf $(SONAME) $(ROOT)/lib/$(STEM).so
	install -m 644 include/ttscsp.h include/ttscspf.h $(ROOT)/include
	install -m 644 LICENSE $(ROOT)/share/doc/ttscsp
	@sed $(foreach v,PC_PREFIX PACKAGE PC_LIBRARY VERSION $(addprefix FOUND_,SCALARS PETSC_PREFIX PETSC_CFLAGS PETSC_LIBS CC FC FC_FLAGS MPIEXEC),\
	  -e $(call quote,s|@$v@|$(subst &,\&,$($v))|)) config/ttscsp.pc.in > $(ROOT)/lib/pkgconfig/$(PACKAGE).pc
	chmod 644 $(ROOT)/lib/pkgconfig/$(PACKAGE).pc

# pkg-config wants a space escaped.
PC_PREFIX  = $(subst $() ,\\ ,$(FULL_PREFIX))
PC_LIBRARY = $(STEM:lib%=%)
