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

forget_cache()
{
	sync
	echo 3 >/proc/sys/vm/drop_caches
}
