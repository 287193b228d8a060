# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Sourced by scripts that play files. Name mkfs.xfs or mkfs.ext4 among their programs.

# library DEVICE TYPE COUNT MIB: mount a new file system on /mnt, with /mnt/N/title for each N.
library()
{
	local number=0

	if [ "$2" = xfs ]; then
		# Each directory goes to the next allocation group, so titles lie all over the disk.
		must mkfs.xfs -qfK -l size=64m -d "agcount=$(($3 < 8 ? 8 : $3))" "$1"
	else
		must mkfs.ext4 -qF -O sparse_super2 -E nodiscard,lazy_journal_init=1 -N 4096 "$1"
	fi
	must modprobe "$2"
	must mount -t "$2" "$1" /mnt
	while [ "$number" -lt "$3" ]; do
		mkdir "/mnt/$number"
		must dd if=/dev/zero of="/mnt/$number/title" bs=1M count="$4" oflag=direct 2>/dev/null
		number=$((number + 1))
	done
	sync
}

# forget_cache [3]: the files' data, and with 3 their inodes and directories too.
forget_cache()
{
	sync
	echo "${1-1}" >/proc/sys/vm/drop_caches
}

# An eighth of every rate and size, for a disk with slower=8: the timing stays,
# and the emulated CPU has an eighth of the copying to do. The random reads
# stay too large to pass for interactive ones.
# shellcheck disable=SC2034
{
	PLAYER=rate=390625,block=8192
	SMALL_LOAD="sequential,block=131072 random,count=32,block=36864"
}

# small_library DISK TYPE COUNT MIB: the same, written while the disk is made fast.
small_library()
{
	model_set "$1" speed_percent=10000
	library "/dev/$1" "$2" "$3" "$4"
	model_set "$1" speed_percent=100
}

# The most that any title has in the page cache, in bytes; needs fincore.
most_cached()
{
	fincore -bno RES /mnt/*/title | sort -n | tail -n 1 | tr -d ' '
}
