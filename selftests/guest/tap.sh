# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=dash
# Sourced by guest scripts: checks that print TAP, and model disks.

tap_count=0
tap_failed=0

# result STATUS NAME
result()
{
	tap_count=$((tap_count + 1))
	if [ "$1" = 0 ]; then
		echo "ok $tap_count - $2"
	else
		echo "not ok $tap_count - $2"
		tap_failed=1
	fi
	return "$1"
}

explain()
{
	sed 's/^/#   /'
}

# check NAME COMMAND...: the command succeeds.
check()
{
	local name="$1"

	shift
	"$@" >/tmp/tap.out 2>&1
	result $? "$name" || explain </tmp/tap.out
}

# check_equal NAME GOT WANTED
check_equal()
{
	[ "$2" = "$3" ]
	result $? "$1" || echo "got '$2', wanted '$3'" | explain
}

# check_that NAME EXPRESSION: an awk expression over numbers is true.
check_that()
{
	awk "BEGIN { exit !($2) }"
	result $? "$1" || echo "false: $2" | explain
}

# check_fails NAME STATUS PATTERN COMMAND...: it exits so, and says why.
check_fails()
{
	local name="$1" wanted="$2" pattern="$3" got

	shift 3
	"$@" >/tmp/tap.out 2>&1
	got=$?
	[ "$got" = "$wanted" ] && grep -qE -- "$pattern" /tmp/tap.out
	result $? "$name" || {
		echo "exit status $got, wanted $wanted and /$pattern/" | explain
		explain </tmp/tap.out
	}
}

# must COMMAND...: set-up, without which the script cannot go on.
must()
{
	"$@" && return
	echo "Bail out! $*" >&2
	kill $$
}

# Deadlines mean something on virtual time only.
on_virtual_time()
{
	[ "$CLOCK" = virtual ]
}

# The last line of every test.
finish()
{
	echo "1..$tap_count"
	exit "$tap_failed"
}

# model_disk NAME [OPTION=VALUE...]: create /dev/NAME.
model_disk()
{
	must modprobe modeldisk
	echo "$*" >/sys/module/modeldisk/parameters/add || must false model_disk "$@"
}

remove_model_disk()
{
	echo "$1" >/sys/module/modeldisk/parameters/remove
}

# model_set NAME OPTION=VALUE...: change a disk while it runs.
model_set()
{
	echo "$*" >/sys/module/modeldisk/parameters/change || must false model_set "$@"
}

# set_scheduler NAME SCHEDULER
set_scheduler()
{
	modprobe -q "$2-iosched"
	echo "$2" >"/sys/block/$1/queue/scheduler" || must false set_scheduler "$@"
}
