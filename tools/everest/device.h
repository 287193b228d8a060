/* SPDX-License-Identifier: GPL-2.0 */
/* A block device or an image file, as the core sees it. */
#ifndef EVEREST_DEVICE_H
#define EVEREST_DEVICE_H

#include "everest/core/volume.h"

struct device {
	struct ev_device io;
	const char *path;
	int fd;
};

/* Takes a block device for this program alone.  Prints why if it fails. */
bool device_open(struct device *device, const char *path, bool writable);
void device_close(struct device *device);

/* What libblkid sees there, such as "xfs" or "gpt", to be freed; or NULL. */
char *device_foreign_content(const struct device *device);

/* Reads the superblock at @block into @super, whatever the verdict. */
enum ev_super_verdict device_read_super(struct device *device, u64 block,
					struct ev_disk_super *super);

#endif /* EVEREST_DEVICE_H */
