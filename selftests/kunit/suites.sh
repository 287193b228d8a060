#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# Load every module named *_kunit and report its cases.
# kernels: kunit
# shellcheck shell=dash source=selftests/guest/tap.sh
. /test/guest/tap.sh

for module in /lib/modules/*/extra/*_kunit.ko; do
	check "${module##*/} loads" modprobe "$(basename "$module" .ko)"
done
dmesg | sed 's/^\[[^]]*\] //' >log
# Cases are indented once; a suite's summary is not.
grep -E '^    (not )?ok ' log >cases
while read -r line; do
	[ "${line%% *}" = ok ]
	result $? "${line#*ok * }"
done <cases
grep -E -A6 'FAILED|seed' log | grep -vE '^ *(not )?ok ' | explain
check "some cases ran" test -s cases
finish
