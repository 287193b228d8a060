#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# What cannot be guaranteed is refused with the reason; admission sees where a file lies.
# programs: mkfs.ext4 dmsetup addpart setpriv
# modules: ext4 btrfs crc32c_generic aesni_intel loop dm_snapshot dm_crypt ecb raid1 raid456
# files: selftests/tools/common.sh
# setup: selftests/tools/provide.sh mdadm mkfs.btrfs
# kernels: 6.12
# shellcheck shell=dash source=selftests/tools/common.sh
. /test/files/common.sh

export DM_DISABLE_UDEV=1 MDADM_NO_UDEV=1

# refused NAME PATTERN ARGUMENT...
refused()
{
	local name="$1" pattern="$2"

	shift 2
	check_fails "$name" 1 "$pattern" cmctl add --rate 1Mbit "$@"
}

# booked ARGUMENT...: the millionths of a disk's time that such a stream takes.
booked()
{
	cmctl add --rate 1MB/s --period 1s "$@" >/dev/null
	streams '.[0].booked_ppm'
	remove_streams
}

slow_disks 8 hda hdb hdc
must modprobe -a loop dm_snapshot dm_crypt raid1 raid456

echo text >/tmp/file
refused "a file in memory" "in memory" --file /tmp/file
truncate -s 20M image
must losetup /dev/loop0 image
refused "a loop device" "loop0: a loop device" /dev/loop0 --pid $$
losetup -d /dev/loop0
must dmsetup create origin --table "0 65536 snapshot-origin /dev/hda"
refused "a snapshot's origin" "snapshot-origin target" /dev/dm-0 --pid $$
dmsetup remove origin
must dmsetup create secret --table "0 65536 crypt aes-ecb $(printf %032d 7) 0 /dev/hda 0"
refused "a process's writes through dm-crypt" "encrypted copies" /dev/dm-0 --pid $$ --write
dmsetup remove secret
must dmsetup create twice --table "0 65536 striped 2 128 /dev/hda 0 /dev/hda 1000000"
refused "stripes on one disk" "same disk" /dev/dm-0 --pid $$
dmsetup remove twice

must dmsetup create volume --uuid LVM-plain --table "0 65536 linear /dev/hdb 0"
chgrp 99 /dev/cmsched
check_equal "a member of the group, who may not read tables, still finds the disk" \
	"$(/usr/bin/setpriv --reuid 1000 --regid 99 --clear-groups \
		cmctl run /dev/dm-0 --rate 1Mbit -- cmctl list --json | jq -r '.streams[0].disks')" hdb
dmsetup remove volume

must modprobe btrfs
must mkfs.btrfs -qfK -b 200M /dev/hda >/dev/null
must mount -t btrfs /dev/hda /mnt
make_file /mnt/film 1
refused btrfs "btrfs.*checksums" --file /mnt/film
check_fails "doctor names it" 1 "fault.*btrfs" cmctl doctor /mnt
umount /mnt

must mdadm -q --create /dev/md0 --run --assume-clean --size 64M -l 5 -n 3 /dev/hd[abc] 2>/dev/null
refused "writes to RAID 5" "stripe cache" /dev/md0 --pid $$ --write
must mdadm -q /dev/md0 --fail /dev/hdc
refused "degraded RAID 5" "degraded.*repair" /dev/md0 --pid $$
must mdadm -q --stop /dev/md0

must mdadm -q --create /dev/md0 --run --assume-clean --size 64M -l 1 -n 2 /dev/hd[ab] 2>/dev/null
mount_new ext4 /dev/md0 /mnt
make_file /mnt/film 4
must eventually has_streams 0
cmctl add /dev/hdb --rate 11MB/s --pid $$ >/dev/null
check_fails "a mirror with one full member is refused" 3 "refused on hdb" \
	cmctl add --file /mnt/film --rate 8MB/s
check_equal "and nothing stays booked on the other" \
	"$(cmctl status /dev/hda --json | jq -c '.disks[0] | [.nr_streams, .booked_ppm]')" "[0,0]"
remove_streams
cmctl disable /dev/hdb
refused "so is one with a member under another scheduler" "hdb does not use cmsched" --file /mnt/film
refused "and a file that is not on the device named" "is not on" /dev/hdc --file /mnt/film
umount /mnt
must mdadm -q --stop /dev/md0

must addpart /dev/hdc 1 2048 200000
must addpart /dev/hdc 2 7600000 200000
mount_new ext4 /dev/hdc1 /outer
mount_new ext4 /dev/hdc2 /inner
make_file /outer/film 4
make_file /inner/film 4
check_that "a partition in the inner zone books more time" \
	"$(booked /dev/hdc2 --pid $$) > 1.4 * $(booked /dev/hdc1 --pid $$)"
check_that "and so does a file there" \
	"$(booked --file /inner/film) > 1.4 * $(booked --file /outer/film)"
# Writing every other block leaves pieces of 64 KiB.
for block in $(seq 0 2 62); do
	dd if=/dev/zero of=/outer/pieces bs=64k seek="$block" count=1 conv=notrunc,fsync 2>/dev/null
	dd if=/dev/zero of=/outer/other bs=64k seek="$block" count=1 conv=notrunc,fsync 2>/dev/null
done
check_that "a fragmented file books more" \
	"$(booked --file /outer/pieces) > 1.4 * $(booked --file /outer/film)"
check_fails "and doctor warns of it" 0 "warning.*pieces.*defragment" cmctl doctor /outer/pieces

touch /inner/recording
check "an empty file can be reserved for recording" cmctl add --file /inner/recording --rate 1Mbit --write
cmctl add --file /inner/film --rate 1Mbit >/dev/null
check "a reservation does not block umount" umount /inner
check "and ends with it" eventually has_streams 0
finish
