// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "error.h"
#include "sysfs.h"
#include "units.h"

struct sysfs_path {
	char text[NAME_MAX + 128];
};

static struct sysfs_path path_of(dev_t dev, const char *attribute)
{
	struct sysfs_path path;

	snprintf(path.text, sizeof(path.text), "/sys/dev/block/%u:%u%s%s",
		 major(dev), minor(dev), *attribute ? "/" : "", attribute);
	return path;
}

struct device_name device_name(dev_t dev)
{
	char target[PATH_MAX] = "";
	struct device_name name;

	if (readlink(path_of(dev, "").text, target, sizeof(target) - 1) > 0)
		snprintf(name.text, sizeof(name.text), "%s", basename(target));
	else
		snprintf(name.text, sizeof(name.text), "%u:%u", major(dev), minor(dev));
	return name;
}

bool sysfs_has(dev_t dev, const char *attribute)
{
	return !access(path_of(dev, attribute).text, F_OK);
}

int sysfs_text(dev_t dev, const char *attribute, char *text, size_t size)
{
	int fd = open(path_of(dev, attribute).text, O_RDONLY | O_CLOEXEC);
	ssize_t length = fd < 0 ? -1 : read(fd, text, size - 1);
	int err = length < 0 ? set_errno_error("cannot read %s", path_of(dev, attribute).text) : 0;

	if (fd >= 0)
		close(fd);
	while (length > 0 && isspace((unsigned char)text[length - 1]))
		length--;
	text[err ? 0 : length] = '\0';
	return err;
}

bool sysfs_is(dev_t dev, const char *attribute, const char *wanted)
{
	char text[128];

	return !sysfs_text(dev, attribute, text, sizeof(text)) && !strcmp(text, wanted);
}

static int unexpected(dev_t dev, const char *attribute, const char *text)
{
	return set_error(EPROTO, "%s holds %s, which is not understood",
			 path_of(dev, attribute).text, quoted(text));
}

int sysfs_number(dev_t dev, const char *attribute, uint64_t *value)
{
	char text[64];
	int err = sysfs_text(dev, attribute, text, sizeof(text));

	if (!err && parse_number(text, value))
		return unexpected(dev, attribute, text);
	return err;
}

int sysfs_device(dev_t dev, const char *attribute, dev_t *other)
{
	char path[NAME_MAX + 64], text[32];
	struct cmsched_dev numbers;
	int err;

	snprintf(path, sizeof(path), "%s/dev", attribute);
	err = sysfs_text(dev, path, text, sizeof(text));
	if (err)
		return err;
	if (sscanf(text, "%u:%u", &numbers.major, &numbers.minor) != 2)
		return unexpected(dev, path, text);
	*other = from_abi_dev(numbers);
	return 0;
}

DIR *sysfs_list(dev_t dev, const char *attribute)
{
	return opendir(path_of(dev, attribute).text);
}

int sysfs_write(dev_t dev, const char *attribute, const char *text)
{
	int fd = open(path_of(dev, attribute).text, O_WRONLY | O_CLOEXEC), err = 0;

	if (fd < 0 || write(fd, text, strlen(text)) < 0) {
		int code = errno;

		err = set_error(code, "cannot set %s of %s to %s: %s", attribute,
				device_name(dev).text, text, strerror(code));
	}
	if (fd >= 0)
		close(fd);
	return err;
}

int sysfs_write_number(dev_t dev, const char *attribute, uint64_t value)
{
	char text[24];

	snprintf(text, sizeof(text), "%" PRIu64, value);
	return sysfs_write(dev, attribute, text);
}
