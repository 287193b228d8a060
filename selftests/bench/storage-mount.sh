#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# storage-mount.sh [FILES...]: time and memory of mount and fsck on the reference
# disk, with files of one page.
# files: /usr/bin/time
# modules: crc32c-intel
# memory: 3072
# timeout: 3600
# shellcheck shell=dash source=selftests/guest/everest.sh
. /test/guest/everest.sh

unreclaimable_kib()
{
	echo 3 >/proc/sys/vm/drop_caches
	sleep 1
	awk '$1 == "SUnreclaim:" { print $2 }' /proc/meminfo
}

[ $# -gt 0 ] || set -- 10000 100000
modprobe -q crc32c
must modprobe everest
echo "Model disk, Linux $KERNEL."
printf '%8s %8s %10s %7s %9s\n' FILES MOUNT-s MOUNT-MiB FSCK-s FSCK-MiB
for files; do
	model_disk hda cache_kb=65536
	fresh_volume /dev/hda
	must evfill /mnt/files 4 "$files" >/dev/null
	must umount /mnt

	before=$(unreclaimable_kib)
	must /test/files/time -o mount.time -f %e mount -t everest /dev/hda /mnt
	kib=$(($(unreclaimable_kib) - before))
	must umount /mnt
	must /test/files/time -o fsck.time -f '%e %M' fsck.everest -n /dev/hda >/dev/null
	echo "$files $(cat mount.time) $kib $(cat fsck.time)" |
		awk '{ printf "%8d %8.2f %10.1f %7.2f %9.1f\n", $1, $2, $3 / 1024, $4, $5 / 1024 }'
	remove_model_disk hda
done
