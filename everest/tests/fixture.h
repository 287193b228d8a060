/* SPDX-License-Identifier: GPL-2.0 */
/* A volume in memory, whose pages hold tags instead of data. */
#ifndef _EVEREST_FIXTURE_H
#define _EVEREST_FIXTURE_H

#include <kunit/test.h>
#include <linux/prandom.h>

#include "core/volume.h"

struct fixture {
	struct kunit *test;
	struct ev_volume vol;
	struct ev_device device;
	u8 *metadata;		/* the blocks before the data area */
	u64 *tags;		/* whose data each page holds */
	u8 *uses;		/* scratch, a byte for each page */
	u32 writes_left;	/* before the device fails */
	struct rnd_state random;
};

/* The fixture lasts until the case ends; so must a suite name fixture_exit(). */
struct fixture *fixture_new(struct kunit *test, u32 base, u64 pages);
void fixture_exit(struct kunit *test);
u32 fixture_random(struct fixture *f, u32 below);
void fixture_commit(struct fixture *f);
/* Loads what is on the device into @vol, which the caller must destroy. */
int fixture_load(struct fixture *f, struct ev_volume *vol, struct ev_load *load,
		 struct ev_checker *checker);

/* A new inode called by its number, in @dir or the root. */
struct ev_node *file_new(struct fixture *f, struct ev_node *dir, u16 mode);
void file_delete(struct fixture *f, struct ev_node *file);
/* Writes the holes in a range; the space must be available. */
void file_write(struct fixture *f, struct ev_node *file, u64 index, u64 pages,
		u64 announced);
/* A new file, written at a place of the caller's choosing. */
struct ev_node *file_at(struct fixture *f, u64 start, u64 pages);
u64 file_start(struct fixture *f, struct ev_node *file, u64 index);

/* The parts of one turn of the mover's loop, and the whole loop. */
void step_copy(struct fixture *f);
enum ev_next compact_once(struct fixture *f, bool eager);
void compact_all(struct fixture *f, bool eager);

/* Every page is in exactly one place, and files hold their own data. */
void expect_consistent(struct fixture *f);
void expect_own_data(struct fixture *f, const struct ev_volume *vol);
void expect_digits_form(struct fixture *f, struct ev_node *file);

#endif /* _EVEREST_FIXTURE_H */
