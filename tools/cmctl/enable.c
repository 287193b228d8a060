// SPDX-License-Identifier: GPL-2.0
/* Setting disks up: enable, disable and calibrate. */
#include <inttypes.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>

#include "cmctl.h"
#include "disk.h"
#include "lib/stack.h"
#include "lib/units.h"
#include "profile.h"

#define POLICY "queue/iosched/policy"
#define GROUPS "queue/iosched/groups"

/* What enabling one disk will change, and what it was before. */
struct change {
	dev_t disk;
	struct cmsched_profile profile;
	bool save_profile;
	struct queue_settings old;
	/* If it used cmsched already: */
	struct cmsched_profile old_profile;
	char old_policy[16];
	char old_groups[16];
};

struct choices {
	const char *policy;
	const char *groups;
	const char *profile_path;
};

/* Static, so that exiting early leaks nothing. */
static struct disk_list named;
static struct change *changes;

static void find_named_disks(int argc, char **argv, const char *action)
{
	cli_operands(argc, argv, 1, argc);
	for (int i = optind; i < argc; i++)
		must(find_disks(argv[i], &named));
	if (geteuid())
		errx(EXIT_FAILURE, "only root may %s a disk", action);
}

static void load_module(void)
{
	static char * const argv[] = { "modprobe", "cmsched", NULL };
	int status;
	pid_t pid;

	if (!access("/sys/module/cmsched", F_OK))
		return;
	if (posix_spawn(&pid, "/sbin/modprobe", NULL, NULL, argv, environ) &&
	    posix_spawnp(&pid, "modprobe", NULL, NULL, argv, environ))
		errx(EXIT_FAILURE, "cannot run modprobe; load cmsched.ko with insmod");
	if (waitpid(pid, &status, 0) < 0 || status)
		errx(EXIT_FAILURE, "cannot load cmsched.ko; build and install it for this kernel, and see dmesg");
}

static int check_capacity(dev_t disk, const struct cmsched_profile *profile)
{
	uint64_t capacity;
	int err = disk_capacity(disk, &capacity);

	if (!err && capacity != profile->capacity)
		return set_error(EINVAL, "the profile is for %" PRIu64 " bytes, and %s has %" PRIu64,
				 (uint64_t)profile->capacity, device_name(disk).text, capacity);
	return err;
}

static void warn_if_not_saved(dev_t disk, const struct cmsched_profile *profile)
{
	if (save_disk_profile(disk, profile))
		warnx("the profile of %s is not saved: %s; keep one with 'cmctl calibrate --output'",
		      device_name(disk).text, cmsched_error());
}

static void warn_if_not_rotating(dev_t disk, const struct cmsched_profile *profile)
{
	if (!profile->rotation_ns && sysfs_is(disk, "queue/rotational", "1"))
		warnx("%s does not behave as if it rotated; an SMR or virtual disk may be slower once it holds data",
		      device_name(disk).text);
}

/* The one given, or the one in force, or the one saved, or a new one. */
static void choose_profile(struct change *change, const char *path)
{
	struct cmsched_profile *profile = &change->profile;
	bool disturbed;
	int err;

	if (path) {
		must(profile_load(path, profile));
		if (check_capacity(change->disk, profile))
			errx(EXIT_FAILURE, "%s; leave out --profile to calibrate", cmsched_error());
		change->save_profile = true;
		return;
	}
	*profile = change->old_profile;
	if (profile->nr_zones && !check_capacity(change->disk, profile))
		return;
	err = load_disk_profile(change->disk, profile) ?: check_capacity(change->disk, profile);
	if (!err)
		return;
	if (err != -ENOENT)
		warnx("calibrating again: %s", cmsched_error());

	must(calibrate_disk(change->disk, profile, &disturbed));
	warn_if_not_rotating(change->disk, profile);
	change->save_profile = !disturbed;
	if (disturbed)
		warnx("%s was busy, so it may admit too few streams; run 'cmctl calibrate' when it is idle",
		      device_name(change->disk).text);
}

