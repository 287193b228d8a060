/* SPDX-License-Identifier: GPL-2.0 */
/* Telling playback from a copy by how fast the reader advances. No I/O, and no clock. */
#ifndef CMWATCH_JUDGE_H
#define CMWATCH_JUDGE_H

#include <stdbool.h>
#include <stdint.h>

#define JUDGE_SAMPLES 4

/* The last few samples, about a second apart. Zero it to start again. */
struct judge {
	unsigned int count;
	struct {
		uint64_t bytes;
		uint64_t time_ns;
	} samples[JUDGE_SAMPLES];
};

/* The reader advanced by @bytes in the last @time_ns. */
void judge_sample(struct judge *judge, uint64_t bytes, uint64_t time_ns);

/* Whether it keeps outrunning playback at @rate_bytes. One leap is only a seek. */
bool judge_is_bulk(const struct judge *judge, uint64_t rate_bytes);
/* Whether it may yet turn out so. */
bool judge_in_doubt(const struct judge *judge, uint64_t rate_bytes);

/*
 * A bulk reader may be a player that is filling a large buffer. This is how long
 * such a player can safely be left alone, on the lead that it has gained.
 */
uint64_t judge_rest_ns(const struct judge *judge, uint64_t rate_bytes);

#endif /* CMWATCH_JUDGE_H */
