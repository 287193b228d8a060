// SPDX-License-Identifier: GPL-2.0
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "error.h"
#include "stack.h"

#define MAX_DEPTH 16

int refuse_layer(dev_t dev, const char *reason)
{
	return set_error(EOPNOTSUPP, "no guarantee is possible on %s: %s",
			 device_name(dev).text, reason);
}

int check_disk(dev_t disk)
{
	struct device_name name = device_name(disk);

	if (!strncmp(name.text, "loop", 4))
		return refuse_layer(disk, "a loop device is served from a file, out of the scheduler's sight; use the disk that holds it");
	if (!strncmp(name.text, "nbd", 3) || !strncmp(name.text, "rbd", 3))
		return refuse_layer(disk, "it is served over the network; run cmsched on the host that has the disks");
	if (!sysfs_has(disk, "mq"))
		return refuse_layer(disk, "its driver takes no I/O scheduler; use a plain disk");
	if (sysfs_has(disk, "queue/zoned") && !sysfs_is(disk, "queue/zoned", "none"))
		return refuse_layer(disk, "it is a zoned (SMR) drive, whose writes may not be reordered; use a conventional one");
	return 0;
}

struct segment *add_segment(struct layer *layer, uint64_t start, uint64_t length)
{
	struct segment *segments = reallocarray(layer->segments, layer->nr_segments + 1,
						sizeof(*segments));

	if (!segments)
		return NULL;
	layer->segments = segments;
	segments[layer->nr_segments] = (struct segment) {
		.start = start, .length = length, .slots = 1, .copies = 1, .far_copies = 1,
	};
	return &segments[layer->nr_segments++];
}

static int load_partition(struct layer *layer)
{
	struct segment *segment = add_segment(layer, 0, layer->size);
	uint64_t start;
	dev_t whole;

	if (!segment)
		return set_memory_error();
	return sysfs_number(layer->dev, "start", &start) ?:
	       sysfs_device(layer->dev, "..", &whole) ?:
	       add_member(layer, segment, whole, start * SECTOR_BYTES);
}

static int load_layer(dev_t dev, unsigned int depth, struct layer **result)
{
	struct layer *layer;
	uint64_t sectors;
	int err;

	if (depth > MAX_DEPTH)
		return refuse_layer(dev, "too many devices are stacked on it");
	err = sysfs_number(dev, "size", &sectors);
	if (err)
		return err;
	if (!sectors)
		return refuse_layer(dev, "it is empty or not started");
	layer = malloc(sizeof(*layer));
	if (!layer)
		return set_memory_error();
	*layer = (struct layer) { .dev = dev, .size = sectors * SECTOR_BYTES, .depth = depth };

	if (sysfs_has(dev, "partition"))
		err = load_partition(layer);
	else if (sysfs_has(dev, "dm"))
		err = load_dm(layer);
	else if (sysfs_has(dev, "md"))
		err = load_md(layer);
	else
		err = check_disk(dev);
	if (err)
		stack_free(layer);
	else
		*result = layer;
	return err;
}

int stack_load(dev_t dev, struct layer **top)
{
	return load_layer(dev, 0, top);
}

void stack_free(struct layer *top)
{
	if (!top)
		return;
	for (size_t i = 0; i < top->nr_segments; i++)
		for (unsigned int j = 0; j < top->segments[i].nr_members; j++)
			stack_free(top->segments[i].members[j].layer);
	free(top->segments);
	free(top);
}

static bool share_a_disk(const struct layer *a, const struct layer *b)
{
	if (!a->nr_segments)
		return b->nr_segments ? share_a_disk(b, a) : a->dev == b->dev;
	for (size_t i = 0; i < a->nr_segments; i++)
		for (unsigned int j = 0; j < a->segments[i].nr_members; j++)
			if (share_a_disk(a->segments[i].members[j].layer, b))
				return true;
	return false;
}

int add_member(struct layer *layer, struct segment *segment, dev_t dev, uint64_t offset)
{
	struct member *member = &segment->members[segment->nr_members];
	int err;

	if (segment->nr_members == CMSCHED_MAX_LEGS)
		return refuse_layer(layer->dev, "it has more than 32 members");
	err = load_layer(dev, layer->depth + 1, &member->layer);
	if (err)
		return err;
	member->offset = offset;
	segment->nr_members++;
	for (struct member *other = segment->members; other < member && !segment->opaque; other++)
		if (share_a_disk(other->layer, member->layer))
			return refuse_layer(layer->dev, "two of its members are on the same disk; give each its own");
	return 0;
}

int stack_walk(dev_t dev, int (*visit)(dev_t dev, bool is_disk, void *context), void *context)
{
	bool is_disk = true;
	struct dirent *entry;
	dev_t below;
	int err = 0;
	DIR *list;

	if (sysfs_has(dev, "partition"))
		return sysfs_device(dev, "..", &below) ?: stack_walk(below, visit, context) ?:
		       visit(dev, false, context);
	list = sysfs_list(dev, "slaves");
	if (!list)
		return set_errno_error("cannot find block device %u:%u in /sys",
				       major(dev), minor(dev));
	while (!err && (entry = readdir(list))) {
		char path[NAME_MAX + 8];

		if (entry->d_name[0] == '.')
			continue;
		is_disk = false;
		snprintf(path, sizeof(path), "slaves/%s", entry->d_name);
		err = sysfs_device(dev, path, &below) ?: stack_walk(below, visit, context);
	}
	closedir(list);
	return err ?: visit(dev, is_disk, context);
}