static bool was_enabled(const struct change *change)
{
	return !strcmp(change->old.scheduler, "cmsched");
}

static void plan(int control, struct change *change, const struct choices *choices)
{
	dev_t disk = change->disk;

	must(read_queue_settings(disk, &change->old));
	if (was_enabled(change)) {
		must(sysfs_text(disk, POLICY, change->old_policy, sizeof(change->old_policy)));
		must(sysfs_text(disk, GROUPS, change->old_groups, sizeof(change->old_groups)));
		if (cmsched_get_profile(control, to_abi_dev(disk), &change->old_profile))
			change->old_profile.nr_zones = 0;
	}
	choose_profile(change, choices->profile_path);
	change->profile.dev = to_abi_dev(disk);
}

static int tune(dev_t disk, const char *attribute, const char *value)
{
	int err = value && !sysfs_is(disk, attribute, value) ? sysfs_write(disk, attribute, value) : 0;

	if (err == -EBUSY)
		return set_error(EBUSY, "the streams on %s would not fit with %s %s; remove some first",
				 device_name(disk).text, basename(attribute), value);
	return err;
}

static int fit_queue(dev_t disk, const struct cmsched_profile *profile)
{
	struct queue_settings settings;
	int err = read_queue_settings(disk, &settings);

	if (err)
		return err;
	strcpy(settings.scheduler, "cmsched");
	settings.nr_requests = MAX(settings.nr_requests, WANTED_NR_REQUESTS);
	settings.max_sectors_kb = MIN(settings.max_sectors_kb, wanted_max_sectors_kb(profile));
	return write_queue_settings(disk, &settings);
}

static int apply(int control, const struct change *change, const struct choices *choices)
{
	int err = fit_queue(change->disk, &change->profile);

	if (!err && memcmp(&change->profile, &change->old_profile, sizeof(change->profile)))
		err = cmsched_set_profile(control, &change->profile);
	return err ?: tune(change->disk, GROUPS, choices->groups) ?:
	       tune(change->disk, POLICY, choices->policy);
}

static void undo(int control, const struct change *change)
{
	int err = write_queue_settings(change->disk, &change->old);

	if (was_enabled(change)) {
		err = tune(change->disk, POLICY, change->old_policy) ?: err;
		err = tune(change->disk, GROUPS, change->old_groups) ?: err;
		if (change->old_profile.nr_zones)
			err = cmsched_set_profile(control, &change->old_profile) ?: err;
	}
	if (err)
		warnx("%s is not as it was: %s", device_name(change->disk).text, cmsched_error());
}

static void keep(const struct change *change)
{
	if (change->save_profile)
		warn_if_not_saved(change->disk, &change->profile);
	if (!was_enabled(change) && remember_queue_settings(change->disk, &change->old))
		warnx("'cmctl disable' will not know the old settings: %s", cmsched_error());
}

static int enable_main(int argc, char **argv)
{
	struct choices choices = {};
	char groups[16];
	int key, control;
	sigset_t all;

	while ((key = cli_next_option(argc, argv)) != -1) {
		if (key == 'p') {
			choices.policy = policy_names[cli_choice("--policy", optarg, policy_names)];
		} else if (key == 'g') {
			sprintf(groups, "%" PRIu64, cli_number("--groups", optarg, 0, CMSCHED_MAX_STREAMS));
			choices.groups = groups;
		} else {
			choices.profile_path = optarg;
		}
	}
	if (choices.groups && !choices.policy)
		choices.policy = policy_names[CMSCHED_GSS];
	if (choices.groups && choices.policy != policy_names[CMSCHED_GSS])
		cli_usage_error("--groups goes with --policy gss only");
	find_named_disks(argc, argv, "enable");
	for (size_t i = 0; i < named.count; i++)
		must(check_disk(named.disks[i]));
	load_module();
	control = must(cmsched_open());

	changes = xcalloc(named.count, sizeof(*changes));
	for (size_t i = 0; i < named.count; i++) {
		changes[i].disk = named.disks[i];
		plan(control, &changes[i], &choices);
	}
	/* From here it is quick, and all or nothing. */
	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, NULL);
	for (size_t i = 0; i < named.count; i++) {
		if (!apply(control, &changes[i], &choices))
			continue;
		warnx("%s", cmsched_error());
		for (size_t j = 0; j <= i; j++)
			undo(control, &changes[j]);
		return EXIT_FAILURE;
	}
	for (size_t i = 0; i < named.count; i++)
		keep(&changes[i]);
	return EXIT_SUCCESS;
}

