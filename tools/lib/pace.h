/* SPDX-License-Identifier: GPL-2.0 */
/* The clock of a player that reads ahead of its picture. The caller tells the time. */
#ifndef TOOLS_LIB_PACE_H
#define TOOLS_LIB_PACE_H

#include <stdbool.h>
#include <stdint.h>

/**
 * struct pace - set the first three fields, and zero the rest
 * @rate_bytes: of the picture
 * @preroll_ns: so much is read before the picture starts
 * @ahead_ns: after that, reading stays so far ahead
 * @playing: the pre-roll is over
 * @began_ns: when that was
 * @origin_ns: when byte 0 played, had the picture never stopped
 * @bytes: read so far
 * @hiccups: blocks that came late; the picture waits for each
 * @stalled_ns: for so long in all
 */
struct pace {
	uint64_t rate_bytes;
	uint64_t preroll_ns;
	uint64_t ahead_ns;

	bool playing;
	uint64_t began_ns;
	uint64_t origin_ns;
	uint64_t bytes;
	uint64_t hiccups;
	uint64_t stalled_ns;
};

/* When to ask for the next block; maybe in the past. */
uint64_t pace_next_ns(const struct pace *pace);
void pace_arrived(struct pace *pace, uint64_t bytes, uint64_t now_ns);
/* The consumer held the reader up from @since_ns. That is a pause, not a hiccup. */
void pace_held(struct pace *pace, uint64_t since_ns, uint64_t now_ns);

#endif /* TOOLS_LIB_PACE_H */
