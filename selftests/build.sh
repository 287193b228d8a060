#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# Building and installing as users do, on the host and into a scratch folder. Prints TAP.
set -uo pipefail
# shellcheck source=scripts/common.sh
. "$(dirname "$0")/../scripts/common.sh"
cd "$top" || exit
old=$(selftests/kernels/get.sh 6.1)
new=$(selftests/kernels/get.sh 6.12)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# check NAME COMMAND...
check()
{
	if "${@:2}" >"$work/log" 2>&1; then
		echo "ok - $1"
	else
		echo "not ok - $1"
		sed 's/^/#   /' "$work/log"
	fi
}

declare_from()
{
	scripts/declare-elevator.sh "$old/build" "$old/build" "$1"
}

same_declarations()
{
	declare_from "$1" | cmp - "$work/declarations"
}

# refused PATTERN COMMAND...
refused()
{
	! "${@:2}" >"$work/refusal" 2>&1 && grep "$1" "$work/refusal"
}

build()
{
	env -u MAKEFLAGS make -s -j"$(nproc)" "$@"
}

declare_from "$old/kernel" >"$work/declarations"
objcopy -O binary --only-section=.BTF "$old/kernel" "$work/btf"
check "a vmlinuz declares what its vmlinux does" same_declarations "$old"/boot/vmlinuz-*
check "and so does raw BTF" same_declarations "$work/btf"
check "a file without BTF is refused" refused "found no BTF" declare_from /bin/true
check "another kernel's BTF stops the build" refused "not this kernel's" \
	build modules KDIR="$old/build" VMLINUX="$new/kernel"

check "make finds the BTF in the headers" build KDIR="$new/build"
check "make install needs no more arguments" build install DESTDIR="$work/root"
for file in 'lib/modules/6.12*/extra/'{cmsched,everest}.ko usr/local/{bin/cmctl,sbin/mkfs.everest} \
	usr/local/{lib/libcmsched.so,share/man/man1/cmctl.1}; do
	check "it installs $file" compgen -G "$work/root/$file"
done
