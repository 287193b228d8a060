# SPDX-License-Identifier: GPL-2.0
# README.md describes the targets; the logic is in scripts/ and selftests/.

VERSION	:= 0.1.0
KDIR	?= /lib/modules/$(shell uname -r)/build
VMLINUX	?=
PREFIX	?= /usr/local
O	?= build

.PHONY: all modules install setup demo check check-debug lint bench clean
all: modules tools man

include tools/rules.mk

modules:
	scripts/build-modules.sh $(KDIR) $(O)/modules VMLINUX=$(abspath $(VMLINUX)) modules

# Without KDIR, the modules that were last built are the ones to install.
built := $(and $(filter file,$(origin KDIR)),$(wildcard $(O)/modules/cmsched/cmsched.ko))
install: $(if $(built),,modules) install-tools
	scripts/install-modules.sh $(O)/modules "$(DESTDIR)"

setup:
	scripts/setup.sh build

demo:
	selftests/demo.sh

check:
	selftests/check.sh

check-debug:
	selftests/check.sh --debug

lint:
	scripts/lint.sh

bench:
	selftests/bench.sh $(ROWS)

clean:
	rm -rf $(O)
