#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# probe-kernel.sh SRCTREE: print a HAVE_ macro for each feature that the
# kernel's headers show. Stable series change, so versions tell nothing.
set -eu
tree=$1

# probe NAME HEADER PATTERN; the pattern may span lines.
probe()
{
	if grep -qsPz "$3" "$tree/include/linux/$2"; then
		echo "#define HAVE_$1 1"
	fi
}

probe QUEUE_LIMITS_FEATURES blkdev.h 'BLK_FEAT_ROTATIONAL'
probe HRTIMER_SETUP hrtimer.h 'void hrtimer_setup\('
probe BLK_MQ_F_SHOULD_MERGE blk-mq.h 'BLK_MQ_F_SHOULD_MERGE'
probe RQF_USE_SCHED blk-mq.h 'RQF_USE_SCHED'
