#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Switching, resizing, killing, unplugging and reloading, in loops, with the data verified.
# programs: fio mkfs.xfs
# modules: mq-deadline xfs
# clock: real
# shellcheck shell=dash source=selftests/guest/streams.sh disable=SC2086,SC2317
. /test/guest/streams.sh
# shellcheck source=selftests/guest/titles.sh
. /test/guest/titles.sh

# churn NAME COMMAND...: repeat the command for a while, and at least three times.
churn()
{
	local name="$1" rounds=0 until=$(($(date +%s) + 4))

	shift
	while [ $rounds -lt 3 ] || [ "$(date +%s)" -lt $until ]; do
		"$@" >churn.out 2>&1 || break
		rounds=$((rounds + 1))
	done
	[ "$(date +%s)" -ge $until ] && [ $rounds -ge 3 ] && kill -0 "$verifier"
	result $? "$name, under I/O" || explain <churn.out
}

reserve()
{
	cmctl enable /dev/hda --profile profile &&
		cmctl add /dev/hda --rate 100Mbit --pid "$verifier" --period 100ms --write &&
		cmctl add /dev/hda --rate 100Mbit --pid "$verifier" --period 100ms &&
		cmctl add --file /mnt/0/title --rate 25Mbit
}

switch()
{
	echo mq-deadline >$queue/scheduler && reserve && usleep 100000
}

resize()
{
	for tags in 4 64 2048; do
		echo $tags >$queue/nr_requests && usleep 100000 || return
	done
}

kill_streams()
{
	cmctl run /dev/hda --rate 25Mbit --period 200ms -- \
		dd if=/dev/hda of=/dev/null bs=16k iflag=direct &
	id=$(cmctl add --file /mnt/0/title --rate 8Mbit) || return
	head -c 200000 /mnt/0/title >/dev/null && cmctl modify "$id" --rate 4Mbit || return
	kill -9 $!
	cmctl remove "$id"
	wait $!
	[ $? = 137 ]
}

unplug()
{
	model_disk hdb capacity_mb=2000 queues=2
	cmctl enable /dev/hdb --profile profile && cmctl add /dev/hdb --rate 25Mbit --pid $$ || return
	dd if=/dev/hdb of=/dev/null bs=16k iflag=direct &
	usleep 200000
	remove_model_disk hdb
	wait $!
	! cmctl list | grep hdb
}

reload()
{
	echo none >$queue/scheduler && rmmod cmsched && reserve && usleep 100000
}

queue=/sys/block/hda/queue
model_disk hda capacity_mb=2000 queues=2 cache_kb=4096 requeue_every=37 \
	seek_root_us=2000 rpm=30000
nominal_profile hda | sed 's/^rotation_ns.*/rotation_ns 2000000/; s/ 4350000/ 1200000/; s/ 15300000/ 2700000/' \
	>profile
library /dev/hda xfs 1 2
# Under the sanitizers fio would leave no CPU for the rest.
THINK_US=$([ "$KERNEL" = debug ] && echo 300000 || echo 0) fio /test/fio/verify.fio \
	--eta=never --output-format=json --output=fio.json &
verifier=$!
until [ -s /mnt/buffered ] && [ -s /mnt/direct ]; do
	sleep 1
done
must reserve >/dev/null

churn "switching schedulers" switch
churn "changing nr_requests" resize
churn "killing and removing streams" kill_streams
churn "removing a disk" unplug
churn "reloading the module" reload

kill -INT $verifier
wait $verifier
sed -n '/^{/,$p' fio.json >result
holds "all data read back as written" \
	'all(.jobs[]; .error == 0 and .read.total_ios >= 16 and .write.total_ios >= 16)'
check "the file system unmounts" umount /mnt
check "cmsched is disabled" cmctl disable /dev/hda
check "and unloads" rmmod cmsched
finish
