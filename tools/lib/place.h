/* SPDX-License-Identifier: GPL-2.0 */
/* From bytes at the top of a stack to legs on its disks: arithmetic, with no I/O. */
#ifndef TOOLS_LIB_PLACE_H
#define TOOLS_LIB_PLACE_H

#include "libcmsched.h"
#include "stack.h"

struct extent_list {
	struct cmsched_extent *items;
	size_t count;
	size_t room;
};

/**
 * struct share - how much of a stream reaches a layer
 * @stripes: one chunk in so many
 * @chunk: the size of those
 * @run: bytes between the seeks that the layers above add; UINT64_MAX if they add none
 * @places: it is stored in so many distant places
 */
struct share {
	uint32_t stripes;
	uint64_t chunk;
	uint64_t run;
	uint32_t places;
};

struct place_leg {
	dev_t disk;
	struct share share;
	struct extent_list extents;
};

/**
 * struct cmsched_place - where a stream lies
 * @top: the stack, which the place owns
 * @pieces: the stream's bytes on @top, in the order in which they are played
 * @hides_writes: for each kind of subject, a layer on the way that does, or NULL
 * @nr_legs: the disks reached
 * @legs: filled by place_resolve()
 */
struct cmsched_place {
	struct layer *top;
	struct extent_list pieces;
	const struct layer *hides_writes[CMSCHED_SUBJECT_FILE + 1];
	unsigned int nr_legs;
	struct place_leg legs[CMSCHED_MAX_LEGS];
};

/* An extent that continues the last is joined to it. */
int extents_append(struct extent_list *list, uint64_t start, uint64_t length);
/* Sort and join, then close the smallest gaps until at most @limit extents are left. */
void extents_coarsen(struct extent_list *list, size_t limit);
/* The mean bytes between seeks in the worst stretch of at least @window; UINT64_MAX if none. */
uint64_t extents_worst_run(const struct extent_list *list, uint64_t window);

int place_resolve(struct cmsched_place *place);
/* Fill @legs, which then point into @place, for the terms and flags of @add. */
void place_legs(const struct cmsched_place *place, const struct cmsched_add *add,
		struct cmsched_leg *legs);

#endif /* TOOLS_LIB_PLACE_H */
