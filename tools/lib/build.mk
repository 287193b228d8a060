# SPDX-License-Identifier: GPL-2.0

# What the programs' command lines share: name_ARCHIVES := cli
ARCHIVES += cli
cli_SOURCES := $(addprefix tools/lib/,cli.c error.c progress.c report.c text.c textfile.c units.c)
cli_PACKAGES := smartcols json-c

# libcmsched. The project's programs link it in, to run in a bare initramfs:
# name_ARCHIVES := cmsched cli
ARCHIVES += cmsched
cmsched_SOURCES := $(addprefix tools/lib/,control.c error.c filesystem.c locate.c place.c \
	stack.c stack-dm.c stack-md.c sysfs.c text.c units.c)

# For programs that play or watch files.
ARCHIVES += playback
playback_SOURCES := tools/lib/bitrate.c tools/lib/pace.c

LIBDIR ?= $(PREFIX)/lib
soname := libcmsched.so.1

$(O)/lib/$(soname): $(cmsched_SOURCES:%.c=$(O)/obj/%.o) tools/lib/libcmsched.map
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -o $@ $(filter %.o,$^) -lm \
		-Wl,-soname,$(soname),--version-script,tools/lib/libcmsched.map,--no-undefined

.PHONY: install-library
tools: $(O)/lib/$(soname)
install-tools: install-library
install-library: $(O)/lib/$(soname)
	install -D -m 644 -t "$(DESTDIR)$(LIBDIR)" $<
	ln -sf $(soname) "$(DESTDIR)$(LIBDIR)/libcmsched.so"
	install -D -m 644 -t "$(DESTDIR)$(PREFIX)/include" tools/lib/libcmsched.h
	install -D -m 644 -t "$(DESTDIR)$(PREFIX)/include/linux" include/uapi/linux/cmsched.h
	install -d "$(DESTDIR)$(LIBDIR)/pkgconfig"
	sed 's|@VERSION@|$(VERSION)|; s|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|' \
		tools/lib/libcmsched.pc.in >"$(DESTDIR)$(LIBDIR)/pkgconfig/libcmsched.pc"
	install -D -m 644 -t "$(DESTDIR)$(PREFIX)/lib/udev/rules.d" tools/lib/60-cmsched.rules
	install -D -m 644 tools/lib/cmsched.sysusers "$(DESTDIR)$(PREFIX)/lib/sysusers.d/cmsched.conf"

UNIT_TESTS += units-test report-test place-test pace-test
units-test_SOURCES := tools/lib/tests/units.c
units-test_ARCHIVES := cli
report-test_SOURCES := tools/lib/tests/report.c
report-test_ARCHIVES := cli
place-test_SOURCES := tools/lib/tests/place.c
place-test_ARCHIVES := cmsched
pace-test_SOURCES := tools/lib/tests/pace.c
pace-test_ARCHIVES := playback
