#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# streams.sh [PLAYERS [SECONDS [SEED]]]: admitted streams are not late while
# their own files are being moved. Rates are an eighth of the reference's.
# kernels: 6.1 6.12
# shellcheck shell=dash source=selftests/guest/everest.sh
. /test/guest/everest.sh

players=${1:-20} seconds=${2:-20} seed=${3:-1}
rate=390625
mib=$((rate * (seconds + 10) / 1048576 + 1))

everest_disk hda 8000000 profile=reference cache_kb=0 slower=8
fresh_volume /dev/hda compact=off,noatime
# A title whose first page comes last is out of line from end to end.
for i in $(seq 0 $((players - 1))); do
	mkdir "/mnt/$i"
	dd if=/dev/zero of="/mnt/$i/title" bs=1M count=$mib seek=4096 oflag=seek_bytes 2>/dev/null
	sync
	dd if=/dev/zero of="/mnt/$i/title" bs=4k count=1 conv=notrunc 2>/dev/null
	# Keeps the titles far apart.
	must fallocate -l $(((1 << 37) - (mib << 21))) "/mnt/$i/other"
done
remount /dev/hda compact=off,noatime
must cmctl enable /dev/hda >enabled 2>&1
evctl map --json /mnt >before

workload -t "$seconds" -s "$seed" -f /mnt -r "player,count=$players,rate=$rate,block=16384,stagger_ms=200" >played &
sleep 3
must mount -o remount,compact=lazy /mnt
wait $!
evctl map --json /mnt >after
explain <played

moved=$(jq -s 'map([.sections[] | select(.path // "" | endswith("title"))]) |
	.[0] - .[1] | map(.path) | unique | length' before after)
echo "# $moved titles and $(info moved_bytes) bytes were moved as they played"
check_equal "all are admitted" "$(jq .player.running played)" "$players"
check_that "and play" "$(jq .player.blocks played) > 0.7 * $players * $seconds * $rate / 16384"
check_that "while titles among them are moved" "$moved >= 2"
check_equal "and none is late" "$(jq .player.late played)" 0
finish_volume /dev/hda
finish
