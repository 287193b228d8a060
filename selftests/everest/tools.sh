#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# mkfs.everest and evctl, and compaction as they show it.
# programs: mkfs.ext4 blkid xmllint
# kernels: 6.1 6.12
# shellcheck disable=SC2317 # functions are called through check
# shellcheck shell=dash source=selftests/guest/everest.sh
. /test/guest/everest.sh

everest_disk hda 40
uuid=0a1b2c3d-0000-4000-8000-123456789abc
label='<films> & "more"'
mkfs.ext4 -q /dev/hda >/dev/null
check_fails "mkfs spares another file system" 1 "holds ext4; --force" mkfs.everest /dev/hda
check "unless forced" mkfs.everest -f -L "$label" -U $uuid /dev/hda
check_fails "and then leaves no trace of it" 2 "^" sh -c 'echo; /usr/bin/blkid -p /dev/hda'
check_fails "it spares its own" 1 "holds everest; --force" mkfs.everest /dev/hda
must mount -t everest -o compact=off /dev/hda /mnt
check_fails "and a mounted one, even forced" 1 "mounted" mkfs.everest -f /dev/hda
check_fails "as does fsck" 8 "mounted" fsck.everest /dev/hda
truncate -s 4M small
check_fails "a device may be too small" 1 "larger device" mkfs.everest small
check_fails "or missing" 1 "No such file" mkfs.everest /dev/none
check_fails "or a directory" 1 "neither" mkfs.everest /tmp
check_fails "a base has limits" 2 "16" mkfs.everest --base 17 small
check_fails "and a label" 2 "at most 63" mkfs.everest -L "$(printf '%064d' 0)" small
check_fails "fsck has its own status for wrong usage" 16 "help" fsck.everest --nonsense

check_equal "evctl info knows the volume" "$(info uuid) $(info label)" "$uuid $label"
check "also by its device" evctl info /dev/hda
check_fails "but no other" 1 "not on an everest" evctl info /tmp
check_fails "only root may compact" 1 "as root" su nobody -c '/usr/bin/evctl compact /mnt'

# heights FILE: of its sections, from its start to its end.
heights()
{
	evctl map --json "$1" | jq -c '.sections | sort_by(.offset_bytes) | map(.height)'
}

# settles FILE: in the background, within half a minute.
settles()
{
	local tries=30

	while [ "$(info unsettled_files)" != 0 ] && [ $((tries -= 1)) != 0 ]; do
		sleep 1
	done
	[ "$tries" != 0 ] && cmp title "$1"
}

random_file title $((4 * 1357))
name=$(printf '/mnt/<a>&\n\377')
sieve 64 >/dev/null
cp title "$name"
sync
sleep 2
check_that "with compaction off a file stays in pieces" "$(pieces "$name") > 50"
must mount -o remount,compact=lazy /mnt
check "lazy compaction settles it unasked" settles "$name"
check_equal "into its digits" "$(heights "$name")" "[10,8,6,3,2,0]"
moved=$(info moved_bytes)
truncate -s $((4096 * 1001)) "$name"
evctl compact /mnt >/dev/null
check_equal "cutting its tail moves nothing" "$(info moved_bytes)" "$moved"
check_equal "and leaves its new digits" "$(heights "$name")" "[9,8,7,6,5,3,0]"

check_equal "the map covers the volume" \
	"$(evctl map --json /mnt | jq '[.sections[].size_bytes] | add')" "$(info size_bytes)"
evctl map --svg /mnt >map.svg
check "the picture is well-formed, whatever the names" xmllint --noout map.svg
check "and has them as text" grep -F '&#60;a&#62;&#38;\x0a\xff' map.svg
check_that "lazy free lists grow long" "$(info 'free_sections | max') > 10"
check "until they are merged" evctl compact --merge /mnt
check_equal "into one section a height" "$(info 'free_sections | max')" 1
finish_volume /dev/hda

fresh_volume /dev/hda rw --base 5 --compact eager
sieve 64 >/dev/null
cp title /mnt/
sync
check "an eager volume of base 5 settles too" settles /mnt/title
# 1357 is 20412 in base 5.
check_equal "into its digits" "$(heights /mnt/title)" "[4,4,2,2,2,2,1,0,0]"
evctl compact /mnt >/dev/null
check_that "with at most 4 free sections a height" "$(info 'free_sections | max') <= 4"
finish_volume /dev/hda
finish
