# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash source=selftests/guest/tap.sh
# Sourced by the tests of everest, instead of tap.sh.
. /test/guest/tap.sh

# everest_disk NAME MB [OPTION=VALUE...]: a quick model disk, with the module ready.
everest_disk()
{
	local name="$1" size="$2"

	shift 2
	modprobe -q crc32c
	must modprobe everest
	model_disk "$name" profile=fast cache_kb=1024 "$@" capacity_mb="$size"
}

# fresh_volume DEV [MOUNT-OPTIONS [MKFS-OPTION...]]: format it and mount it on /mnt.
fresh_volume()
{
	local device="$1" options="${2:-rw}"

	shift $(($# > 1 ? 2 : 1))
	must mkfs.everest -qf "$@" "$device"
	must mount -t everest -o "$options" "$device" /mnt
}

# remount DEV [OPTIONS]: forget all that is cached.
remount()
{
	must umount /mnt
	must mount -t everest -o "${2:-rw}" "$1" /mnt
}

# info FIELD
info()
{
	evctl info --json /mnt | jq -r ".volume.$1"
}

# random_file PATH KiB
random_file()
{
	dd if=/dev/urandom of="$1" bs=1k count="$2" 2>/dev/null
}

# sieve KiB: fill /mnt with files of that size, a power of 2, and delete every other.
sieve()
{
	must evfill /mnt/sieve "$1"
	evctl map --json /mnt |
		jq -r ".sections[] | select(.start_page * 4 / $1 | floor % 2 == 0) | .path // empty" |
		grep ^/mnt/sieve/ | xargs rm -f
	sync
}

# pieces FILE: in how many places on the disk it lies.
pieces()
{
	evctl map --json "$1" | jq '.sections | sort_by(.offset_bytes) |
		map(.start_page * 4096 - .offset_bytes) |
		1 + ([range(1; length) as $i | select(.[$i] != .[$i - 1])] | length)'
}

# kernel_said PATTERN: since the last call.
kernel_said()
{
	dmesg -c >/tmp/dmesg
	grep -E "$1" /tmp/dmesg || ! cat /tmp/dmesg
}

# finish_volume DEV: unmount it and check it.
finish_volume()
{
	must umount /mnt
	check "fsck finds nothing wrong" fsck.everest -n "$1"
}
