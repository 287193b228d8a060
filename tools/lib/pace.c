// SPDX-License-Identifier: GPL-2.0
#include "pace.h"
#include "util.h"

static uint64_t read_so_far_ns(const struct pace *pace)
{
	return (double)pace->bytes * NSEC_PER_SEC / pace->rate_bytes;
}

uint64_t pace_next_ns(const struct pace *pace)
{
	uint64_t due_ns = pace->origin_ns + read_so_far_ns(pace);

	return pace->playing ? due_ns - MIN(due_ns, pace->ahead_ns) : 0;
}

void pace_arrived(struct pace *pace, uint64_t bytes, uint64_t now_ns)
{
	uint64_t due_ns = pace->origin_ns + read_so_far_ns(pace);

	if (pace->playing && now_ns > due_ns) {
		pace->hiccups++;
		pace->stalled_ns += now_ns - due_ns;
		pace->origin_ns += now_ns - due_ns;
	}
	pace->bytes += bytes;
	if (!pace->playing && read_so_far_ns(pace) >= pace->preroll_ns) {
		pace->playing = true;
		pace->began_ns = now_ns;
		pace->origin_ns = now_ns;
	}
}

void pace_held(struct pace *pace, uint64_t since_ns, uint64_t now_ns)
{
	since_ns = MAX(since_ns, pace_next_ns(pace));
	if (pace->playing && now_ns > since_ns)
		pace->origin_ns += now_ns - since_ns;
}
