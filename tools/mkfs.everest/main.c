// SPDX-License-Identifier: GPL-2.0
/* Makes an everest file system. */
#include <blkid.h>
#include <fcntl.h>
#include <unistd.h>
#include <uuid.h>

#include "lib/cli.h"
#include "lib/progress.h"
#include "lib/report.h"
#include "lib/text.h"
#include "lib/units.h"
#include "tools/everest/device.h"
#include "tools/everest/inode.h"

/* By default each copy of the log takes this share of the device, up to 2 GiB. */
#define LOG_SHARE		256
#define DEFAULT_LOG_BLOCKS	((2U << 30 >> EV_BLOCK_SHIFT) - 1)
#define MOST_FILES		9000000

enum { OPT_BASE = CLI_LONG_ONLY, OPT_COMPACT, OPT_FILES, OPT_JSON };

static const struct cli_command program = {
	.synopsis = "[OPTION...] DEV",
	.summary = "Make an everest file system on a block device or in an image file.",
	.options = (const struct cli_option[]) {
		{ "label", 'L', "TEXT", "a name of at most 63 bytes" },
		{ "uuid", 'U', "UUID", "instead of a random one" },
		{ "base", OPT_BASE, "N", "sections are N^height pages; 2 (default) to 16" },
		{ "compact", OPT_COMPACT, "WHEN", "lazy (default) or eager" },
		{ "files", OPT_FILES, "N", "make room in the catalog for so many" },
		{ "force", 'f', NULL, "destroy a file system or partition table that is there" },
		{ "quiet", 'q', NULL, "print only errors" },
		{ "json", OPT_JSON, NULL, "report as JSON" },
		{ 0 }
	},
};

struct request {
	struct ev_disk_super super;
	u64 files;
	u32 base;
	bool chosen_uuid;
	bool force;
	bool quiet;
	bool json;
};

static void parse(struct request *request, int argc, char **argv)
{
	static const char *const modes[] = { "lazy", "eager", NULL };
	struct ev_disk_super *super = &request->super;
	int option;

	while ((option = cli_next_option(argc, argv)) != -1) {
		switch (option) {
		case 'L':
			if (strlen(optarg) >= EV_LABEL_SIZE)
				cli_usage_error("the label has %zu bytes; at most %d fit",
						strlen(optarg), EV_LABEL_SIZE - 1);
			strncpy(super->label, optarg, EV_LABEL_SIZE - 1);
			break;
		case 'U':
			if (uuid_parse(optarg, super->header.uuid))
				cli_usage_error("%s is not a UUID such as uuidgen prints",
						quoted(optarg));
			request->chosen_uuid = true;
			break;
		case OPT_BASE:
			request->base = cli_number("--base", optarg, EV_MIN_BASE, EV_MAX_BASE);
			break;
		case OPT_COMPACT:
			super->flags = cpu_to_le32(cli_choice("--compact", optarg, modes) ?
						   EV_SUPER_EAGER : 0);
			break;
		case OPT_FILES:
			request->files = cli_number("--files", optarg, 1, MOST_FILES);
			break;
		case 'f':
			request->force = true;
			break;
		case 'q':
			request->quiet = true;
			break;
		case OPT_JSON:
			request->json = true;
			break;
		}
	}
	cli_operands(argc, argv, 1, 1);
}

static void lay_out(struct request *request, const struct device *device)
{
	u64 blocks = device->io.blocks;
	u64 log_blocks = request->files ? ev_log_blocks_for(request->files) :
			 min(blocks / LOG_SHARE, DEFAULT_LOG_BLOCKS);
	int error;

	log_blocks = max_t(u64, log_blocks, EV_MIN_LOG_BLOCKS);
	error = ev_super_lay_out(&request->super, blocks, log_blocks, request->base);
	if (error == -EFBIG)
		errx(EXIT_FAILURE, "%s is larger than %s; make a smaller partition",
		     quoted(device->path), format_size(EV_MAX_BLOCKS << EV_BLOCK_SHIFT).text);
	if (error)
		errx(EXIT_FAILURE, "%s has %s, and the log alone needs %s; use a larger device%s",
		     quoted(device->path), format_size(blocks << EV_BLOCK_SHIFT).text,
		     format_size(EV_LOG_COPIES * (log_blocks + 1) << EV_BLOCK_SHIFT).text,
		     request->files ? " or fewer --files" : "");
}

static void refuse_if_formatted(struct device *device)
{
	const char *content = device_foreign_content(device);
	struct ev_disk_super old;

	if (device_read_super(device, 0, &old) != EV_SUPER_FOREIGN ||
	    (!content && device_read_super(device, ev_spare_block(device->io.blocks),
					   &old) != EV_SUPER_FOREIGN))
		content = "everest";
	if (content)
		errx(EXIT_FAILURE, "%s already holds %s; --force destroys it",
		     quoted(device->path), content);
}

