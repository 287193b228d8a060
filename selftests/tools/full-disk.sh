#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# What cmwatch (with cmprobe) does for paced players when the disk is fully booked.
# programs: mkfs.ext4
# modules: ext4 crc32c_generic
# files: selftests/tools/common.sh
# setup: selftests/tools/provide.sh clips
# kernels: 6.1 6.12
# shellcheck shell=dash source=selftests/tools/common.sh disable=SC2317
. /test/files/common.sh

# Book all that is left, for a process that reads nothing.
fill_disk()
{
	local fit

	fit=$(cmctl add /dev/hda --rate 1GB/s --pid "$sleeper" --json 2>/dev/null | jq .verdict.fit_rate_bytes)
	filler=$(cmctl add /dev/hda --rate "${fit}B/s" --pid "$sleeper")
}

play()
{
	drop_caches
	paced --rate 200kB/s /mnt/film >/dev/null 2>player.err &
	player=$!
}

bytes_read()
{
	awk '/^rchar/ { print $2 }' "/proc/$player/io"
}

advances()
{
	local before

	before=$(bytes_read)
	sleep 1.5
	[ "$(bytes_read)" -gt "$before" ]
}

stands_still()
{
	sleep 0.7
	! advances
}

stop()
{
	kill "$player" 2>/dev/null
	wait "$player" 2>/dev/null
	stop_watch
}

sleep 1000000 &
sleeper=$!
slow_disks 16 hda
mount_new ext4 /dev/hda /mnt
cp /test/clips/clip.mkv /mnt/film

fill_disk
start_watch /mnt
play
check "best effort: the refusal is logged" eventually logged refused
check "the player goes on" advances
cmctl remove "$filler"
check "and is reserved when there is room" eventually logged reserved
stop
check "streams end with cmwatch" has_streams 0

fill_disk
start_watch --when-full queue --queue-time 10min /mnt
play
must eventually logged queued
check "queue: the player waits" stands_still
check "a copy of the same file does not" cp /mnt/film /tmp/copy
cmctl remove "$filler"
check "until there is room" eventually logged reserved
check "then it goes on" advances
stop

fill_disk
start_watch --when-full queue --queue-time 5s /mnt
play
must eventually logged queued
check "or until its time is up" eventually logged passed
check "and then too it goes on" advances
stop

start_watch --when-full queue --queue-time 10min /mnt
play
must eventually logged queued
must stands_still
kill -9 "$watcher"
check "if cmwatch is killed, nobody stays blocked" eventually advances
kill "$player"

start_watch --when-full deny /mnt
play
wait "$player"
check "deny: the player's reads fail" grep -q "Operation not permitted" player.err
check "a scan's do not" head -c 100000 /mnt/film
check "nor those of a copy that it does not know by name" paced --rate 1MB/s /mnt/film
stop_watch
finish
