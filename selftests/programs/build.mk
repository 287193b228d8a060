# SPDX-License-Identifier: GPL-2.0
# Each NAME.c here is a program for the guests. NAME.mk, if present, adds to it.
guest_programs := $(basename $(notdir $(wildcard selftests/programs/*.c)))
TEST_PROGRAMS += $(guest_programs)
$(foreach p,$(guest_programs),$(eval $(p)_SOURCES := selftests/programs/$(p).c))
include $(wildcard $(guest_programs:%=selftests/programs/%.mk))
