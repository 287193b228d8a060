/* SPDX-License-Identifier: GPL-2.0 */
#ifndef FSCK_H
#define FSCK_H

#include "tools/everest/device.h"

/* As fsck(8) has them. */
enum {
	FSCK_CLEAN	= 0,
	FSCK_REPAIRED	= 1,
	FSCK_FAULTS	= 4,
	FSCK_FAILED	= 8,
	FSCK_USAGE	= 16,
};

struct fault {
	u64 ino;		/* 0 if it concerns no one inode */
	char *text;
};

/* All repairs are made in memory, and reach the disk in one commit or not at all. */
struct fsck {
	struct device device;
	struct ev_volume vol;
	struct ev_checker checker;
	struct fault *faults;
	size_t fault_count;
	bool bad_super;
	bool bad_log;
	bool lossy;		/* the repair may lose something */
};

/* Takes @text over. */
void add_fault(struct fsck *fsck, u64 ino, char *text);

/* media.c: these print why if they return false. */
bool load_super(struct fsck *fsck);
bool load_log(struct fsck *fsck);

/* catalog.c */
void repair_catalog(struct fsck *fsck);

struct name_index {
	const struct ev_entry **entries;	/* by target */
	size_t count;
};

struct name_index index_names(const struct ev_volume *vol);
/* One of the inode's paths, to be freed; NULL if it has none. */
char *path_of(const struct name_index *index, u64 ino);

#endif /* FSCK_H */
