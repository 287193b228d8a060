# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash disable=SC2034
# Sourced by the scripts that run on the host.

top=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=${CMSCHED_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/cmsched}

say()
{
	echo "$*" >&2
}

die()
{
	say "${0##*/}: $*"
	exit 1
}

# Hold a lock on FILE until this shell exits.
lock()
{
	local fd

	mkdir -p "$(dirname "$1")"
	exec {fd}>"$1"
	flock "$fd"
}

as_root()
{
	if [ "$(id -u)" = 0 ]; then
		"$@"
	else
		sudo "$@"
	fi
}
