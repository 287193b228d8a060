# SPDX-License-Identifier: GPL-2.0
PROGRAMS += cmplay
cmplay_SOURCES := tools/cmplay/main.c
cmplay_ARCHIVES := playback cmsched cli
