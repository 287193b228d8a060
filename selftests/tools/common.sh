# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash source=selftests/guest/tap.sh
# Sourced by the tests of this folder, in place of tap.sh.
. /test/guest/tap.sh

now()
{
	cut -d ' ' -f 1 /proc/uptime
}

# eventually COMMAND...: it succeeds within 20 s; on the host's clock, three minutes.
eventually()
{
	local limit=20 step=0.2 end

	on_virtual_time || limit=180 step=1
	end=$(($(date +%s) + limit))
	until "$@"; do
		[ "$(date +%s)" -lt $end ] || return 1
		sleep $step
	done
}

# streams JQ-FILTER: of the list of streams.
streams()
{
	cmctl list --json | jq -r ".streams | $1"
}

has_streams()
{
	[ "$(cmctl list | grep -c '^ *[0-9]')" = "$1" ]
}

remove_streams()
{
	streams '.[].id' | xargs -r cmctl remove
}

drop_caches()
{
	sync
	echo 1 >/proc/sys/vm/drop_caches
}

# slow_disks SLOWER NAME...: small model disks with the reference timing, enabled.
# Where time is not virtual, calibration would measure the host, so it is given.
slow_disks()
{
	local slower="$1" name

	shift
	for name; do
		model_disk "$name" capacity_mb=4000 "slower=$slower"
	done
	if on_virtual_time; then
		must cmctl calibrate "/dev/$1" --output /tmp/profile >/dev/null
	else
		printf '%s\n' "cmsched-profile 1" "capacity_bytes 3999997952" "rotation_ns 8333333" \
			"zone 0 $((125000000 / slower))" "seek 512 700000" \
			"seek 3999997952 15300000" end >/tmp/profile
	fi
	for name; do
		must cmctl enable "/dev/$name" --profile /tmp/profile
	done
}

# mount_new xfs|ext4 DEVICE DIR [OPTIONS]
mount_new()
{
	case $1 in
	xfs) must mkfs.xfs -qfK -l size=64m "$2" 2>/dev/null ;;
	ext4) must mkfs.ext4 -qF -T largefile4 -J size=4 -E nodiscard,lazy_itable_init=0 "$2" ;;
	esac
	mkdir -p "$3"
	modprobe -q "$1"
	must mount -t "$1" -o "noatime${4:+,$4}" "$2" "$3"
}

# make_file PATH MIB
make_file()
{
	must dd if=/dev/zero of="$1" bs=1M count="$2" conv=fsync 2>/dev/null
}

# start_load DISK: a sequential reader and 32 random ones.
start_load()
{
	fio --thread --filename="/dev/$1" --direct=1 --ioengine=libaio --norandommap \
		--invalidate=0 --time_based --runtime=1h --name=backup --rw=read --bs=1M \
		--name=random --rw=randread --bs=64k --iodepth=32 >/dev/null 2>&1 &
	load=$!
	must eventually is_busy "$1"
}

is_busy()
{
	[ "$(awk '{ print $9 }' "/sys/block/$1/stat")" -gt 8 ]
}

stop_load()
{
	kill -9 "$load"
	wait "$load" 2>/dev/null
}

# check_on_time NAME FILE...: each holds the result of a player, and none was late.
check_on_time()
{
	local name="$1"

	shift
	[ "$(jq -s -c 'map(.late // .playback.hiccups) | [length, add]' "$@")" = "[$#,0]" ]
	result $? "$name" || grep -H '' "$@" | explain
}

# start_watch ARGUMENT...: cmwatch, which logs to /tmp/watch.log.
start_watch()
{
	: >/tmp/watch.log
	cmwatch "$@" >>/tmp/watch.log &
	watcher=$!
	must eventually logged ready
}

stop_watch()
{
	kill "$watcher"
	wait "$watcher"
}

# logged EVENT [PATTERN]
logged()
{
	grep -q "EVENT=\"$1\".*${2-}" /tmp/watch.log
}
