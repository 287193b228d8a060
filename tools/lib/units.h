/* SPDX-License-Identifier: GPL-2.0 */
/* Rates, sizes and durations as people write them. */
#ifndef TOOLS_LIB_UNITS_H
#define TOOLS_LIB_UNITS_H

#include <stdint.h>

/*
 * Each parser returns NULL, or what is wrong and how to mend it, in a string
 * that lasts until the thread's next call. Spaces around the number and the
 * unit are ignored, and fractions round up.
 */

/* 25Mbit, 25Mbps, 25 Mb/s, 3MB/s, 3MiB/s, 1.5Mbit. Not 0, 25 or 25M. */
const char *parse_rate(const char *text, uint64_t *rate_bytes);
/* 4096 (bytes), 4K and 4KiB (powers of 1024), 4kB (powers of 1000), up to E. */
const char *parse_size(const char *text, uint64_t *bytes);
/* 200ms, 1.5s, 5min, 1h30m, 2d; also ns and us. Only 0 needs no unit. */
const char *parse_duration(const char *text, uint64_t *ns);
/* Decimal digits. */
const char *parse_number(const char *text, uint64_t *value);

/*
 * Three digits and a unit, in a form that the parsers take: format_rate(r).text.
 * A rate is rounded down, so that one offered as fitting does fit.
 */
struct formatted {
	char text[32];
};

struct formatted format_rate(uint64_t rate_bytes);	/* 25 Mbit/s */
struct formatted format_speed(uint64_t rate_bytes);	/* 260 MB/s, of a disk */
struct formatted format_size(uint64_t bytes);		/* 1.5 MiB */
struct formatted format_duration(int64_t ns);		/* 8.33 ms */

#endif /* TOOLS_LIB_UNITS_H */
