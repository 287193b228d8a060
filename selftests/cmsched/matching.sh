#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Which requests count as a stream's, and what can be seen of them.
# programs: fio sfdisk
# kernels: 6.1 6.12
# shellcheck shell=dash source=selftests/guest/streams.sh disable=SC2086
. /test/guest/streams.sh

MIB=1048576

# read_mib DEVICE OFFSET: one direct read.
read_mib()
{
	dd if="$1" of=/dev/null bs=1M count=1 skip="$2" iflag=direct 2>/dev/null
}

scheduled_disk hda fill_holes=0
scheduled_disk hdb fill_holes=0 block_size=4096

workload -t 1000 -d /dev/hda $LOAD >/dev/null &
load=$!
for engine in psync libaio io_uring; do
	# The shell outlives fio, whose jobs are its grandchildren, and asks what they got.
	DISK=/dev/hda ENGINE=$engine STREAMS=1 SECONDS=4 cmctl run /dev/hda --rate 25Mbit -- sh -c \
		'fio --output-format=json /test/fio/streams.fio >fio.json; cmctl list --json >list.json'
	jq -s '{fio: .[0].jobs[0].read, stream: .[1].streams[0]} |
		{asked: .fio.io_bytes, longest: .fio.clat_ns.max} + .stream' fio.json list.json >result
	holds "$engine: children's reads are the stream's" '.asked > 0 and .bytes == .asked'
	holds "$engine: and are on time under load" '.longest < 1e9 and .misses == 0 and .asked > 1e7'
done
for pid in $(cat /proc/$load/task/$load/children) $load; do
	kill "$pid"
done
wait
check_equal "a stream ends with its command" "$(disk hda .nr_streams)" 0

inside=$(cmctl add /dev/hda --rate 25Mbit --pid $$ --range 100MiB:10MiB)
beside=$(cmctl add /dev/hda --rate 25Mbit --pid $$ --range 110MiB:10MiB)
writes=$(cmctl add /dev/hda --rate 25Mbit --pid $$ --write)
elsewhere=$(cmctl add /dev/hdb --rate 25Mbit --pid $$)
for offset in 99 100 109 110 120; do
	read_mib /dev/hda $offset
done
check_equal "ranges, directions and disks tell streams apart" \
	"$(for id in $inside $beside $writes $elsewhere; do stream $id .bytes; done | xargs)" \
	"$((2 * MIB)) $MIB 0 0"
dd if=/dev/zero of=/dev/hda bs=1M count=1 seek=100 oflag=direct 2>/dev/null
read_mib /dev/hdb 100
check_equal "and each gets its own" "$(stream $writes .bytes) $(stream $elsewhere .bytes)" "$MIB $MIB"
dd if=/dev/hdb of=/dev/null bs=1M count=20 iflag=direct 2>/dev/null
check_that "what exceeds the budget is served, and counted" \
	"$(stream $elsewhere '.overruns >= 1 and .overrun_bytes >= 1e6 and .bytes == 22020096 |
		if . then 1 else 0 end')"
for id in $inside $beside $writes $elsewhere; do
	cmctl remove $id
done

model_set hda fill_holes=1
printf 'label: gpt\nstart=1G,size=1G\n' | must sfdisk -q /dev/hda
id=$(cmctl add /dev/hda1 --rate 25Mbit --pid $$ --range 0:1MiB)
read_mib /dev/hda 0
read_mib /dev/hda1 0
read_mib /dev/hda 1024
check_equal "a range is in bytes of its partition" "$(stream $id .bytes)" $((2 * MIB))
cmctl remove $id

mkdir -p /sys/fs/cgroup/media/player
id=$(cmctl add /dev/hda --rate 25Mbit --cgroup /sys/fs/cgroup/media)
read_mib /dev/hda 0
(echo 0 >/sys/fs/cgroup/media/player/cgroup.procs && read_mib /dev/hda 0)
check_equal "a cgroup covers its descendants and nobody else" "$(stream $id .bytes)" $MIB
rmdir /sys/fs/cgroup/media/player /sys/fs/cgroup/media
check_equal "and its stream ends with it" "$(stream $id .id)" ""

cd /sys/kernel/tracing || exit
echo 1 >events/cmsched/enable
id=$(cmctl add /dev/hda --rate 25Mbit --pid $$)
read_mib /dev/hda 5
for event in "admit: rate_bytes=3125000" "queue: .* stream=$id" "dispatch: .* stream=$id round"; do
	check "the trace shows cmsched_${event%%:*}" grep -q "cmsched_$event" trace
done
cd /tmp || exit

# While the drive is stalled, neighbours queue up and merge, from behind and in front.
model_set hda stall_ms=3000
cmctl remove $id
id=$(cmctl add /dev/hda --rate 1Mbit --pid $$ --range 0:1MiB)
read -r _ merges _ </sys/block/hda/stat
for block in 9000 5001 5002 5000 5; do
	dd if=/dev/hda of=/dev/null bs=4k count=1 skip=$block iflag=direct 2>/dev/null &
	usleep 300000
done
cat /sys/kernel/debug/block/hda/sched/* >queues
wait
read -r _ merged _ </sys/block/hda/stat
check_equal "bios merge into queued requests" $((merged - merges)) 2
check "debugfs shows the merged request" grep -q "R 40000 + 24" queues
check "debugfs shows the stream" grep -q "^stream $id " queues
finish
