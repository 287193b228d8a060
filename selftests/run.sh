#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# run.sh [-k KERNEL,...] [-j GUESTS] [TEST...]: run selftests, each in its own
# guest, and count their TAP. With one guest at a time all output is shown.
# run.sh [-k KERNEL] -x SCRIPT [ARGUMENT...]: run any script and show its output.
set -euo pipefail
# shellcheck source=scripts/common.sh
. "$(dirname "$0")/../scripts/common.sh"

kernels=(6.12) guests=1 plain=
while getopts k:j:x option; do
	case $option in
	k) IFS=, read -ra kernels <<<"$OPTARG" ;;
	j) guests=$OPTARG ;;
	x) plain=1 ;;
	*) exit 2 ;;
	esac
done
shift $((OPTIND - 1))
logs=$top/build/logs
"$top/selftests/prepare.sh" "${kernels[@]}"
if [ -n "$plain" ]; then
	exec "$top/selftests/boot.sh" "${kernels[0]}" "$1" "$logs/${1##*/}.console" "${@:2}"
fi

tests=("$@")
[ $# -gt 0 ] || mapfile -t tests < <(grep -lx finish "$top"/selftests/*/*.sh)

# run_test KERNEL TEST STEM: a guest that dies or warns is one more failure.
run_test()
{
	local start=$SECONDS show=/dev/null

	[ "$guests" != 1 ] || show=/dev/stderr
	if ! "$top/selftests/boot.sh" "$1" "$2" "$3.console" 2>&1 | tee -a "$show" >"$3.tap" ||
		! grep -aqx "1\.\.$(grep -acE '^(not )?ok ' "$3.tap")" "$3.tap"; then
		echo "not ok - the guest ends cleanly" >>"$3.tap"
	fi
	if grep -aq '^not ok' "$3.tap"; then
		[ "$guests" = 1 ] || grep -av '^ok ' "$3.tap"
		echo "FAIL ${3#"$logs/"} ($((SECONDS - start)) s)"
	else
		echo "pass ${3#"$logs/"} ($((SECONDS - start)) s)"
	fi
}

results=()
for test in "${tests[@]}"; do
	wanted=$(sed -n 's/^# kernels: //p' "$test")
	for kernel in "${kernels[@]}"; do
		[[ " ${wanted:-6.1 6.12 debug} " == *" $kernel "* ]] || continue
		stem=$logs/$kernel/$(basename "$(dirname "$test")")-$(basename "$test" .sh)
		mkdir -p "${stem%/*}"
		results+=("$stem.tap")
		while [ "$(jobs -rp | wc -l)" -ge "$guests" ]; do
			wait -n
		done
		run_test "$kernel" "$test" "$stem" &
	done
done
wait
[ ${#results[@]} -gt 0 ] || die "no test is meant for ${kernels[*]}"
"$top/selftests/count.sh" "${results[@]}"