/* Removes the signatures by which anything else could claim the device. */
static int wipe_signatures(const struct device *device)
{
	int fd = open(device->path, O_RDWR | O_CLOEXEC), error = 0;
	blkid_probe probe = must_alloc(blkid_new_probe());

	if (fd < 0 || blkid_probe_set_device(probe, fd, 0, 0))
		error = -EIO;
	blkid_probe_enable_partitions(probe, true);
	blkid_probe_set_partitions_flags(probe, BLKID_PARTS_MAGIC | BLKID_PARTS_FORCE_GPT);
	blkid_probe_set_superblocks_flags(probe, BLKID_SUBLKS_MAGIC | BLKID_SUBLKS_BADCSUM);
	while (!error && !blkid_do_probe(probe))
		if (blkid_do_wipe(probe, false))
			error = -EIO;
	blkid_free_probe(probe);
	close(fd);
	return error;
}

static int zero(struct ev_device *io, u64 start, u64 end)
{
	void *zeros = ev_alloc_blocks(EV_ALIGN_BLOCKS << EV_BLOCK_SHIFT);
	int error = 0;

	for (u64 block = start; !error && block < end; block += EV_ALIGN_BLOCKS) {
		error = io->write(io, block, min_t(u64, end - block, EV_ALIGN_BLOCKS), zeros);
		progress_show("clearing the log", block - start, end - start);
	}
	progress_clear();
	ev_free(zeros);
	return error;
}

/* The superblocks go first and come back last, so a crash leaves no half volume. */
static int format(struct ev_volume *vol, struct device *device, bool chosen_uuid)
{
	/* An earlier volume's log would pass for ours only under the same UUID. */
	u64 stale = chosen_uuid ? le64_to_cpu(vol->super.data_start) : EV_ALIGN_BLOCKS;
	u64 spare = ev_spare_block(device->io.blocks);
	struct ev_device *io = &device->io;

	inode_add(vol, EV_ROOT_INO, S_IFDIR | 0755);
	return wipe_signatures(device) ?: zero(io, spare, spare + 1) ?: zero(io, 0, stale) ?:
	       io->flush(io) ?: ev_commit(vol, io) ?: ev_super_write(io, &vol->super);
}

static void describe(const struct ev_volume *vol, const char *path, bool json)
{
	static const struct report_field fields[] = {
		{ "device", "Device", REPORT_TEXT },
		{ "uuid", "UUID", REPORT_TEXT },
		{ "label", "Label", REPORT_TEXT },
		{ "base", "Base", REPORT_COUNT },
		{ "size_bytes", "Room for data", REPORT_SIZE },
		{ "file_limit", "Room for files", REPORT_COUNT },
		{ "log_offset_bytes", NULL, REPORT_SIZE },
		{ "mirror_offset_bytes", NULL, REPORT_SIZE },
		{ "data_offset_bytes", NULL, REPORT_SIZE },
		{ 0 }
	};
	struct report *report = report_record("volume", fields);
	const struct ev_disk_super *super = &vol->super;
	char uuid[UUID_STR_LEN];

	uuid_unparse(super->header.uuid, uuid);
	report_text(report, "device", path);
	report_text(report, "uuid", uuid);
	report_text(report, "label", super->label);
	report_number(report, "base", super->base);
	report_number(report, "size_bytes",
		      (vol->geo.pages - vol->scratch_pages) << EV_BLOCK_SHIFT);
	report_number(report, "file_limit", ev_files_in(ev_catalog_limit(vol)));
	report_number(report, "log_offset_bytes", le64_to_cpu(super->anchor[0]) << EV_BLOCK_SHIFT);
	report_number(report, "mirror_offset_bytes",
		      le64_to_cpu(super->anchor[1]) << EV_BLOCK_SHIFT);
	report_number(report, "data_offset_bytes",
		      le64_to_cpu(super->data_start) << EV_BLOCK_SHIFT);
	report_print(report, json);
}

int main(int argc, char **argv)
{
	struct request request = { .base = EV_MIN_BASE };
	struct ev_volume vol;
	struct device device;
	int error;

	cli_start(&program);
	parse(&request, argc, argv);
	if (!device_open(&device, argv[optind], true))
		return EXIT_FAILURE;
	lay_out(&request, &device);
	if (!request.force)
		refuse_if_formatted(&device);

	if (!request.chosen_uuid)
		uuid_generate_random(request.super.header.uuid);
	uuid_generate_random(request.super.disk_uuid);
	request.super.created = cpu_to_le64(time(NULL));
	ev_volume_init(&vol, &request.super);
	error = format(&vol, &device, request.chosen_uuid);
	if (error)
		warnx("cannot write to %s: %s; check the disk", quoted(device.path),
		      strerror(-error));
	else if (!request.quiet)
		describe(&vol, device.path, request.json);
	ev_volume_destroy(&vol);
	device_close(&device);
	return error ? EXIT_FAILURE : EXIT_SUCCESS;
}