const struct cli_command enable_command = {
	.name = "enable", .synopsis = "DEV... [OPTION...]", .run = enable_main,
	.summary = "Put the disks beneath DEV under cmsched, calibrating if need be.",
	.options = (const struct cli_option[]) {
		{ "policy", 'p', "NAME", "scan-edf (the default), gss or edf" },
		{ "groups", 'g', "G", "of gss; 0 chooses them for least memory" },
		{ "profile", 'P', "FILE", "use this profile instead of calibrating" },
		{}
	},
};

static void require_no_streams(const char *way_out)
{
	for (size_t i = 0; i < named.count; i++) {
		struct cmsched_disk_info disk;
		int control;

		if (!uses_cmsched(named.disks[i]))
			continue;
		control = must(cmsched_open());
		must(cmsched_get_disk(control, to_abi_dev(named.disks[i]), &disk));
		close(control);
		if (disk.nr_streams)
			errx(EXIT_FAILURE, "%s still has %u stream%s; %s", disk.name, disk.nr_streams,
			     disk.nr_streams > 1 ? "s" : "", way_out);
	}
}

static int disable_disk(dev_t disk)
{
	struct queue_settings old;

	if (!uses_cmsched(disk))
		return 0;
	if (recall_queue_settings(disk, &old) && write_queue_settings(disk, &old))
		warnx("%s is not quite as it was: %s", device_name(disk).text, cmsched_error());
	if (!uses_cmsched(disk) || !sysfs_write(disk, "queue/scheduler", "mq-deadline"))
		return 0;
	return sysfs_write(disk, "queue/scheduler", "none");
}

static int disable_main(int argc, char **argv)
{
	bool force = false;

	while (cli_next_option(argc, argv) != -1)
		force = true;
	find_named_disks(argc, argv, "disable");
	if (!force)
		require_no_streams("remove them, or end them with --force");
	for (size_t i = 0; i < named.count; i++)
		must(disable_disk(named.disks[i]));
	return EXIT_SUCCESS;
}

const struct cli_command disable_command = {
	.name = "disable", .synopsis = "DEV... [--force]", .run = disable_main,
	.summary = "Give the disks beneath DEV their old scheduler back.",
	.options = (const struct cli_option[]) {
		{ "force", 'f', NULL, "even if that ends streams" },
		{}
	},
};

static const struct report_field profile_fields[] = {
	{ "name", "DISK", REPORT_TEXT },
	{ "capacity", "SIZE", REPORT_SIZE },
	{ "rotation_ns", NULL, REPORT_DURATION },
	{ "rpm", "RPM", REPORT_COUNT },
	{ "fastest_rate_bytes", "FASTEST", REPORT_SPEED },
	{ "slowest_rate_bytes", "SLOWEST", REPORT_SPEED },
	{ "shortest_seek_ns", "SHORT-SEEK", REPORT_DURATION },
	{ "longest_seek_ns", "FULL-SEEK", REPORT_DURATION },
	{ "zones", NULL, REPORT_LIST },
	{ "seeks", NULL, REPORT_LIST },
	{}
};

