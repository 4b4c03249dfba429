# The source archive, and what is done to an installed copy.

# PREFIX may be relative, or start with a ~ that the shell left alone.
FULL_PREFIX = $(shell printf '%s/' $(call quote,$(PREFIX)) | sed "s|^~/|$$HOME/|" | xargs -0 realpath -ms)
ROOT        = $(call quote,$(DESTDIR)$(FULL_PREFIX))
INSTALLED  := bin/ttscsp-solve bin/ttscsp-solve-real include/ttscsp.h include/ttscspf.h share/doc/ttscsp/LICENSE \
              $(foreach l,lib/libttscsp.so lib/libttscsp_real.so,$l $l.$(MAJOR) $l.$(VERSION)) lib/pkgconfig/ttscsp.pc lib/pkgconfig/ttscsp-real.pc

.PHONY: dist uninstall check
dist:
	@config/dist $(BUILD) ttscsp-$(VERSION)

uninstall:
	rm -f $(addprefix $(ROOT)/,$(INSTALLED))
	@rmdir $(ROOT)/share/doc/ttscsp 2>/dev/null || true

check:
	@config/check $(call quote,$(FULL_PREFIX))
