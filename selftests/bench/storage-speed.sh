#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# storage-speed.sh [MIB]: one large file on the reference disk, beside the raw
# device and XFS.
# programs: dd mkfs.xfs
# modules: xfs crc32c-intel
# memory: 1024
# timeout: 3600
# shellcheck shell=dash source=selftests/guest/everest.sh
. /test/guest/everest.sh

mib=${1:-2048}

# The time, and the time that the CPU was idle, in hundredths of a second.
clocks()
{
	awk 'NR == FNR { now = $1 * 100 } $1 == "cpu" { print now, $5 + $6 }' /proc/uptime /proc/stat
}

# measure NAME DD-OPERAND...
measure()
{
	local name="$1" before

	shift
	sync
	echo 3 >/proc/sys/vm/drop_caches
	before=$(clocks)
	must /usr/bin/dd bs=1M count="$mib" status=none "$@"
	echo "$name $system $before $(clocks)" >>results
}

for system in raw xfs everest; do
	modprobe -q crc32c
	model_disk hda cache_kb=65536
	set_scheduler hda mq-deadline
	echo 4096 >/sys/block/hda/queue/read_ahead_kb
	file=/dev/hda
	if [ $system != raw ]; then
		file=/mnt/title
		must modprobe $system
		must mkfs.$system -q /dev/hda
		must mount -t $system /dev/hda /mnt
	fi
	measure direct-write if=/dev/zero of=$file oflag=direct conv=fsync
	measure direct-read if=$file of=/dev/null iflag=direct
	[ $system = raw ] || rm $file
	measure buffered-write if=/dev/zero of=$file conv=fsync
	measure buffered-read if=$file of=/dev/null
	[ $system = raw ] || must umount /mnt
	remove_model_disk hda
done

echo "Model disk, Linux $KERNEL. $mib MiB in blocks of 1 MiB."
sort -s -k1,1 results | awk -v bytes="$((mib << 20))" '
	BEGIN { printf "%-15s %-8s %6s %6s %6s\n", "WORK", "SYSTEM", "MB/s", "OF-RAW", "CPU-s" }
	{
		seconds = ($5 - $3) / 100
		if ($2 == "raw")
			raw = seconds
		printf "%-15s %-8s %6.1f %6.3f %6.2f\n", $1, $2, bytes / seconds / 1e6,
			raw / seconds, seconds - ($6 - $4) / 100
	}'
