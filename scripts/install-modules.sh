#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# install-modules.sh KDIR BUILT DESTDIR: install modules for the kernel of KDIR.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

release=$(sed -n 's/^#define UTS_RELEASE "\(.*\)"/\1/p' "$1/include/generated/utsrelease.h")
install -D -m 644 -t "$3/lib/modules/$release/extra" "$2"/*/*.ko
[ -n "$3" ] || depmod "$release"
