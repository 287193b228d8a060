# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash disable=SC2034
# Sourced by the scheduler's tests.
# shellcheck source=selftests/guest/tap.sh
. /test/guest/tap.sh

LOAD="sequential random,count=32"

# scheduled_disk NAME [OPTION...]: a calibrated model disk that uses cmsched. On the
# host's clock a calibration would measure the emulator, so a written profile is used.
scheduled_disk()
{
	local name="$1"

	model_disk "$@"
	if on_virtual_time; then
		must cmctl enable "/dev/$name" >/dev/null 2>&1
	else
		nominal_profile "$name" >profile
		must cmctl enable "/dev/$name" --profile profile >/dev/null
	fi
}

# run_workload SECONDS ARGUMENT...: the report goes to "result".
run_workload()
{
	must workload -t "$@" >result
}

# holds NAME FILTER: the jq filter is true of "result".
holds()
{
	jq -e "$2" result >/dev/null
	result $? "$1" || explain <result
}

# stream ID FILTER, disk NAME FILTER: a value from cmctl's reports.
stream()
{
	cmctl list --json | jq -r ".streams[] | select(.id == $1) | $2"
}

disk()
{
	cmctl status --json | jq -r ".disks[] | select(.name == \"$1\") | $2"
}

nominal_profile()
{
	local bytes=$(($(cat "/sys/block/$1/size") * 512))

	printf 'cmsched-profile 1\ncapacity_bytes %s\nrotation_ns 8333333\n' $bytes
	printf 'zone 0 260000000\nzone %s 125000000\n' $((bytes / 2 & ~511))
	printf 'seek 0 700000\nseek %s 4350000\nseek %s 15300000\nend\n' $((bytes / 16)) $bytes
}

# play SECONDS GROUP...: a workload on hda and /mnt, reserved, with no file's data cached.
play()
{
	local seconds="$1"

	shift
	sync
	echo 1 >/proc/sys/vm/drop_caches
	run_workload "$seconds" -r -d /dev/hda -f /mnt "$@"
}
