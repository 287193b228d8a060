/* SPDX-License-Identifier: GPL-2.0 */
/* A drive's command queue and write cache: which command ends next, and when. */
#ifndef MODELDISK_FIRMWARE_H
#define MODELDISK_FIRMWARE_H

#include <linux/list.h>

#include "drive.h"

#define FIRMWARE_CACHE_RUNS 128

enum firmware_op { FIRMWARE_READ, FIRMWARE_WRITE, FIRMWARE_WRITE_THROUGH, FIRMWARE_FLUSH };

struct firmware_command {
	struct list_head link;
	enum firmware_op op;
	u64 offset;
	u64 bytes;
	u64 arrived_ns;
};

/* The caller serialises all access. */
struct firmware {
	struct drive drive;
	u32 starve_ms;			/* a command that has waited so long goes next */
	u32 cache_kb;			/* 0: no write cache */
	u32 stall_ms;			/* added to the next command, once */

	struct list_head queue;		/* by arrival */
	struct firmware_command *active; /* NULL while the cache is being written out */
	u64 busy_until_ns;		/* 0: idle */

	struct {
		u64 offset;
		u64 bytes;
	} dirty[FIRMWARE_CACHE_RUNS];
	u32 nr_dirty;
	u64 dirty_bytes;
};

void firmware_start(struct firmware *fw, u64 now);

#endif /* MODELDISK_FIRMWARE_H */
