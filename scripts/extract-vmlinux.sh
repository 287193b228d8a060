#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# extract-vmlinux.sh VMLINUZ OUTPUT: unpack the ELF kernel from a boot image.
set -eu
export LC_ALL=C

# Each compressor's magic number may also occur by chance, so try every match.
while read -r magic unpack; do
	while IFS=: read -r offset _; do
		# The image goes on after the stream; decompressors complain of that.
		tail -c "+$((offset + 1))" "$1" | $unpack >"$2" 2>/dev/null || true
		if readelf -h "$2" >/dev/null 2>&1; then
			exit 0
		fi
	done < <(grep -aboP "$magic" "$1" | tr -d '\0')
done <<'END'
\xfd7zXZ\x00 xz -dc
\x28\xb5\x2f\xfd zstd -dc
\x1f\x8b\x08 gzip -dc
\x02\x21\x4c\x18 lz4 -dc
END

rm -f "$2"
echo "$1 holds no kernel packed with xz, zstd, gzip or lz4" >&2
exit 1
