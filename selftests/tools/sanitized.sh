#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# One pass through each tool under the sanitizers, which make a fault or a leak exit
# with 99. Programs take seconds to start there, so nothing here depends on time.
# cmwatch runs cmprobe.
# programs: mkfs.ext4 dmsetup addpart
# files: selftests/tools/common.sh
# setup: selftests/tools/provide.sh clips mdadm
# kernels: debug
# timeout: 1800
# shellcheck shell=dash source=selftests/tools/common.sh
. /test/files/common.sh

export DM_DISABLE_UDEV=1 MDADM_NO_UDEV=1

model_disk hdc profile=fast capacity_mb=20
check "calibrate" cmctl calibrate /dev/hdc --json
slow_disks 1 hda hdb
must addpart /dev/hda 1 2048 131072
must addpart /dev/hdb 1 2048 131072
must mdadm -q --create /dev/md0 --run --assume-clean -l 10 -n 2 /dev/hd?1 2>/dev/null
must dmsetup create secret --table "0 100000 crypt aes-ecb $(printf %032d 7) 0 /dev/md0 2048"
mount_new ext4 /dev/dm-0 /mnt
cp /test/clips/clip.mkv /mnt/film
drop_caches

check "doctor, through dm-crypt, RAID 10 and partitions" cmctl doctor /mnt/film
check "add" cmctl add --file /mnt/film --rate 1Mbit
check_fails "a refusal" 3 "would fit" cmctl modify 1 --rate 9Gbit --json
check_fails "list" 0 "hd[ab],hd[ab].*/mnt/film" cmctl list
check "status" cmctl status /mnt --json
check "top" cmctl top --count 2 --interval 10ms
check "remove" cmctl remove 1
cmplay --rate 5MB/s /mnt/film >copy 2>report
check_equal "cmplay delivers the file" "$? $(cmp copy /test/clips/clip.mkv)" "0 "

start_watch --when-full queue --queue-time 1h --idle 1h /mnt
paced --rate 300kbit /mnt/film >/dev/null &
check "cmwatch reserves" eventually logged reserved
kill $!
check "and releases" eventually logged released
echo 90 >/sys/block/hda/queue/iosched/floor_percent
fit=$(cmctl add /dev/hda --rate 1GB/s --pid 1 --json 2>/dev/null | jq .verdict.fit_rate_bytes)
must cmctl add /dev/hda --rate "${fit}B/s" --pid 1 >/dev/null
paced --rate 300kbit /mnt/film >/dev/null &
check "it queues" eventually logged queued
check "and ends cleanly with a reader held" stop_watch
kill $!
wait

check "umount" umount /mnt
check "disable" cmctl disable /dev/dm-0 --force
finish
