#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# get.sh 6.1|6.12|kunit|debug|source: put a guest kernel in the cache and print
# its folder. A kernel's folder holds "kernel" (bootable), "build" (headers) and
# lib/modules. Packages are unpacked there, never installed.
set -euo pipefail
# shellcheck source=scripts/common.sh
. "$(dirname "$0")/../../scripts/common.sh"
PATH=$PATH:/usr/sbin:/sbin
here=$top/selftests/kernels

# depends PACKAGE PATTERN: the dependencies of PACKAGE that match.
depends()
{
	apt-cache depends "$1" | awk -v p="$2" '$1 == "Depends:" && $2 ~ p { print $2 }'
}

unpack()
{
	local deb

	say "Unpacking into $dir (not installing): $*"
	(cd "$dir" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$@") >&2
	for deb in "$dir"/*.deb; do
		dpkg -x "$deb" "$dir"
		rm "$deb"
	done
}

stock()
{
	local image headers release parts

	as_root apt-get -qq update >&2
	image=$(depends "linux-image-$1" '^linux-image')
	[ -n "$image" ] || die "apt has no linux-image-$1; add Debian 12's security archive"
	release=${image#linux-image-}
	headers=linux-headers-$release
	mapfile -t parts < <(depends "$headers" '^linux-(kbuild|headers)')
	unpack "$image" "$headers" "${parts[@]}"

	sed -i "s| /usr/src/| $dir/usr/src/|" "$dir/usr/src/$headers/Makefile"
	ln -s "usr/src/$headers" "$dir/build"
	[ -d "$dir/lib/modules/$release/kernel" ] || { rm -rf "${dir:?}/lib"; ln -s usr/lib "$dir/lib"; }
	depmod -b "$dir" "$release"
	# Booting the ELF image spares the emulated CPU the decompression.
	"$top/scripts/extract-vmlinux.sh" "$dir/boot/vmlinuz-$release" "$dir/kernel"
}

source_tree()
{
	as_root apt-get -qq update >&2
	unpack linux-source-6.12
	tar -C "$dir" --strip-components=1 -xf "$dir/usr/src/linux-source-6.12.tar.xz"
	rm -r "${dir:?}"/usr/{src,share}
}

custom()
{
	local source make option

	"$top/scripts/setup.sh" build kernel
	source=$("$0" source)
	make=(env -u MAKEFLAGS make -s -C "$source" O="$dir/build" -j"$(nproc)")
	say "Building the $name kernel in $dir; this takes a while, once"
	cat "${configs[@]}" >"$dir/wanted"
	"${make[@]}" KCONFIG_ALLCONFIG="$dir/wanted" allnoconfig >&2
	while read -r option; do
		grep -qxF "$option" "$dir/build/.config" || die "the kernel did not take $option"
	done < <(grep ^CONFIG "$dir/wanted")
	"${make[@]}" bzImage modules >&2
	"${make[@]}" INSTALL_MOD_PATH="$dir" modules_install >&2
	ln -s build/arch/x86/boot/bzImage "$dir/kernel"
}

name=${1-}
case $name in
6.1)	recipe=(stock amd64) ;;
6.12)	recipe=(stock 6.12-amd64) ;;
source)	recipe=(source_tree) ;;
kunit)	recipe=(custom) configs=("$here/kunit.config") ;;
debug)	recipe=(custom) configs=("$here/kunit.config" "$here/debug.config") ;;
*)	die "unknown kernel '$name': choose 6.1, 6.12, kunit, debug or source" ;;
esac

dir=$cache/kernels/$name
[ "${recipe[0]}" != custom ] || dir+=-$(grep -h ^CONFIG "${configs[@]}" | md5sum | cut -c1-8)
if [ ! -e "$dir/ready" ]; then
	lock "$dir.lock"
	if [ ! -e "$dir/ready" ]; then
		rm -rf "$dir"
		mkdir -p "$dir"
		"${recipe[@]}"
		touch "$dir/ready"
	fi
fi
echo "$dir"
