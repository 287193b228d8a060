# SPDX-License-Identifier: GPL-2.0
calibration := tools/cmctl/measure.c tools/cmctl/seek-curve.c

PROGRAMS += cmctl
cmctl_SOURCES := $(calibration) $(addprefix tools/cmctl/,disk.c doctor.c enable.c gauge.c \
	main.c profile.c reserve.c show.c top.c)
cmctl_PACKAGES := ncursesw
cmctl_ARCHIVES := cmsched cli

UNIT_TESTS += measure-test profile-test
measure-test_SOURCES := tools/cmctl/tests/measure.c selftests/modeldisk/drive.c $(calibration)
measure-test_ARCHIVES := cli shim
profile-test_SOURCES := tools/cmctl/tests/profile.c tools/cmctl/profile.c
profile-test_ARCHIVES := cli
