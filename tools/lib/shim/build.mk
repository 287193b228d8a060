# SPDX-License-Identifier: GPL-2.0
ARCHIVES += shim
shim_SOURCES := tools/lib/shim/rbtree.c
shim_CPPFLAGS := -Itools/lib/shim
