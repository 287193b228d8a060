#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Pages that a file has moved out of are not reused while a read is on its way to them.
# programs: dmsetup
# modules: dm-delay
# kernels: 6.1 6.12
# shellcheck shell=dash source=selftests/guest/everest.sh
. /test/guest/everest.sh

# delay_reads MILLISECONDS
delay_reads()
{
	must dmsetup --noudevsync load disk \
		--table "0 $(cat /sys/block/hda/size) delay /dev/hda 0 $1 /dev/hda 0 0"
	must dmsetup --noudevsync resume disk
}

everest_disk hda 32
must modprobe dm-delay
must dmsetup --noudevsync create disk --notable
random_file title 64

for way in buffered direct; do
	delay_reads 0
	fresh_volume /dev/dm-0 compact=off
	# With its first page last, the title is out of line.
	dd if=title of=/mnt/title bs=4k skip=1 seek=1 2>/dev/null
	sync
	dd if=title of=/mnt/title bs=4k count=1 conv=notrunc 2>/dev/null
	remount /dev/dm-0 compact=off
	delay_reads 20000

	# The mover's read ends after 21 s, and ours reaches the disk after 30.
	must mount -o remount,compact=lazy /mnt
	sleep 10
	flag=skip_bytes
	[ $way = buffered ] || flag=direct
	dd if=/mnt/title of=got bs=64k count=1 iflag=$flag 2>/dev/null &
	sleep 13
	check_that "pages move under a $way read" "$(info moved_bytes) > 0"
	sync
	must evfill /mnt/small 4 100 >/dev/null
	sync
	check "which is still on its way as other files are written" test ! -s got
	wait
	check "and gets its own data" cmp title got
	rm got
	delay_reads 0
	finish_volume /dev/dm-0
done
finish
