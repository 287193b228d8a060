# SPDX-License-Identifier: GPL-2.0

# What the programs' command lines share: name_ARCHIVES := cli
ARCHIVES += cli
cli_SOURCES := $(addprefix tools/lib/,cli.c progress.c report.c text.c units.c)
cli_PACKAGES := smartcols json-c

UNIT_TESTS += units-test report-test
units-test_SOURCES := tools/lib/tests/units.c
units-test_ARCHIVES := cli
report-test_SOURCES := tools/lib/tests/report.c
report-test_ARCHIVES := cli
