# SPDX-License-Identifier: GPL-2.0

# The module's own core, and what its programs share.
ARCHIVES += everest
everest_SOURCES := $(wildcard everest/core/*.c) \
	$(addprefix tools/everest/,device.c host.c inode.c)
everest_PACKAGES := blkid
everest_CPPFLAGS := -Itools/lib/shim
