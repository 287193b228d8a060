// SPDX-License-Identifier: GPL-2.0
/*
 * evfill DIR KIB [COUNT]: make COUNT files of so many zeros, or as many as fit,
 * each with its number for a name.  Prints how many were made.
 */
#include "evtest.h"

int main(int argc, char **argv)
{
	long bytes, most, count;
	char *data;

	if (argc < 3)
		errx(2, "usage: evfill DIR KIB [COUNT]");
	bytes = atol(argv[2]) << 10;
	most = argc > 3 ? atol(argv[3]) : -1;
	data = buffer_of(bytes + 1);
	must(mkdir(argv[1], 0755));
	must(chdir(argv[1]));
	for (count = 0; count != most; count++) {
		char name[24];
		bool written;
		int fd;

		sprintf(name, "%ld", count);
		fd = open(name, O_WRONLY | O_CREAT | O_EXCL, 0644);
		if (fd < 0 && errno == ENOSPC)
			break;
		written = !bytes || (!fallocate(must(fd), 0, 0, bytes) &&
				     write(fd, data, bytes) == bytes);
		expect(written || errno == ENOSPC);
		must(close(fd));
		if (!written) {
			must(unlink(name));
			break;
		}
	}
	printf("%ld\n", count);
	free(data);
	return most >= 0 && count != most;
}
