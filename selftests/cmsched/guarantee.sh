#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Whatever is admitted is never late, and the rest gets on.
# kernels: 6.1 6.12
# shellcheck shell=dash source=selftests/guest/streams.sh disable=SC2086
. /test/guest/streams.sh

NONE_LATE='all(.[]; .late == 0) and .viewer.blocks >= 7 * .viewer.running'

model_disk hda fill_holes=0
set_scheduler hda none
run_workload 4 -d /dev/hda viewer,count=25 $LOAD
holds "without a reservation viewers are late under load" '.viewer.late > 0'
remove_model_disk hda

scheduled_disk hda fill_holes=0
for policy in scan-edf gss edf; do
	echo $policy >/sys/block/hda/queue/iosched/policy
	run_workload 8 -r -d /dev/hda viewer,count=60 $LOAD
	holds "$policy: a disk fills up, and refuses the rest" '.viewer.running >= 20 and .viewer.refused >= 15'
	holds "$policy: none is late, and the load is served" "$NONE_LATE and .random.blocks > 32"
done
echo scan-edf >/sys/block/hda/queue/iosched/policy

run_workload 8 -r -s 2 -d /dev/hda viewer,count=60,in_phase=1 $LOAD
holds "none is late when all ask at once" "$NONE_LATE"
run_workload 8 -r -d /dev/hda viewer,count=20 viewer/quick,count=4,rate=187500,period_ms=200 \
	viewer/early,count=2,rate=187500,deadline_ms=300 $LOAD
holds "nor with several periods and deadlines" "$NONE_LATE and .quick.blocks >= 150"
run_workload 8 -r -d /dev/hda viewer,count=26 viewer/greedy,count=4,greedy=1 \
	viewer/wild,count=2,greedy=1,scatter=1,block=4096
holds "nor beside streams that read flat out or seek wildly" "$NONE_LATE and .greedy.mb_per_s > 12.5"
run_workload 8 -r -d /dev/hda viewer,count=20 viewer/small,count=4,block=65536 $LOAD
holds "a stream of small reads gets its rate" "$NONE_LATE and .small.mb_per_s > 10"
run_workload 8 -r -d /dev/hda viewer,count=20 viewer/writer,count=4,write=1 $LOAD \
	random/scribbler,count=4,write=1
holds "writers have the same promise" "$NONE_LATE and .writer.blocks >= 28"

# These readers could take every tag.
echo 256 >/sys/block/hda/queue/nr_requests
run_workload 8 -r -d /dev/hda viewer,count=20 random,count=300
holds "a flood of readers cannot take the streams' tags" "$NONE_LATE"
check_equal "the kernel counted no miss either" "$(disk hda .misses)" 0

scheduled_disk hdb profile=5400rpm fill_holes=0 cache_kb=65536
(while dd if=/dev/zero of=/dev/hdb bs=1M count=8 oflag=direct conv=fsync && [ ! -e stop ]; do :; done) \
	2>/dev/null &
run_workload 8 -r -d /dev/hdb viewer,count=60 $LOAD random/scribbler,count=4,write=1
touch stop
wait
holds "none is late at 5400 rpm, beside cached writes and flushes" "$NONE_LATE and .viewer.running >= 20"

scheduled_disk hdc profile=st31200w
run_workload 8 -r -d /dev/hdc viewer,count=60,rate=187500 $LOAD
holds "nor on an ST31200W" "$NONE_LATE and .viewer.running >= 10"
finish