static void report_profile(struct report *report, const struct cmsched_profile *profile)
{
	static const struct report_field zone_fields[] = {
		{ "start", NULL, REPORT_SIZE }, { "rate_bytes", NULL, REPORT_SPEED }, {}
	}, seek_fields[] = {
		{ "distance", NULL, REPORT_SIZE }, { "time_ns", NULL, REPORT_DURATION }, {}
	};
	struct report *zones = report_table("zones", zone_fields);
	struct report *seeks = report_table("seeks", seek_fields);
	uint64_t rotation_ns = profile->rotation_ns;

	for (uint32_t i = 0; i < profile->nr_zones; i++) {
		report_row(zones);
		report_number(zones, "start", profile->zones[i].start);
		report_number(zones, "rate_bytes", profile->zones[i].rate_bytes);
	}
	for (uint32_t i = 0; i < profile->nr_seeks; i++) {
		report_row(seeks);
		report_number(seeks, "distance", profile->seeks[i].distance);
		report_number(seeks, "time_ns", profile->seeks[i].time_ns);
	}
	report_row(report);
	report_text(report, "name", device_name(from_abi_dev(profile->dev)).text);
	report_number(report, "capacity", profile->capacity);
	report_number(report, "rotation_ns", rotation_ns);
	report_number(report, "rpm", rotation_ns ? 60.0 * NSEC_PER_SEC / rotation_ns + 0.5 : 0);
	report_number(report, "fastest_rate_bytes", profile_fastest_rate(profile));
	report_number(report, "slowest_rate_bytes", profile_slowest_rate(profile));
	report_number(report, "shortest_seek_ns", profile->seeks[0].time_ns);
	report_number(report, "longest_seek_ns", profile->seeks[profile->nr_seeks - 1].time_ns);
	report_nest(report, "zones", zones);
	report_nest(report, "seeks", seeks);
}

static void recalibrate(dev_t disk, bool force, struct cmsched_profile *profile)
{
	bool disturbed;

	must(calibrate_disk(disk, profile, &disturbed));
	if (disturbed && !force)
		errx(EXIT_FAILURE, "%s was busy, which spoils the measurement; stop what else uses it, or accept the result with --force",
		     device_name(disk).text);
	warn_if_not_rotating(disk, profile);
}

static void adopt(const struct cmsched_profile *profile)
{
	dev_t disk = from_abi_dev(profile->dev);

	if (uses_cmsched(disk)) {
		int control = must(cmsched_open());

		must(cmsched_set_profile(control, profile) ?: fit_queue(disk, profile));
		close(control);
	}
	warn_if_not_saved(disk, profile);
}

static int calibrate_main(int argc, char **argv)
{
	bool json = false, force = false;
	const char *output = NULL;
	struct report *report;
	int key;

	while ((key = cli_next_option(argc, argv)) != -1) {
		if (key == 'o')
			output = optarg;
		force |= key == 'f';
		json |= key == 'J';
	}
	find_named_disks(argc, argv, "calibrate");
	if (output && named.count > 1)
		cli_usage_error("--output holds one disk's profile, and there are %zu; name one",
				named.count);
	for (size_t i = 0; i < named.count; i++)
		must(check_disk(named.disks[i]));
	if (!force)
		require_no_streams("calibrate when it is idle, or now with --force");

	changes = xcalloc(named.count, sizeof(*changes));
	for (size_t i = 0; i < named.count; i++)
		recalibrate(named.disks[i], force, &changes[i].profile);
	if (output)
		must(profile_save(output, &changes[0].profile));
	for (size_t i = 0; i < named.count; i++)
		adopt(&changes[i].profile);

	report = report_table("disks", profile_fields);
	for (size_t i = 0; i < named.count; i++)
		report_profile(report, &changes[i].profile);
	report_print(report, json);
	return EXIT_SUCCESS;
}

const struct cli_command calibrate_command = {
	.name = "calibrate", .synopsis = "DEV... [OPTION...]", .run = calibrate_main,
	.summary = "Measure the disks beneath DEV, by reading for at most 30 s each.",
	.options = (const struct cli_option[]) {
		{ "output", 'o', "FILE", "write the profile here too" },
		{ "force", 'f', NULL, "even if the disk is busy" },
		JSON_OPTION,
		{}
	},
};
