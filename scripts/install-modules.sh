#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# install-modules.sh BUILT DESTDIR: install what build-modules.sh has built.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

release=$(sed -n 's/^#define UTS_RELEASE "\(.*\)"/\1/p' "$1/kernel/include/generated/utsrelease.h")
install -D -m 644 -t "$2/lib/modules/$release/extra" "$1"/*/*.ko
[ -n "$2" ] || depmod "$release"
