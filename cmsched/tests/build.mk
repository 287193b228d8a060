# SPDX-License-Identifier: GPL-2.0
UNIT_TESTS += survey-test
survey-test_SOURCES := $(wildcard cmsched/core/*.c) $(addprefix cmsched/tests/,survey.c sim.c mixture.c)
survey-test_ARCHIVES := shim
