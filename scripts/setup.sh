#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# setup.sh GROUP...: install what packages.list names and the host lacks.
set -euo pipefail
# shellcheck source=scripts/common.sh
. "$(dirname "$0")/common.sh"

wanted=()
while read -r group packages; do
	if [[ " $* " == *" $group "* ]]; then
		read -ra names <<<"$packages"
		wanted+=("${names[@]}")
	fi
done < <(grep '^[a-z]' "$top/scripts/packages.list")

command -v dpkg-query >/dev/null ||
	die "this is not Debian; install the equivalents of: ${wanted[*]}"

missing=()
for package in "${wanted[@]}"; do
	state=$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) || true
	[[ $state == installed* ]] || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

say "Installing with apt-get: ${missing[*]}"
as_root apt-get -qq update
as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install \
	-o DPkg::Lock::Timeout=300 --no-install-recommends "${missing[@]}" >/dev/null
