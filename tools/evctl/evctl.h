/* SPDX-License-Identifier: GPL-2.0 */
#ifndef EVCTL_H
#define EVCTL_H

#include <linux/everest.h>

#include "everest/core/volume.h"
#include "lib/cli.h"

/* A mounted volume, reached through @path. */
struct mounted {
	char *path;
	int fd;
	struct stat status;
	struct everest_info info;
};

/* @operand is any path on the volume, or its device.  Exits if it is neither. */
void mounted_open(struct mounted *mounted, const char *operand);
void mounted_close(struct mounted *mounted);

struct section {
	u64 start;
	u64 pages;
	u64 ino;		/* 0 if it is free */
	u64 index;
	u32 height;
	const char *path;	/* may be NULL */
};

extern const struct cli_command map_command;

/* @sections are in disk order. */
void draw_sections(const struct everest_info *info, const struct section *sections, size_t count);

#endif /* EVCTL_H */
