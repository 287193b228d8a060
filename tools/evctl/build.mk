# SPDX-License-Identifier: GPL-2.0
ADMIN_PROGRAMS += evctl
evctl_SOURCES := $(addprefix tools/evctl/,main.c map.c svg.c)
evctl_ARCHIVES := everest shim cli
evctl_PACKAGES := uuid mount
