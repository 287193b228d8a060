#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# The guest's side of "make demo". cmwatch runs cmprobe; paced plays.
# programs: mkfs.xfs
# modules: xfs
# files: selftests/tools/common.sh selftests/tools/web-story.sh
# setup: selftests/tools/provide.sh nginx films
# shellcheck shell=dash source=selftests/tools/web-story.sh
. /test/files/web-story.sh

row()
{
	printf '%-28s %12s %12s\n' "$@"
}

# compare HEADING FORMAT JQ-EXPRESSION
compare()
{
	# shellcheck disable=SC2059
	row "$1" "$(printf "$2" "$(total before "$3")")" "$(printf "$2" "$(total after "$3")")"
}

echo "Putting $VIEWERS films of 25 Mbit/s (MP4, Matroska, MPEG-TS) on a model 8 TB hard disk"
stock_library
start_nginx

echo "nginx serves them to $VIEWERS viewers beside a backup, under mq-deadline"
set_scheduler hda mq-deadline
evening before

echo "The same, after: cmctl enable /srv; cmwatch /srv &"
must cmctl enable /srv
start_watch /srv
evening after

echo
row "" mq-deadline cmsched
compare "Late blocks" %d .late
compare "Viewers who saw one" "%d of $VIEWERS" '[.late, 1] | min'
compare "Picture frozen, a viewer" "%.1f s" ".stalled_ns / 1e9 / $VIEWERS"
row Backup "$(printf '%.1f MB/s' "$(cat before.backup)")" "$(printf '%.1f MB/s' "$(cat after.backup)")"
echo
echo "These figures are from the model disk, on virtual time. nginx and"
echo "mq-deadline have Debian's default settings; 'make bench' has tuned peers."
