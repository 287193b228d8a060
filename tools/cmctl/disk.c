// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "disk.h"
#include "lib/cli.h"
#include "lib/error.h"
#include "lib/filesystem.h"
#include "lib/stack.h"
#include "lib/textfile.h"
#include "profile.h"

#define LASTING_FOLDER	"/var/lib/cmsched"
#define BOOT_FOLDER	"/run/cmsched"
#define SETTINGS_MAGIC	"cmsched-settings 1"

#define COMMAND_MS	11
#define LEAST_COMMAND_KB 64

bool disk_list_add(struct disk_list *list, dev_t dev)
{
	for (size_t i = 0; i < list->count; i++)
		if (list->disks[i] == dev)
			return false;
	list->disks = xreallocarray(list->disks, list->count + 1, sizeof(*list->disks));
	list->disks[list->count++] = dev;
	return true;
}

static int add_disk(dev_t dev, bool is_disk, void *list)
{
	if (is_disk)
		disk_list_add(list, dev);
	return 0;
}

static int add_disks_beneath(const char *path, void *list)
{
	dev_t dev;

	return device_of(path, &dev) ?: stack_walk(dev, add_disk, list);
}

int find_disks(const char *path, struct disk_list *list)
{
	return visit_branches(path, add_disks_beneath, list);
}

int disk_capacity(dev_t disk, uint64_t *bytes)
{
	int err = sysfs_number(disk, "size", bytes);

	if (!err)
		*bytes *= SECTOR_BYTES;
	return err;
}

uint64_t wanted_max_sectors_kb(const struct cmsched_profile *profile)
{
	uint64_t kb = profile_slowest_rate(profile) * COMMAND_MS / 1000 / 1024;

	return MAX(rounddown(kb, sysconf(_SC_PAGESIZE) / 1024), LEAST_COMMAND_KB);
}

int read_queue_settings(dev_t disk, struct queue_settings *settings)
{
	char list[256];
	int err = sysfs_text(disk, "queue/scheduler", list, sizeof(list));
	const char *chosen = strchr(list, '[');

	chosen = chosen ? chosen + 1 : list;
	snprintf(settings->scheduler, sizeof(settings->scheduler), "%.*s",
		 (int)strcspn(chosen, "]"), chosen);
	return err ?: sysfs_number(disk, "queue/nr_requests", &settings->nr_requests) ?:
	       sysfs_number(disk, "queue/max_sectors_kb", &settings->max_sectors_kb);
}

/* The scheduler goes first, since a switch resets nr_requests. */
int write_queue_settings(dev_t disk, const struct queue_settings *settings)
{
	struct queue_settings now;
	int err = read_queue_settings(disk, &now);

	if (err)
		return err;
	if (strcmp(now.scheduler, settings->scheduler))
		err = sysfs_write(disk, "queue/scheduler", settings->scheduler) ?:
		      read_queue_settings(disk, &now);
	if (!err && now.nr_requests != settings->nr_requests)
		err = sysfs_write_number(disk, "queue/nr_requests", settings->nr_requests);
	if (now.max_sectors_kb != settings->max_sectors_kb)
		err = sysfs_write_number(disk, "queue/max_sectors_kb", settings->max_sectors_kb) ?: err;
	return err;
}

bool uses_cmsched(dev_t disk)
{
	struct queue_settings settings;

	return !read_queue_settings(disk, &settings) && !strcmp(settings.scheduler, "cmsched");
}

/* A diskseq is not used again, even if another drive takes this one's name. */
static char *boot_path(dev_t disk, const char *suffix)
{
	uint64_t sequence = 0;

	sysfs_number(disk, "diskseq", &sequence);
	return xasprintf(BOOT_FOLDER "/%s-%" PRIu64 ".%s", device_name(disk).text, sequence, suffix);
}

static void make_parents(char *path)
{
	for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		mkdir(path, 0755);
		*slash = '/';
	}
}

int remember_queue_settings(dev_t disk, const struct queue_settings *settings)
{
	char *path = boot_path(disk, "settings");
	char *text = xasprintf(SETTINGS_MAGIC "\n%s %" PRIu64 " %" PRIu64 "\n", settings->scheduler,
			       settings->nr_requests, settings->max_sectors_kb);
	int err;

	make_parents(path);
	err = textfile_write(path, text);
	free(text);
	free(path);
	return err;
}

bool recall_queue_settings(dev_t disk, struct queue_settings *settings)
{
	char *path = boot_path(disk, "settings"), *text = NULL;
	bool found = !textfile_read(path, 256, &text) &&
		     sscanf(text, SETTINGS_MAGIC " %31s %" SCNu64 " %" SCNu64, settings->scheduler,
			    &settings->nr_requests, &settings->max_sectors_kb) == 3;

	unlink(path);
	free(text);
	free(path);
	return found;
}

/* Runs of anything but letters, digits, dots and dashes become one underscore. */
static void make_file_name(char *text)
{
	char *out = text;

	for (const char *in = text; *in; in++) {
		if ((isascii(*in) && isalnum(*in)) || *in == '-' || (*in == '.' && out > text))
			*out++ = *in;
		else if (out > text && out[-1] != '_')
			*out++ = '_';
	}
	*out = '\0';
}

/* A drive that does not tell who it is keeps its profile only until it goes. */
static char *profile_path(dev_t disk)
{
	static const char * const sources[] = { "wwid", "device/wwid", "serial", "device/serial" };
	char identity[200];
	uint64_t capacity;

	for (size_t i = 0; i < ARRAY_SIZE(sources); i++) {
		if (sysfs_text(disk, sources[i], identity, sizeof(identity)))
			continue;
		make_file_name(identity);
		if (identity[0] && !disk_capacity(disk, &capacity))
			return xasprintf(LASTING_FOLDER "/%s-%" PRIu64 ".profile", identity, capacity);
	}
	return boot_path(disk, "profile");
}

int load_disk_profile(dev_t disk, struct cmsched_profile *profile)
{
	char *path = profile_path(disk);
	int err = profile_load(path, profile);

	free(path);
	return err == -ENOTDIR ? -ENOENT : err;
}

int save_disk_profile(dev_t disk, const struct cmsched_profile *profile)
{
	char *path = profile_path(disk);
	int err;

	make_parents(path);
	err = profile_save(path, profile);
	free(path);
	return err;
}
