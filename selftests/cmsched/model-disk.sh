#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The model disk behaves as the drive it stands for.
# programs: fio
# kernels: 6.1 6.12
# shellcheck shell=dash source=selftests/guest/tap.sh
. /test/guest/tap.sh

random_reads()
{
	DISK=/dev/hda DEPTH=$1 SECONDS=10 fio --output-format=json /test/fio/random.fio |
		jq '.jobs[0].read.iops'
}

# took COMMAND...: print its time in seconds.
took()
{
	local start

	read -r start _ </proc/uptime
	"$@" 2>/dev/null
	awk "{ print \$1 - $start }" /proc/uptime
}

model_disk hda
set_scheduler hda none
rate=$(random_reads 1)
check_that "about 80 random reads a second at depth 1" "$rate > 74 && $rate < 86"
rate=$(random_reads 32)
check_that "about 175 at depth 32" "$rate > 160 && $rate < 195"

time=$(took dd if=/dev/hda of=/dev/null bs=1M count=248 iflag=direct)
check_that "the outer zone gives 260 MB/s" "$time > 0.97 && $time < 1.08"
time=$(took dd if=/dev/hda of=/dev/null bs=1M count=119 skip=7629000 iflag=direct)
check_that "the inner zone gives 125 MB/s" "$time > 0.97 && $time < 1.08"

model_set hda stall_ms=3000
time=$(took dd if=/dev/hda of=/dev/null bs=4k count=2 iflag=direct)
check_that "a stall delays one command" "$time >= 3 && $time < 3.1"
model_set hda fail=1
check_fails "an injected error is seen" 1 "I/O|Input/output" \
	dd if=/dev/hda of=/dev/null bs=4k count=1 iflag=direct

model_disk hdb cache_kb=65536 slower=10 requeue_every=5
dd if=/dev/urandom of=data bs=1M count=8 2>/dev/null
cached=$(took dd if=data of=/dev/hdb bs=1M oflag=direct)
flushed=$(took dd if=/dev/null of=/dev/hdb conv=fsync)
check_that "a flush waits for what the cache took early" "$cached + $flushed > 0.32 && $flushed > 0.02"
dd if=/dev/hdb of=copy bs=1M count=8 iflag=direct 2>/dev/null
check "data reads back, through requeues" cmp data copy
check "the module unloads with its disks" rmmod modeldisk
finish
