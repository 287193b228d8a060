#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# crash.sh [OPERATIONS [SEED]]: cut the power at every flush of a workload.
# programs: dmsetup
# modules: dm-log-writes
# kernels: 6.1 6.12
# timeout: 3000
# shellcheck shell=dash source=selftests/guest/everest.sh
. /test/guest/everest.sh

operations=${1:-16}
seed=${2:-7}

everest_disk hda 13
everest_disk log 2000
everest_disk hdb 13
must modprobe dm-log-writes
must dmsetup --noudevsync create logged \
	--table "0 $(cat /sys/block/hda/size) log-writes /dev/hda /dev/log"
fresh_volume /dev/dm-0
check "$operations operations are recorded" evcrash record logged "$seed" "$operations"
moved=$(info moved_bytes)
must umount /mnt
must dmsetup --noudevsync remove logged

evcrash replay /dev/log /dev/hdb "$seed" >counts 2>errors
result $? "each crash point passes fsck, mounts and holds what was acknowledged" ||
	cat errors fsck.out | explain
read -r replayed flushes torn <counts
echo "# $flushes flushes and $torn points between them; compaction moved $moved bytes"
check_equal "the whole workload was replayed" "$replayed" "$operations"
check_that "with a flush or more for each operation" "$flushes >= $operations"
[ "$operations" -lt 16 ] || check_that "and compaction among them" "$moved > 0"
finish
