# SPDX-License-Identifier: GPL-2.0
ADMIN_PROGRAMS += cmwatch
cmwatch_SOURCES := $(addprefix tools/cmwatch/,gate.c judge.c library.c main.c process.c \
	reader.c title.c visit.c)
cmwatch_ARCHIVES := playback cmsched cli

UNIT_TESTS += judge-test
judge-test_SOURCES := tools/cmwatch/tests/judge.c tools/cmwatch/judge.c
