/* SPDX-License-Identifier: GPL-2.0 */
/* A block device and all that lies beneath it, as a tree whose leaves are disks. */
#ifndef TOOLS_LIB_STACK_H
#define TOOLS_LIB_STACK_H

#include "sysfs.h"

#define SUBJECT_BIT(name) (1U << CMSCHED_SUBJECT_##name)

struct layer;

struct member {
	struct layer *layer;
	uint64_t offset;	/* where the segment starts on it */
};

/**
 * struct segment - a stretch of a layer that is laid out in one way
 * @start: on the layer, in bytes like all that follows
 * @length: of the stretch
 * @chunk: 0 if each member holds the whole segment
 * @slots: a row has so many chunks, one on each member
 * @copies: of each chunk, in neighbouring slots
 * @far_copies: the rows are stored so many times
 * @far_stride: the distance between those, or 0 if they are interleaved
 * @run: a member is read for so long between two gaps; 0 without gaps
 * @opaque: the layout is unknown: any byte may be anywhere on any member
 * @nr_members: those that work, and so maybe fewer than @slots
 * @members: in no order
 */
struct segment {
	uint64_t start;
	uint64_t length;
	uint64_t chunk;
	unsigned int slots;
	unsigned int copies;
	unsigned int far_copies;
	uint64_t far_stride;
	uint64_t run;
	bool opaque;
	unsigned int nr_members;
	struct member members[CMSCHED_MAX_LEGS];
};

/**
 * struct layer - a block device
 * @dev: its number
 * @size: in bytes
 * @depth: layers above it
 * @untraced_writes: a bit for each enum cmsched_subject whose writes it hides
 * @untraced_reason: why, and the way out
 * @nr_segments: 0 for a disk
 * @segments: by rising start
 */
struct layer {
	dev_t dev;
	uint64_t size;
	unsigned int depth;
	unsigned int untraced_writes;
	const char *untraced_reason;
	size_t nr_segments;
	struct segment *segments;
};

/* Fails with EOPNOTSUPP, and the reason, if reads through @dev cannot be guaranteed. */
int stack_load(dev_t dev, struct layer **top);
void stack_free(struct layer *top);

/* Whether the scheduler can keep a promise on this whole disk. */
int check_disk(dev_t disk);

/* Call @visit for @dev and for each device beneath it, of any kind, until one fails. */
int stack_walk(dev_t dev, int (*visit)(dev_t dev, bool is_disk, void *context), void *context);

/* Between the loaders: */
int load_dm(struct layer *layer);
int load_md(struct layer *layer);
/* The result lasts until the next call for the layer; NULL if memory ran out. */
struct segment *add_segment(struct layer *layer, uint64_t start, uint64_t length);
int add_member(struct layer *layer, struct segment *segment, dev_t dev, uint64_t offset);
int refuse_layer(dev_t dev, const char *reason);

#endif /* TOOLS_LIB_STACK_H */
