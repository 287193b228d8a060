// SPDX-License-Identifier: GPL-2.0
/*
 * evops FILE SEED OPERATIONS: random operations on a file, checked against a
 * copy in memory.  Prints how often its pages were seen to move meanwhile.
 */
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/sendfile.h>

#include "evtest.h"

#define MOST_BYTES	(2 * MIB)
#define SECTOR		512L

static const char *path;
static char *copy, *buffer, *mapping;
static long size, turn, moves;
static int fd = -1, direct;

struct range {
	long start;
	long bytes;
};

/* A range that ends by @limit, with both ends multiples of @unit. */
static struct range random_range(long limit, long unit)
{
	long start = below(limit / unit) * unit;
	long bytes = (1 + below(MAX((256L << 10 >> 2 * below(4)) / unit, 1))) * unit;

	return (struct range) { start, MIN(bytes, limit / unit * unit - start) };
}

/* Mostly next to the data that is there, which makes long runs to move. */
static struct range write_range(long unit)
{
	struct range range = random_range(MOST_BYTES, unit);

	if (range.start > size && below(8))
		range.start = size / unit * unit;
	return range;
}

static void compare(const char *how, const char *got, struct range range)
{
	if (!memcmp(got, copy + range.start, range.bytes))
		return;
	for (long i = 0; i < range.bytes; i++)
		if (got[i] != copy[range.start + i])
			errx(1, "%s, operation %ld: %s has %#hhx at %ld of %ld, not %#hhx", path, turn,
			     how, got[i], range.start + i, size, copy[range.start + i]);
}

static void read_with(int from, const char *how, struct range range)
{
	long wanted = MAX(MIN(range.bytes, size - range.start), 0);

	expect(pread(from, buffer, range.bytes, range.start) == wanted);
	compare(how, buffer, (struct range) { range.start, wanted });
}

static void write_with(int to, struct range range)
{
	stamp_bytes(buffer, range.bytes, lrand48());
	expect(pwrite(to, buffer, range.bytes, range.start) == range.bytes);
	memcpy(copy + range.start, buffer, range.bytes);
	size = MAX(size, range.start + range.bytes);
}

static void buffered_read(void)
{
	read_with(fd, "read", random_range(size + PAGE, 1));
}

static void direct_read(void)
{
	read_with(direct, "direct read", random_range(size + PAGE, SECTOR));
}

static void buffered_write(void)
{
	write_with(fd, write_range(1));
}

static void direct_write(void)
{
	write_with(direct, write_range(below(2) ? PAGE : SECTOR));
}

static void mapped_read(void)
{
	struct range range = random_range(roundup(size + 1, PAGE), 1);

	/* The rest of the last page reads as zeros. */
	if (size % PAGE)
		compare("the mapping", mapping + range.start, range);
}

static void mapped_write(void)
{
	struct range range;

	if (!size)
		return;
	range = random_range(size, 1);
	stamp_bytes(copy + range.start, range.bytes, lrand48());
	memcpy(mapping + range.start, copy + range.start, range.bytes);
}

static void send_file(void)
{
	struct range range = random_range(size + 1, 1);
	int out = must(memfd_create("sent", 0));
	off_t offset = range.start;

	range.bytes = MIN(range.bytes, size - range.start);
	expect(sendfile(out, fd, &offset, range.bytes) == range.bytes);
	expect(pread(out, buffer, range.bytes, 0) == range.bytes);
	compare("sendfile", buffer, range);
	close(out);
}

static void resize(void)
{
	long to = below(4) ? size - below(size / 4 + 1) : below(MOST_BYTES);

	must(ftruncate(fd, to));
	memset(copy + to, 0, MAX(size - to, 0));
	size = to;
}

static void allocate(void)
{
	struct range range = write_range(1);
	int mode = below(2) ? FALLOC_FL_KEEP_SIZE : 0;

	must(fallocate(fd, mode, range.start, range.bytes));
	if (!mode)
		size = MAX(size, range.start + range.bytes);
}

static void punch(void)
{
	struct range range = random_range(MOST_BYTES, 1);

	must(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, range.start, range.bytes));
	memset(copy + range.start, 0, range.bytes);
}

static void write_back(void)
{
	must(below(2) ? fdatasync(fd) : sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE));
}

static void drop_cache(void)
{
	must(madvise(mapping, MOST_BYTES, MADV_DONTNEED));
	posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
}

static void close_file(void)
{
	must(munmap(mapping, MOST_BYTES));
	must(close(direct));
	must(close(fd));
}

static void open_file(int access)
{
	if (fd >= 0)
		close_file();
	fd = must(open(path, access | O_CREAT, 0644));
	direct = must(open(path, access | O_DIRECT));
	mapping = mmap(NULL, MOST_BYTES, PROT_READ | (access == O_RDWR ? PROT_WRITE : 0),
		       MAP_SHARED, fd, 0);
	expect(mapping != MAP_FAILED);
}

/* A digest of where the file lies. */
static uint64_t whereabouts(void)
{
	struct fiemap *map = (struct fiemap *)buffer;
	uint64_t digest = 0;

	*map = (struct fiemap) { .fm_length = MOST_BYTES, .fm_extent_count = 1024 };
	must(ioctl(fd, FS_IOC_FIEMAP, map));
	for (uint32_t i = 0; i < map->fm_mapped_extents; i++)
		digest = digest * 31 + map->fm_extents[i].fe_physical;
	return digest;
}

/* With no writer the file settles: read it meanwhile, and write as soon as it moves. */
static void let_it_move(void)
{
	uint64_t before;

	must(fdatasync(fd));
	open_file(O_RDONLY);
	before = whereabouts();
	for (int round = 0; round < 10 && whereabouts() == before; round++) {
		drop_cache();
		buffered_read();
		direct_read();
		mapped_read();
		usleep(5000);
	}
	moves += whereabouts() != before;
	open_file(O_RDWR);
}

int main(int argc, char **argv)
{
	static void (*const operations[])(void) = {
		buffered_read, buffered_read, direct_read, mapped_read, send_file,
		buffered_write, buffered_write, buffered_write, direct_write, direct_write,
		mapped_write, mapped_write, resize, allocate, punch, write_back, drop_cache,
		let_it_move,
	};
	struct stat status;

	if (argc != 4)
		errx(2, "usage: evops FILE SEED OPERATIONS");
	path = argv[1];
	srand48(atol(argv[2]));
	copy = buffer_of(MOST_BYTES + PAGE);
	buffer = buffer_of(MOST_BYTES);
	open_file(O_RDWR);
	must(ftruncate(fd, 0));

	for (turn = 0; turn < atol(argv[3]); turn++) {
		operations[below(sizeof(operations) / sizeof(*operations))]();
		must(fstat(fd, &status));
		expect(status.st_size == size);
	}
	read_with(direct, "the last read", (struct range) { 0, MOST_BYTES });
	close_file();
	printf("%ld\n", moves);
	return 0;
}
