// SPDX-License-Identifier: GPL-2.0
/* Calibration's access to a real disk: direct reads, on a descriptor that cannot write. */
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/aio_abi.h>

#include "disk.h"
#include "lib/cli.h"
#include "lib/error.h"
#include "lib/progress.h"
#include "measure.h"

#define BUFFER_BYTES (GAUGE_DEPTH * GAUGE_MAX_READ)
/* A journal commit or two does no harm. */
#define TOLERATED_SECTORS 1024

struct disk_gauge {
	struct gauge gauge;
	struct device_name name;
	int fd;
	aio_context_t context;
	char *buffers;
	struct iocb reads[GAUGE_DEPTH];		/* aio_nbytes is 0 in an idle one */
	uint64_t sectors_read;
};

static int read_failed(struct disk_gauge *disk, const struct iocb *read)
{
	int code = errno;

	return set_error(code, "cannot read %s at byte %" PRIu64 ": %s; check the drive",
			 disk->name.text, (uint64_t)read->aio_offset, strerror(code));
}

static int start_read(struct gauge *gauge, uint64_t offset, uint32_t bytes)
{
	struct disk_gauge *disk = (struct disk_gauge *)gauge;
	struct iocb *read = disk->reads;

	while (read->aio_nbytes)
		read++;
	*read = (struct iocb) {
		.aio_data = read - disk->reads, .aio_lio_opcode = IOCB_CMD_PREAD,
		.aio_fildes = disk->fd, .aio_offset = offset, .aio_nbytes = bytes,
		.aio_buf = (uintptr_t)disk->buffers + (read - disk->reads) * GAUGE_MAX_READ,
	};
	disk->sectors_read += bytes / SECTOR_BYTES;
	return syscall(SYS_io_submit, disk->context, 1L, &read) == 1 ? 0 : read_failed(disk, read);
}

static int finish_read(struct gauge *gauge)
{
	struct disk_gauge *disk = (struct disk_gauge *)gauge;
	struct io_event event = {};
	struct iocb *read;

	while (syscall(SYS_io_getevents, disk->context, 1L, 1L, &event, NULL) != 1)
		if (errno != EINTR)
			return set_errno_error("cannot wait for %s", disk->name.text);
	read = &disk->reads[event.data];
	if (event.res != (int64_t)read->aio_nbytes) {
		errno = event.res < 0 ? -event.res : EIO;
		return read_failed(disk, read);
	}
	read->aio_nbytes = 0;
	return 0;
}

static uint64_t now_ns(struct gauge *gauge __attribute__((unused)))
{
	return monotonic_ns();
}

static void show_progress(struct gauge *gauge, unsigned int percent)
{
	char what[80];

	snprintf(what, sizeof(what), "Calibrating %s", ((struct disk_gauge *)gauge)->name.text);
	progress_show(what, percent, 100);
}

static uint64_t sectors_moved(dev_t dev)
{
	uint64_t read, written;
	char text[512];

	if (sysfs_text(dev, "stat", text, sizeof(text)) ||
	    sscanf(text, "%*u %*u %" SCNu64 " %*u %*u %*u %" SCNu64, &read, &written) != 2)
		return 0;
	return read + written;
}

static int open_disk(dev_t dev, const char *name)
{
	char path[80], *mark;
	struct stat node;
	int fd;

	snprintf(path, sizeof(path), "/dev/%s", name);
	while ((mark = strchr(path, '!')))
		*mark = '/';
	fd = open(path, O_RDONLY | O_DIRECT | O_CLOEXEC);
	if (fd < 0)
		return set_errno_error("cannot open %s", path);
	if (fstat(fd, &node) || !S_ISBLK(node.st_mode) || node.st_rdev != dev) {
		close(fd);
		return set_error(ENODEV, "%s is not the disk of that name; mount devtmpfs", path);
	}
	return fd;
}

static int measure(struct disk_gauge *disk, struct cmsched_profile *profile)
{
	uint64_t seed = monotonic_ns();
	int err;

	if (getrandom(&seed, sizeof(seed), GRND_NONBLOCK) < 0)
		seed *= 0x9e3779b97f4a7c15;
	if (syscall(SYS_io_setup, GAUGE_DEPTH, &disk->context))
		return set_errno_error("cannot set up asynchronous reads");
	disk->buffers = must_alloc(aligned_alloc(BUFFER_BYTES, BUFFER_BYTES));
	madvise(disk->buffers, BUFFER_BYTES, MADV_HUGEPAGE);
	memset(disk->buffers, 1, BUFFER_BYTES);

	err = measure_disk(&disk->gauge, seed, profile);
	progress_clear();
	syscall(SYS_io_destroy, disk->context);
	free(disk->buffers);
	if (err == -ETIME)
		return set_error(ETIME, "%s is too slow to calibrate; stop what else uses it, or check the drive",
				 disk->name.text);
	return err;
}

int calibrate_disk(dev_t dev, struct cmsched_profile *profile, bool *disturbed)
{
	struct disk_gauge disk = {
		.gauge = {
			.start = start_read, .finish = finish_read,
			.now_ns = now_ns, .progress = show_progress,
		},
		.name = device_name(dev),
	};
	uint64_t block_size, before = sectors_moved(dev);
	int err = disk_capacity(dev, &disk.gauge.capacity) ?:
		  sysfs_number(dev, "queue/logical_block_size", &block_size);

	if (err)
		return err;
	if (disk.gauge.capacity < MEASURE_LEAST_CAPACITY)
		return set_error(ERANGE, "%s is too small to calibrate; it needs 16 MiB",
				 disk.name.text);
	disk.gauge.block_size = block_size;
	disk.fd = open_disk(dev, disk.name.text);
	if (disk.fd < 0)
		return disk.fd;
	err = measure(&disk, profile);
	close(disk.fd);
	profile->dev = to_abi_dev(dev);
	*disturbed = sectors_moved(dev) > before + disk.sectors_read + TOLERATED_SECTORS;
	return err;
}
