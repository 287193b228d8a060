#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# count.sh TAP-FILE...: print the totals. A skipped check is a failed one.
exec awk '
	/^not ok/ || /^ok .*# (SKIP|skip)/ { failed++; next }
	/^ok / { passed++ }
	END { printf "%d passed, %d failed\n", passed, failed; exit failed || !passed }' "$@"
