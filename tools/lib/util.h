/* SPDX-License-Identifier: GPL-2.0 */
/* Small things that the kernel has and the C library lacks. */
#ifndef TOOLS_LIB_UTIL_H
#define TOOLS_LIB_UTIL_H

#include <stdint.h>
#include <sys/param.h>
#include <time.h>

#ifndef ARRAY_SIZE
#define ARRAY_SIZE(array) (sizeof(array) / sizeof(*(array)))
#endif

#ifndef rounddown
#define rounddown(value, step) ((value) / (step) * (step))
#endif

#ifndef NSEC_PER_SEC
#define NSEC_PER_USEC	1000ULL
#define NSEC_PER_MSEC	1000000ULL
#define NSEC_PER_SEC	1000000000ULL
#endif

static inline uint64_t monotonic_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NSEC_PER_SEC + now.tv_nsec;
}

/* Returns early, and not 0, if a signal is caught. */
static inline int sleep_until_ns(uint64_t time_ns)
{
	struct timespec then = { time_ns / NSEC_PER_SEC, time_ns % NSEC_PER_SEC };

	return clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &then, NULL);
}

#endif /* TOOLS_LIB_UTIL_H */
