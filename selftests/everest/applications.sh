#!/bin/sh
# SPDX-License-Identifier: GPL-2.0
# rsync, ffmpeg and nginx work on everest as they are.
# programs: ffmpeg
# setup: selftests/tools/provide.sh nginx rsync
# kernels: 6.12
# shellcheck disable=SC2317 # functions are called through check
# shellcheck shell=dash source=selftests/guest/everest.sh
. /test/guest/everest.sh

# An MP4 with its index in front is written, read back and rewritten in place.
encode()
{
	ffmpeg -nostdin -loglevel error -f lavfi -i testsrc=size=160x90:duration=2 -c:v mpeg4 \
		-threads 1 -movflags +faststart "$1"
}

everest_disk hda 64
fresh_volume /dev/hda
mkdir library
random_file library/title.ts 3000
ln library/title.ts library/again.ts
ln -s title.ts library/link.ts
must encode library/film.mp4
check "ffmpeg writes a film" encode /mnt/film.mp4
check "rsync copies a library" rsync -aHX --preallocate library /mnt/
random_file library/title.ts 2000
check "and brings it up to date" rsync -aHX --inplace --no-whole-file library /mnt/

remount /dev/hda
check_equal "after which it finds no difference" "$(rsync -aHXcni library/ /mnt/library)" ""
check "the film is as it is elsewhere" cmp library/film.mp4 /mnt/film.mp4
check "and decodes" ffmpeg -nostdin -loglevel error -xerror -i /mnt/film.mp4 -f null -

cat >nginx.conf <<-EOF
	user nobody nogroup;
	pid /tmp/nginx.pid;
	events {}
	http {
		access_log off;
		client_body_temp_path /tmp/nginx; proxy_temp_path /tmp/nginx;
		fastcgi_temp_path /tmp/nginx; uwsgi_temp_path /tmp/nginx; scgi_temp_path /tmp/nginx;
		server { listen 127.0.0.1:80; root /mnt; sendfile on; }
		server { listen 127.0.0.1:81; root /mnt; directio 512; }
	}
EOF
must ip link set lo up
nginx -e /tmp/nginx.log -c /tmp/nginx.conf -g 'daemon off;' &
sleep 2
for way in 80:sendfile 81:directio; do
	echo 1 >/proc/sys/vm/drop_caches
	wget -q -O served "http://127.0.0.1:${way%:*}/library/link.ts"
	check "nginx serves a title with ${way#*:}" cmp served library/title.ts
done
kill $!
wait
finish_volume /dev/hda
finish
