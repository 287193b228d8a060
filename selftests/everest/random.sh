#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# random.sh [OPERATIONS [SEED]]: random operations beside constant compaction.
# clock: real
# shellcheck shell=dash source=selftests/guest/everest.sh
. /test/guest/everest.sh

operations=${1:-700}
[ "$KERNEL" != debug ] || operations=${1:-250}
seed=${2:-$(od -An -N3 -tu4 /dev/urandom | tr -d ' ')}
echo "# seed $seed"

everest_disk hda 22
fresh_volume /dev/hda compact=eager
sieve 32 >/dev/null
moved=$(info moved_bytes)
while [ ! -e stop ]; do
	evctl compact --merge /mnt >/dev/null 2>&1
	sleep 0.1
done &
compactor=$!

workers=
for worker in 1 2 3; do
	evops "/mnt/$worker" $((seed + worker)) "$operations" >"moves.$worker" 2>"errors.$worker" &
	workers="$workers $!"
done
for pid in $workers; do
	wait "$pid"
	result $? "a file agrees with its copy through $operations operations" ||
		cat errors.* | explain
done
touch stop
wait "$compactor"

moves=$(cat moves.* | awk '{ sum += $1 } END { print sum + 0 }')
echo "# seen to move $moves times; $(($(info moved_bytes) - moved)) bytes moved in all"
check_that "the files were moved meanwhile" "$moves >= 3"
check "everything settles afterwards" evctl compact /mnt
sums=$(md5sum /mnt/[123])
remount /dev/hda
check_equal "and reads the same after a remount" "$(md5sum /mnt/[123])" "$sums"
finish_volume /dev/hda
finish
