#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The ioctls, for 64-bit and 32-bit callers; and the files in sysfs.
# shellcheck shell=dash source=selftests/guest/streams.sh disable=SC2086
. /test/guest/streams.sh

scheduled_disk hda fill_holes=0
# Filling a disk with streams is slow, and the same for both.
limits=limits
on_virtual_time || limits=
for command in "ioctl-test /dev/hda $limits" "ioctl-test32 /dev/hda"; do
	program=${command%% *}
	$command >lines
	result $? "$program runs to its end"
	while read -r line; do
		[ "${line%% *}" = ok ]
		result $? "$program: ${line#*ok }"
	done <lines
done

cd /sys/block/hda/queue/iosched || exit
before=$(cat ./*)
for setting in policy=fifo groups=-1 groups=4097 floor_percent=0 floor_percent=91 \
	user_quota_percent=101 run_ms=x anticipate_us=10001; do
	check_fails "$setting is refused" 1 "Invalid" sh -c "echo ${setting#*=} >${setting%=*}"
done
must cmctl add /dev/hda --rate 600Mbit --pid $$ >/dev/null
check_fails "a floor that admitted streams leave no room for is refused" 1 "busy" \
	sh -c "echo 50 >floor_percent"
check_equal "and nothing has changed" "$(cat ./*)" "$before"
echo gss >policy
echo 7 >groups
check_equal "a policy takes effect at once" "$(disk hda '"\(.policy) \(.groups)"')" "gss 7"
finish
