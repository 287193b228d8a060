# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# Sourced by benchmarks: the contenders, and results as lines of JSON.
# shellcheck source=selftests/guest/tap.sh
. /test/guest/tap.sh

LOAD="sequential random,count=32"
SEEDS="1 2 3 4 5"
# Five seeds of this make the ten minutes in which none may be late.
LONG=120

# Tuned: real-time ioprio for the streams, 1024 requests, and the drive's depth.
PEERS=
for scheduler in mq-deadline bfq kyber none; do
	PEERS="$PEERS $scheduler/tuned/2 $scheduler/tuned/32 $scheduler/stock/32"
done

# use_scheduler DISK CONTENDER: sets $how to the options that workload needs for it.
use_scheduler()
{
	case $2 in
	cmsched)
		how=-r
		must cmctl enable "/dev/$1" >/dev/null 2>&1
		;;
	*/tuned/*)
		how=-p
		set_scheduler "$1" "${2%%/*}"
		[ "${2%%/*}" = none ] || echo 1024 >"/sys/block/$1/queue/nr_requests"
		;;
	*)
		how=
		set_scheduler "$1" "${2%%/*}"
		;;
	esac
}

# contend CONTENDER [OPTION...]: a new /dev/hda for it.
contend()
{
	local contender="$1" depth=32

	shift
	[ "$contender" = cmsched ] || depth=${contender##*/}
	[ ! -e /dev/hda ] || remove_model_disk hda
	model_disk hda "$@" "depth=$depth"
	use_scheduler hda "$contender"
}

# record ROW CONTENDER SEED FIGURE LATE
record()
{
	printf '{"row": "%s", "contender": "%s", "seed": %s, "figure": %s, "late": %s}\n' "$@"
}

# The blocks that were late, in the workload's report "result".
late()
{
	jq '[.[].late] | add' result
}

# most_on_time FROM COMMAND...: the highest count, from FROM up, that COMMAND takes as its last
# argument and has none late with; FROM - 1 if there is none.
most_on_time()
{
	local count="$1"

	shift
	while "$@" "$count" >result && [ "$(late)" = 0 ]; do
		count=$((count + 1))
	done
	echo $((count - 1))
}
