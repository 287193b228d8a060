// SPDX-License-Identifier: GPL-2.0
/*
 * evage DIR announced|streamed CAPACITY-MIB PERCENT MEDIAN-KIB TURNOVERS
 *
 * Ages any file system: titles of log-normal size arrive, and random ones leave
 * to keep it PERCENT full.  Then 16 recordings grow side by side.  The history
 * depends on the arguments alone.  Prints a line of JSON.
 */
#include <linux/everest.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <sys/statvfs.h>

#include "evtest.h"

#define RECORDINGS	16
#define MOST_EXTENTS	65536

struct title {
	long number;
	long pages;
};

static struct title *titles;
static long count, next_number, used_pages, limit_pages, chunk;
static char *zeros;
static int dir;

static char *name_of(const struct title *title)
{
	static char name[24];

	sprintf(name, "%ld", title->number);
	return name;
}

/* Stands for the idle time between two titles.  Only everest has a use for it. */
static void rest(void)
{
	struct everest_compact compact = { .size = sizeof(compact) };

	must(syncfs(dir));
	expect(!ioctl(dir, EVEREST_IOC_COMPACT, &compact) || errno == ENOTTY);
}

static void make_room(long pages)
{
	while (used_pages + pages > limit_pages) {
		struct title *victim = &titles[below(count)];

		must(unlink(name_of(victim)));
		used_pages -= victim->pages;
		*victim = titles[--count];
	}
	must(syncfs(dir));
}

static int create(long pages, int flags)
{
	titles = reallocarray(titles, count + 1, sizeof(*titles));
	expect(titles);
	titles[count] = (struct title) { next_number++, pages };
	used_pages += pages;
	return must(open(name_of(&titles[count++]), O_WRONLY | O_CREAT | O_EXCL | flags, 0644));
}

/* A real title does not fit the page cache, so these too are written back as they grow. */
static void append(int fd, long bytes)
{
	expect(write(fd, zeros, bytes) == bytes);
	must(sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE));
}

static void add_title(long pages, bool announced)
{
	int fd;

	make_room(pages);
	fd = create(pages, announced ? O_DIRECT : 0);
	if (announced)
		must(fallocate(fd, 0, 0, pages * PAGE));
	for (long left = pages * PAGE, step = announced ? 4 * MIB : chunk; left > 0; left -= step)
		append(fd, MIN(left, step));
	must(close(fd));
	rest();
}

/* Extents that follow each other on the disk are one piece. */
static long pieces_of(const struct title *title)
{
	static struct fiemap *map;
	int fd = must(open(name_of(title), O_RDONLY));
	uint64_t end = 0;
	long pieces = 0;

	map = map ?: buffer_of(sizeof(*map) + MOST_EXTENTS * sizeof(*map->fm_extents));
	*map = (struct fiemap) { .fm_length = title->pages * PAGE, .fm_extent_count = MOST_EXTENTS };
	must(ioctl(fd, FS_IOC_FIEMAP, map));
	for (uint32_t i = 0; i < map->fm_mapped_extents; i++) {
		pieces += map->fm_extents[i].fe_physical != end;
		end = map->fm_extents[i].fe_physical + map->fm_extents[i].fe_length;
	}
	close(fd);
	return pieces;
}

static void print_pieces(const char *key, long first)
{
	long total = 0, worst = 0, over = 0;

	for (long i = first; i < count; i++) {
		long pieces = pieces_of(&titles[i]);

		total += pieces;
		worst = MAX(worst, pieces);
		over += pieces > __builtin_popcountl(titles[i].pages);
	}
	printf("\"%s\": {\"files\": %ld, \"mean\": %.1f, \"worst\": %ld, \"over_digit_sum\": %ld}, ",
	       key, count - first, (double)total / (count - first), worst, over);
}

static void record(long pages)
{
	long left[RECORDINGS], total = 0;
	int fds[RECORDINGS];

	for (int i = 0; i < RECORDINGS; i++) {
		left[i] = pages / 2 + below(pages);
		total += left[i];
	}
	make_room(total);
	for (int i = 0; i < RECORDINGS; i++)
		fds[i] = create(left[i], 0);
	while (total) {
		for (int i = 0; i < RECORDINGS; i++) {
			long step = MIN(left[i], chunk / PAGE);

			append(fds[i], step * PAGE);
			left[i] -= step;
			total -= step;
		}
	}
	must(syncfs(dir));
	print_pieces("recording", count - RECORDINGS);
	for (int i = 0; i < RECORDINGS; i++)
		must(close(fds[i]));
	rest();
	print_pieces("recorded", count - RECORDINGS);
}

static long moved_pages(void)
{
	struct everest_info info = { .size = sizeof(info) };

	return ioctl(dir, EVEREST_IOC_INFO, &info) ? 0 : info.moved_pages;
}

/* Leaves every file system with the same room. */
static void pad(long pages)
{
	int fd = must(open("padding", O_WRONLY | O_CREAT, 0644));
	struct statvfs status;
	long spare;

	must(fstatvfs(dir, &status));
	spare = status.f_bavail * status.f_frsize - pages * PAGE;
	expect(spare > 0);
	must(fallocate(fd, 0, 0, spare));
	close(fd);
}

int main(int argc, char **argv)
{
	long capacity, median, written = 0, counted = 0, moved = 0;

	if (argc != 7)
		errx(2, "usage: evage DIR announced|streamed CAPACITY-MIB PERCENT MEDIAN-KIB TURNOVERS");
	capacity = atol(argv[3]) * MIB / PAGE;
	limit_pages = capacity * atol(argv[4]) / 100;
	median = atol(argv[5]) * 1024 / PAGE;
	chunk = MIN(MAX(median / 8, 1) * PAGE, 4 * MIB);
	zeros = buffer_of(4 * MIB);
	must(chdir(argv[1]));
	dir = must(open(".", O_RDONLY));
	pad(capacity);

	/* Moves are counted after the first filling and one turnover. */
	while (written < (1 + atol(argv[6])) * capacity) {
		long pages = MIN(1 + (long)title_size(median), capacity / 20);

		if (written < 2 * capacity)
			moved = moved_pages();
		counted = pages + (written < 2 * capacity ? 0 : counted);
		add_title(pages, !strcmp(argv[2], "announced"));
		written += pages;
	}
	moved = moved_pages() - moved;
	printf("{");
	print_pieces("titles", 0);
	record(4 * median);
	printf("\"moved_per_written\": %.3f}\n", (double)moved / counted);
	return 0;
}
