/* SPDX-License-Identifier: GPL-2.0 */
/* Learning a disk's profile by timing reads. All I/O and time come through a gauge. */
#ifndef CMCTL_MEASURE_H
#define CMCTL_MEASURE_H

#include <stdint.h>

#include <linux/cmsched.h>

#define GAUGE_DEPTH		2
#define GAUGE_MAX_READ		(1 << 20)
#define MEASURE_LEAST_CAPACITY	(16 << 20)

/**
 * struct gauge - a disk that can be read against a clock
 * @capacity: in bytes
 * @block_size: reads are aligned to this power of two
 * @start: begin a read; at most GAUGE_DEPTH are under way
 * @finish: wait until one of them ends
 * @now_ns: the clock
 * @progress: may be NULL
 */
struct gauge {
	uint64_t capacity;
	uint32_t block_size;
	int (*start)(struct gauge *gauge, uint64_t offset, uint32_t bytes);
	int (*finish)(struct gauge *gauge);
	uint64_t (*now_ns)(struct gauge *gauge);
	void (*progress)(struct gauge *gauge, unsigned int percent);
};

/*
 * Fill in all of @profile but its device. @seed varies the places that are read,
 * so that the drive's cache does not know them from an earlier run. Returns the
 * gauge's error, or -ETIME if the disk is too slow to measure in 30 s.
 */
int measure_disk(struct gauge *gauge, uint64_t seed, struct cmsched_profile *profile);

#endif /* CMCTL_MEASURE_H */
