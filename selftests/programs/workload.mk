# SPDX-License-Identifier: GPL-2.0
workload_SOURCES += selftests/programs/actors/actors.c
workload_ARCHIVES := cmsched
