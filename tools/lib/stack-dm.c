// SPDX-License-Identifier: GPL-2.0
/*
 * Device-mapper tables. This makes the one ioctl itself, since libdevmapper
 * brings udev and SELinux with it into every program that reserves.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <linux/dm-ioctl.h>

#include "error.h"
#include "stack.h"

#define MAX_TABLE_BYTES (16 << 20)

static void note_encryption(struct layer *layer)
{
	layer->untraced_writes = SUBJECT_BIT(PROCESS) | SUBJECT_BIT(CGROUP);
	layer->untraced_reason = "dm-crypt's own thread writes encrypted copies; reserve by file";
}

static int refuse_target(const struct layer *layer, const char *target)
{
	char reason[256];

	snprintf(reason, sizeof(reason),
		 "device-mapper's %s target decides by itself where and when to read; use a linear, striped or crypt volume",
		 target);
	return refuse_layer(layer->dev, reason);
}

static int bad_table(const struct layer *layer)
{
	return refuse_layer(layer->dev, "its device-mapper table is not understood");
}

/* @words holds "MAJOR:MINOR SECTOR" for each slot. */
static int add_members(struct layer *layer, struct segment *segment, const char *words)
{
	int err = 0;

	while (!err && segment->nr_members < segment->slots) {
		struct cmsched_dev dev;
		uint64_t sector;
		int used;

		if (sscanf(words, "%u:%u %" SCNu64 "%n", &dev.major, &dev.minor, &sector, &used) != 3)
			return bad_table(layer);
		words += used;
		err = add_member(layer, segment, from_abi_dev(dev), sector * SECTOR_BYTES);
	}
	return err;
}

static int add_target(struct layer *layer, const struct dm_target_spec *spec)
{
	struct segment *segment = add_segment(layer, spec->sector_start * SECTOR_BYTES,
					      spec->length * SECTOR_BYTES);
	const char *words = (const char *)(spec + 1);
	int used = 0;

	if (!segment)
		return set_memory_error();
	if (!strcmp(spec->target_type, "striped")) {
		if (sscanf(words, "%u %" SCNu64 "%n", &segment->slots, &segment->chunk, &used) != 2 ||
		    !segment->slots)
			return bad_table(layer);
		segment->chunk *= SECTOR_BYTES;
	} else if (!strcmp(spec->target_type, "crypt")) {
		/* The cipher, the key and the IV offset come first. */
		if (sscanf(words, "%*s %*s %*s%n", &used) == EOF)
			return bad_table(layer);
		note_encryption(layer);
	} else if (strcmp(spec->target_type, "linear")) {
		return refuse_target(layer, spec->target_type);
	}
	return add_members(layer, segment, words + used);
}

static int add_targets(struct layer *layer, const struct dm_ioctl *table)
{
	const char *first = (const char *)table + table->data_start;
	const struct dm_target_spec *spec = (const void *)first;
	int err = table->target_count ? 0 : bad_table(layer);

	for (uint32_t i = 0; !err && i < table->target_count; i++) {
		err = add_target(layer, spec);
		spec = (const void *)(first + spec->next);
	}
	return err;
}

static int load_table(struct layer *layer, int control)
{
	int err = -ENOBUFS;

	for (size_t size = 16384; err == -ENOBUFS && size <= MAX_TABLE_BYTES; size *= 4) {
		struct dm_ioctl *table = calloc(1, size);

		if (!table)
			return set_memory_error();
		table->version[0] = DM_VERSION_MAJOR;
		table->data_size = size;
		table->data_start = sizeof(*table);
		table->dev = layer->dev;
		table->flags = DM_STATUS_TABLE_FLAG | DM_SECURE_DATA_FLAG;
		if (ioctl(control, DM_TABLE_STATUS, table))
			err = set_errno_error("cannot read the table of dm-%u", minor(layer->dev));
		else if (table->flags & DM_BUFFER_FULL_FLAG)
			err = set_error(ENOBUFS, "the table of dm-%u is too large", minor(layer->dev));
		else
			err = add_targets(layer, table);
		/* A crypt table may hold its key. */
		explicit_bzero(table, size);
		free(table);
	}
	return err;
}

/*
 * Only root may read tables. Others go by the UUID, where LVM marks the hidden
 * volumes beneath all but its plain ones with a suffix, or in the name.
 */
static bool is_plain_volume(dev_t dev, const char *uuid)
{
	static const char * const hidden[] = { "_rimage_", "_mimage_", "_corig", "_wcorig", "pvmove" };
	char name[DM_NAME_LEN];

	if (strncmp(uuid, "LVM-", 4) || strchr(uuid + 4, '-') ||
	    sysfs_text(dev, "dm/name", name, sizeof(name)))
		return false;
	for (size_t i = 0; i < sizeof(hidden) / sizeof(*hidden); i++)
		if (strstr(name, hidden[i]))
			return false;
	return true;
}

static int load_without_table(struct layer *layer)
{
	struct segment *segment = add_segment(layer, 0, layer->size);
	char uuid[DM_UUID_LEN + 1];
	struct dirent *entry;
	DIR *list;
	int err;

	if (!segment)
		return set_memory_error();
	err = sysfs_text(layer->dev, "dm/uuid", uuid, sizeof(uuid));
	if (err)
		return err;
	if (!strncmp(uuid, "CRYPT-LUKS", 10) || !strncmp(uuid, "CRYPT-PLAIN", 11))
		note_encryption(layer);
	else if (!is_plain_volume(layer->dev, uuid))
		return refuse_layer(layer->dev, "it is not a plain LVM or cryptsetup volume, and only root may look inside; try as root");

	segment->opaque = true;
	list = sysfs_list(layer->dev, "slaves");
	while (list && !err && (entry = readdir(list))) {
		char path[NAME_MAX + 8];
		dev_t below;

		if (entry->d_name[0] == '.')
			continue;
		snprintf(path, sizeof(path), "slaves/%s", entry->d_name);
		err = sysfs_device(layer->dev, path, &below) ?: add_member(layer, segment, below, 0);
	}
	if (list)
		closedir(list);
	return err ?: segment->nr_members ? 0 : bad_table(layer);
}

int load_dm(struct layer *layer)
{
	int control = open("/dev/mapper/control", O_RDWR | O_CLOEXEC), err;

	if (control < 0)
		return load_without_table(layer);
	err = load_table(layer, control);
	close(control);
	return err == -EACCES && !layer->nr_segments ? load_without_table(layer) : err;
}
