#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# build-modules.sh KDIR OUTPUT [MAKE-ARGUMENT...]: build the modules in OUTPUT.
# Kbuild puts objects beside their sources, so each kernel gets a tree of links.
set -euo pipefail
# shellcheck source=scripts/common.sh
. "$(dirname "$0")/common.sh"
kdir=$1
output=$(realpath -m "$2")
shift 2

[ -f "$kdir/Makefile" ] ||
	die "no kernel headers in $kdir: install them, or name them with KDIR="
lock "$output.lock"
# Objects made for another kernel may be newer than this one's headers.
kernel=$(realpath "$kdir")
[ "$(readlink "$output/kernel")" = "$kernel" ] || rm -rf "$output"
mkdir -p "$output/selftests"
ln -sfn "$kernel" "$output/kernel"
find "$output" -xtype l -delete
for part in Kbuild cmsched everest include scripts selftests/modeldisk; do
	[ ! -e "$top/$part" ] || cp -rsn "$top/$part" "$(dirname "$output/$part")"
done
env -u MAKEFLAGS make -s -j"$(nproc)" -C "$kdir" M="$output" "$@"
