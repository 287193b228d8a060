#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Compaction is of the idle class, and while it starves nobody waits for it.
# programs: fio
# kernels: 6.1 6.12
# shellcheck shell=dash source=selftests/guest/everest.sh
. /test/guest/everest.sh

# The requests of the idle class that mq-deadline holds.
idle_requests()
{
	awk '{ print $3 }' /sys/kernel/debug/block/hda/sched/queued
}

everest_disk hda 32 profile=reference
fresh_volume /dev/hda compact=off
random_file title 4096
sieve 64 >/dev/null
cp title /mnt/
sync

# Here the idle class gets nothing while any other request is outstanding.
set_scheduler hda mq-deadline
echo 3600000 >/sys/block/hda/queue/iosched/prio_aging_expire
fio --name=load --thread --filename=/dev/hda --rw=randread --direct=1 --ioengine=libaio \
	--iodepth=4 --time_based --runtime=1h >/dev/null 2>&1 &
load=$!
sleep 2
must mount -o remount,compact=lazy /mnt
sleep 3
check_equal "the mover's request waits in the idle class" "$(idle_requests)" 1

echo 1 >/proc/sys/vm/drop_caches
check "the file can be read" timeout 60 cmp title /mnt/title
check "and read directly" timeout 60 dd if=/mnt/title of=/dev/null bs=1M iflag=direct
random_file title 4096
check "and overwritten and synced" timeout 60 dd if=title of=/mnt/title bs=1M conv=notrunc,fsync
check "what is in its way can be deleted" timeout 60 rm -r /mnt/sieve
check "all the space can be had" timeout 60 fallocate -l "$(info available_bytes)" /mnt/all
check "and the volume synced" timeout 60 sync -f /mnt
check_equal "with the mover waiting all along" "$(idle_requests) $(info moved_bytes)" "1 0"

kill $load
wait
check "it finishes once the disk is free" evctl compact /mnt
remount /dev/hda
check "and has not put the old data back" cmp title /mnt/title
finish_volume /dev/hda
finish
