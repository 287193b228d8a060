/* SPDX-License-Identifier: GPL-2.0 */
/* The attributes of block devices. Failures are negative errnos, with a message. */
#ifndef TOOLS_LIB_SYSFS_H
#define TOOLS_LIB_SYSFS_H

#include <dirent.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/sysmacros.h>
#include <sys/types.h>

#include <linux/cmsched.h>

#define SECTOR_BYTES 512

struct device_name {
	char text[64];
};

/* The kernel's name, or MAJOR:MINOR for a device that has gone. */
struct device_name device_name(dev_t dev);

static inline dev_t from_abi_dev(struct cmsched_dev dev)
{
	return makedev(dev.major, dev.minor);
}

static inline struct cmsched_dev to_abi_dev(dev_t dev)
{
	return (struct cmsched_dev) { major(dev), minor(dev) };
}

/* @attribute is a path from the device's folder. Text comes without trailing space. */
bool sysfs_has(dev_t dev, const char *attribute);
int sysfs_text(dev_t dev, const char *attribute, char *text, size_t size);
bool sysfs_is(dev_t dev, const char *attribute, const char *wanted);
int sysfs_number(dev_t dev, const char *attribute, uint64_t *value);
/* The device whose folder is @attribute. */
int sysfs_device(dev_t dev, const char *attribute, dev_t *other);
DIR *sysfs_list(dev_t dev, const char *attribute);
int sysfs_write(dev_t dev, const char *attribute, const char *text);
int sysfs_write_number(dev_t dev, const char *attribute, uint64_t value);

#endif /* TOOLS_LIB_SYSFS_H */
