#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# With only cmwatch (and its cmprobe) set up, nginx's paced clients are never late.
# programs: mkfs.xfs
# modules: xfs
# files: selftests/tools/common.sh selftests/tools/web-story.sh
# setup: selftests/tools/provide.sh nginx films
# kernels: 6.1
# shellcheck shell=dash source=selftests/tools/web-story.sh
. /test/files/web-story.sh

stock_library
start_nginx
set_scheduler hda mq-deadline
evening before
check_that "under mq-deadline they hiccup" "$(total before .late) > 0"

must cmctl enable /srv
start_watch /srv
evening after
check_on_time "under cmsched none is late" after.*.json
check_that "each got its whole film" \
	"$(jq -s 'map(.bytes) | min' after.*.json) == $(stat -c %s /test/films/film.* | sort -n | head -n 1)"
for kind in mp4 mkv ts; do
	check "the $kind films were reserved for nginx" logged reserved "nginx.*film.$kind"
done
check_equal "once for each viewer" "$(grep -c '"reserved"' watch.log)" $VIEWERS
check_that "the backup went on" "$(cat after.backup) > 1"
check "the streams end with the downloads" eventually has_streams 0
stop_watch
finish
