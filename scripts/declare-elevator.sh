#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# declare-elevator.sh SRCTREE OBJTREE [VMLINUX]: print a header that declares
# the target kernel's elevator interface. Distributions do not ship
# block/elevator.h, so it is generated from the kernel's own BTF, with a check
# of every offset; failing that, it comes from a full source tree.
set -euo pipefail
srctree=$(realpath "$1") objtree=$(realpath "$2") given=${3-}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

types=elv_merge,blk_mq_alloc_data,elv_fs_entry,elevator_mq_ops,elevator_type,elevator_queue
functions=(elv_register elv_unregister elevator_alloc elv_bio_merge_ok elv_rqhash_add
	elv_rqhash_del blk_mq_sched_try_merge)
configured()
{
	grep -qx "#define $1 1" "$objtree/include/generated/autoconf.h"
}
! configured CONFIG_BLK_DEBUG_FS || types=blk_mq_debugfs_attr,$types
! configured CONFIG_BLK_WBT || functions+=(wbt_disable_default wbt_enable_default)

fail()
{
	echo "cmsched: $*" >&2
	exit 1
}

# Print the name of a file that pahole can read for this vmlinux, vmlinuz or raw BTF.
btf_of()
{
	local file=$1

	[ -r "$file" ] || return 1
	if [ "$(head -c 2 "$file" | od -An -tx2 | tr -d ' ')" != eb9f ]; then
		if ! readelf -h "$file" >/dev/null 2>&1; then
			bash "$(dirname "$0")/extract-vmlinux.sh" "$file" "$work/vmlinux" || return 1
			file=$work/vmlinux
		fi
		[[ $(readelf -SW "$file") == *" .BTF "* ]] || return 1
	fi
	echo "$file"
}

find_btf()
{
	local release file places

	release=$(sed -n 's/^#define UTS_RELEASE "\(.*\)"/\1/p' \
		"$objtree/include/generated/utsrelease.h")
	places=("$objtree/vmlinux" "/boot/vmlinuz-$release" "/lib/modules/$release/vmlinuz")
	[ "$release" != "$(uname -r)" ] || places=(/sys/kernel/btf/vmlinux "${places[@]}")
	[ -z "$given" ] || places=("$given")
	for file in "${places[@]}"; do
		btf_of "$file" && return
	done
	return 1
}

from_btf()
{
	local type function

	command -v pahole >/dev/null || fail "pahole is missing: run 'make setup'"
	echo 'struct io_cq; struct blk_mq_ctx; struct elevator_type; struct elevator_queue;'
	pahole -F btf -C blk_insert_t "$1" 2>/dev/null | grep -m1 '^typedef' || true
	for type in ${types//,/ }; do
		pahole -F btf -C "$type" "$1" >"$work/type" 2>/dev/null || true
		grep -q "$type {" "$work/type" || fail "this kernel's BTF has no $type"
		cat "$work/type"
		[ "$type" != elv_merge ] || continue
		# Plain members, then pointers to functions; bit fields have no offsetof().
		sed -nE -e 's|^\t[^(]*[ *](\w+)(\[[0-9]+\])?; +/\* +([0-9]+) +[0-9]+ \*/$|\1 \3|p' \
			-e 's|^\t[^(]*\(\*(\w+)\).*; +/\* +([0-9]+) +[0-9]+ \*/$|\1 \2|p' "$work/type" |
			while read -r member offset; do
				echo "static_assert(offsetof(struct $type, $member) == $offset);"
			done
	done
	# Public structures tell whether the BTF and the headers are of one kernel.
	# Sparse lays them out in its own way.
	echo '#ifndef __CHECKER__'
	for type in request request_queue blk_mq_hw_ctx; do
		pahole -F btf -C $type "$1" | sed -nE "s|^\t/\* size: ([0-9]+),.*|static_assert(\
sizeof(struct $type) == \1, \"the BTF is not this kernel's\");|p"
	done
	echo '#endif'
	for function in "${functions[@]}"; do
		pfunct -F btf -P -f "$function" "$1" | grep -m1 "$function(" ||
			fail "this kernel's BTF has no $function()"
	done
}

from_source()
{
	local header

	for header in elevator blk-mq blk-mq-sched blk-mq-debugfs blk-wbt; do
		echo "#include \"$srctree/block/$header.h\""
	done
}

echo '#include <linux/blk-mq.h>'
echo '#include <linux/seq_file.h>'
if btf=$(find_btf); then
	from_btf "$btf" >"$work/header"
	cat "$work/header"
elif [ -r "$srctree/block/elevator.h" ]; then
	from_source
	cp "$srctree/block/elevator.h" "$work/header"
else
	fail "found no BTF${given:+ in $given} for the kernel of $objtree;" \
		"name its vmlinux, vmlinuz or raw BTF with VMLINUX=, or give a source tree as KDIR="
fi

shape()
{
	tr -d ' \t\n' <"$work/header" | grep -qE "$1"
}
shape '\(\*init_sched\)\(structrequest_queue\*,structelevator_type\*\)' ||
	fail "this kernel's init_sched() has a shape that cmsched does not know"
shape '\(\*depth_updated\)\(structblk_mq_hw_ctx\*\)' ||
	fail "this kernel's depth_updated() has a shape that cmsched does not know"
if shape '\(\*insert_requests\)\([^)]*,blk_insert_t'; then
	echo '#define ELEVATOR_INSERT_FLAGS blk_insert_t'
elif shape '\(\*insert_requests\)\([^)]*,bool\)'; then
	echo '#define ELEVATOR_INSERT_FLAGS bool'
else
	fail "this kernel's insert_requests() has a shape that cmsched does not know"
fi
