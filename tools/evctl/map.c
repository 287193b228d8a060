// SPDX-License-Identifier: GPL-2.0
/* evctl map: the sections of a volume or of one file. */
#include "evctl.h"

#include <fts.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "lib/report.h"
#include "lib/text.h"

#define PIECES_A_CALL 1024

enum { OPT_JSON = CLI_LONG_ONLY, OPT_SVG };

struct name {
	u64 ino;
	char *path;
};

struct map {
	struct ev_geometry geo;
	struct name *names;	/* by inode */
	size_t name_count;
	struct section *sections;
	size_t count;
};

/* Makes room for one more, doubling when @count is a power of two. */
static void *grow(void *array, size_t count, size_t size)
{
	return count & (count - 1) ? array : xreallocarray(array, 2 * count + 1, size);
}

static int by_ino(const void *a, const void *b)
{
	u64 left = ((const struct name *)a)->ino, right = ((const struct name *)b)->ino;

	return (left > right) - (left < right);
}

static void find_names(struct map *map, const struct mounted *mounted)
{
	char *const roots[] = { mounted->path, NULL };
	FTS *walk = must_alloc(fts_open(roots, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_XDEV |
					FTS_NOCHDIR, NULL));
	FTSENT *file;

	map->names = grow(NULL, 0, sizeof(*map->names));
	while ((file = fts_read(walk))) {
		if (file->fts_info != FTS_F || file->fts_statp->st_dev != mounted->status.st_dev)
			continue;
		map->names = grow(map->names, map->name_count, sizeof(*map->names));
		map->names[map->name_count++] = (struct name) {
			file->fts_statp->st_ino, xstrdup(file->fts_path)
		};
	}
	fts_close(walk);
	qsort(map->names, map->name_count, sizeof(*map->names), by_ino);
}

static void add_sections(struct map *map, struct everest_piece piece)
{
	const struct name key = { .ino = piece.ino };
	const struct name *name = bsearch(&key, map->names, map->name_count, sizeof(key), by_ino);

	while (piece.pages) {
		u32 height = ev_first_height(&map->geo, piece.start, piece.pages);
		u64 pages = map->geo.size[height];

		map->sections = grow(map->sections, map->count, sizeof(*map->sections));
		map->sections[map->count++] = (struct section) {
			.start = piece.start, .pages = pages, .height = height,
			.ino = piece.ino, .index = piece.index, .path = name ? name->path : NULL,
		};
		piece.start += pages;
		piece.index += pages;
		piece.pages -= pages;
	}
}

static void add_free(struct map *map, u64 start, u64 end)
{
	add_sections(map, (struct everest_piece) { .start = start, .pages = end - start });
}

static void find_sections(struct map *map, const struct mounted *mounted)
{
	u64 only = S_ISREG(mounted->status.st_mode) ? mounted->status.st_ino : 0, end = 0;
	struct everest_piece pieces[PIECES_A_CALL];
	struct everest_map request = { .size = sizeof(request), .pieces = (uintptr_t)pieces };

	do {
		request.count = PIECES_A_CALL;
		if (ioctl(mounted->fd, EVEREST_IOC_MAP, &request))
			err(EXIT_FAILURE, "cannot map %s%s", quoted(mounted->path),
			    errno == EPERM ? "; run this as root" : "");
		for (u32 i = 0; i < request.count; i++) {
			if (!only)
				add_free(map, end, pieces[i].start);
			if (!only || pieces[i].ino == only)
				add_sections(map, pieces[i]);
			end = pieces[i].start + pieces[i].pages;
		}
	} while (request.count);
	if (!only)
		add_free(map, end, map->geo.pages);
}

static void list_sections(const struct map *map, u32 page_bytes, bool json)
{
	static const struct report_field fields[] = {
		{ "start_page", "PAGE", REPORT_COUNT },
		{ "height", "HEIGHT", REPORT_COUNT },
		{ "size_bytes", "SIZE", REPORT_SIZE },
		{ "free", "FREE", REPORT_BOOL },
		{ "inode", "INODE", REPORT_COUNT },
		{ "offset_bytes", "OFFSET", REPORT_SIZE },
		{ "path", "PATH", REPORT_TEXT },
		{ 0 }
	};
	struct report *report = report_table("sections", fields);

	for (size_t i = 0; i < map->count; i++) {
		const struct section *section = &map->sections[i];

		report_row(report);
		report_number(report, "start_page", section->start);
		report_number(report, "height", section->height);
		report_number(report, "size_bytes", section->pages * page_bytes);
		report_number(report, "free", !section->ino);
		if (section->ino) {
			report_number(report, "inode", section->ino);
			report_number(report, "offset_bytes", section->index * page_bytes);
		}
		if (section->path)
			report_text(report, "path", section->path);
	}
	report_print(report, json);
}

static int run_map(int argc, char **argv)
{
	bool json = false, svg = false;
	struct map map = { 0 };
	struct mounted mounted;
	int option;

	while ((option = cli_next_option(argc, argv)) != -1) {
		json |= option == OPT_JSON;
		svg |= option == OPT_SVG;
	}
	if (json && svg)
		cli_usage_error("choose one of --json and --svg");
	cli_operands(argc, argv, 1, 1);
	mounted_open(&mounted, argv[optind]);

	ev_geometry_init(&map.geo, mounted.info.base, mounted.info.pages);
	find_names(&map, &mounted);
	find_sections(&map, &mounted);
	if (svg)
		draw_sections(&mounted.info, map.sections, map.count);
	else
		list_sections(&map, mounted.info.page_bytes, json);

	for (size_t i = 0; i < map.name_count; i++)
		free(map.names[i].path);
	free(map.names);
	free(map.sections);
	mounted_close(&mounted);
	return EXIT_SUCCESS;
}

const struct cli_command map_command = {
	.name = "map",
	.synopsis = "[--json | --svg] PATH",
	.summary = "Show the sections of a file, or of the whole volume, in disk order.",
	.options = (const struct cli_option[]) {
		{ "json", OPT_JSON, NULL, "report as JSON" },
		{ "svg", OPT_SVG, NULL, "draw a picture" },
		{ 0 }
	},
	.run = run_map,
};
