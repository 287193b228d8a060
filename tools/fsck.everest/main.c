// SPDX-License-Identifier: GPL-2.0
/* Checks and repairs everest file systems. */
#include "fsck.h"

#include <unistd.h>

#include "lib/cli.h"
#include "lib/report.h"
#include "lib/text.h"

enum mode { REPAIR_ALL, REPAIR_SAFE, REPAIR_NOTHING };
enum { OPT_JSON = CLI_LONG_ONLY };

static const struct cli_command program = {
	.synopsis = "[-n | -p | -y] [--json] DEV...",
	.summary = "Check unmounted everest file systems, and repair them.",
	.options = (const struct cli_option[]) {
		{ "no", 'n', NULL, "change nothing" },
		{ "preen", 'p', NULL, "repair only if nothing can be lost by it" },
		{ "auto", 'a', NULL, "the same as -p" },
		{ "yes", 'y', NULL, "repair everything (the default)" },
		{ "force", 'f', NULL, "no effect: the check is always complete" },
		{ "json", OPT_JSON, NULL, "report as JSON" },
		{ 0 }
	},
};

static const struct report_field volume_fields[] = {
	{ "device", "DEVICE", REPORT_TEXT },
	{ "label", "LABEL", REPORT_TEXT },
	{ "state", "STATE", REPORT_TEXT },
	{ "files", "FILES", REPORT_COUNT },
	{ "used_bytes", "USED", REPORT_SIZE },
	{ "free_bytes", "FREE", REPORT_SIZE },
	{ "faults", NULL, REPORT_LIST },
	{ 0 }
};

static const struct report_field fault_fields[] = {
	{ "inode", NULL, REPORT_COUNT },
	{ "path", NULL, REPORT_TEXT },
	{ "fault", NULL, REPORT_TEXT },
	{ 0 }
};

static bool finished;

/* The common code exits with 1 and 2, which to fsck(8) are kinds of success. */
static void translate_status(int status, void *unused __attribute__((unused)))
{
	if (fflush(stdout) || ferror(stdout)) {
		warnx("cannot write the report");
		_exit(finished ? status | FSCK_FAILED : FSCK_FAILED);
	}
	if (status && !finished)
		_exit(status == EXIT_USAGE ? FSCK_USAGE : FSCK_FAILED);
}

void add_fault(struct fsck *fsck, u64 ino, char *text)
{
	size_t count = fsck->fault_count++;

	if (!(count & (count - 1)))
		fsck->faults = xreallocarray(fsck->faults, 2 * count + 1, sizeof(*fsck->faults));
	fsck->faults[count] = (struct fault) { ino, text };
}

static void report_faults(struct fsck *fsck, struct report *volumes, bool json)
{
	struct report *table = report_table("faults", fault_fields);
	struct name_index names = { 0 };

	if (fsck->lossy)
		names = index_names(&fsck->vol);
	for (size_t i = 0; i < fsck->fault_count; i++) {
		struct fault *fault = &fsck->faults[i];
		char *path = fault->ino ? path_of(&names, fault->ino) : NULL;

		report_row(table);
		report_text(table, "fault", fault->text);
		if (fault->ino)
			report_number(table, "inode", fault->ino);
		if (path)
			report_text(table, "path", path);
		if (!json && fault->ino)
			printf("%s: inode %llu, %s: %s\n", quoted(fsck->device.path), fault->ino,
			       path ? quoted(path) : "nameless", fault->text);
		else if (!json)
			printf("%s: %s\n", quoted(fsck->device.path), fault->text);
		free(path);
	}
	free(names.entries);
	report_nest(volumes, "faults", table);
}

/* Writes the whole catalog afresh after the old log, which stands until then. */
static int write_repairs(struct fsck *fsck)
{
	struct ev_volume *vol = &fsck->vol;
	struct ev_item *item = NULL;
	int error = 0;

	if (fsck->bad_log) {
		while ((item = ev_item_after(vol, item)))
			ev_item_touch(vol, item);
		error = ev_commit(vol, &fsck->device.io);
	}
	if (!error && fsck->bad_super)
		error = ev_super_write(&fsck->device.io, &vol->super);
	if (error)
		warnx("cannot write the repairs to %s: %s; copy it to a sound disk and repair the copy",
		      quoted(fsck->device.path), strerror(-error));
	return error ? FSCK_FAULTS | FSCK_FAILED : FSCK_REPAIRED;
}

static int conclude(struct fsck *fsck, enum mode mode)
{
	if (!fsck->fault_count)
		return FSCK_CLEAN;
	if (mode == REPAIR_ALL || (mode == REPAIR_SAFE && !fsck->lossy))
		return write_repairs(fsck);
	warnx("%s is unchanged; to repair it, run fsck.everest -y%s", quoted(fsck->device.path),
	      fsck->lossy ? ", best on a copy, as files may be lost" : "");
	return FSCK_FAULTS;
}

static int check_volume(struct fsck *fsck, enum mode mode, struct report *volumes, bool json)
{
	struct ev_volume *vol = &fsck->vol;
	int status;

	report_text(volumes, "label", vol->super.label);
	if (!load_log(fsck))
		return FSCK_FAULTS | FSCK_FAILED;
	repair_catalog(fsck);
	report_faults(fsck, volumes, json);
	fflush(stdout);
	status = conclude(fsck, mode);
	report_number(volumes, "files", vol->nodes);
	report_number(volumes, "used_bytes", (vol->geo.pages - vol->free.pages) << EV_BLOCK_SHIFT);
	report_number(volumes, "free_bytes", ev_available(vol) << EV_BLOCK_SHIFT);
	return status;
}

static int check_device(const char *path, enum mode mode, struct report *volumes, bool json)
{
	struct fsck fsck = { 0 };
	int status = FSCK_FAILED;

	report_row(volumes);
	report_text(volumes, "device", path);
	if (device_open(&fsck.device, path, mode != REPAIR_NOTHING)) {
		if (load_super(&fsck)) {
			status = check_volume(&fsck, mode, volumes, json);
			ev_volume_destroy(&fsck.vol);
		}
		device_close(&fsck.device);
	}
	for (size_t i = 0; i < fsck.fault_count; i++)
		free(fsck.faults[i].text);
	free(fsck.faults);
	report_text(volumes, "state", status & FSCK_FAULTS ? "damaged" :
				      status & FSCK_FAILED ? "unchecked" :
				      status ? "repaired" : "clean");
	return status;
}

int main(int argc, char **argv)
{
	enum mode mode = REPAIR_ALL;
	struct report *volumes;
	int option, status = 0;
	bool json = false;

	cli_start(&program);
	on_exit(translate_status, NULL);
	/* Of several modes the most careful wins. */
	while ((option = cli_next_option(argc, argv)) != -1) {
		if (option == 'n')
			mode = REPAIR_NOTHING;
		else if ((option == 'p' || option == 'a') && mode == REPAIR_ALL)
			mode = REPAIR_SAFE;
		json |= option == OPT_JSON;
	}
	cli_operands(argc, argv, 1, argc);

	volumes = report_table("volumes", volume_fields);
	for (int i = optind; i < argc; i++)
		status |= check_device(argv[i], mode, volumes, json);
	report_print(volumes, json);
	finished = true;
	return status;
}
