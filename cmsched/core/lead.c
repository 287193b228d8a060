// SPDX-License-Identifier: GPL-2.0
#include "lead.h"

/* Beyond the deadline: for the time between two looks, and for readers that read in bursts. */
#define MARGIN_NS (500 * NSEC_PER_MSEC)
/* Demultiplexers step back a little. */
#define BEHIND_NS (250 * NSEC_PER_MSEC)
/* The first read after a start or a seek: short, so that the picture comes soon. */
#define FIRST_BLOCK_NS (1000 * NSEC_PER_MSEC)
/* Work-ahead rides out a drive's error recovery; more would only fill memory. */
#define USEFUL_NS (9500 * NSEC_PER_MSEC)

#define LOOK_NS (100 * NSEC_PER_MSEC)
#define LOOK_SOON_NS (20 * NSEC_PER_MSEC)

/* The lead at which the next block must be asked for. */
static u64 low_water_ns(const struct cmsched_terms *terms)
{
	return max(terms->deadline_ns, CMSCHED_WINDOW_NS) + MARGIN_NS;
}

u64 cms_lead_behind_bytes(const struct cmsched_terms *terms)
{
	return cms_played_bytes(terms, BEHIND_NS);
}

/* The page cache that the guarantee needs. */
u64 cms_lead_memory(const struct cmsched_terms *terms)
{
	return round_up(cms_played_bytes(terms, low_water_ns(terms) + terms->period_ns + BEHIND_NS),
			4096);
}

/* And that work-ahead can use. */
u64 cms_lead_useful_memory(const struct cmsched_terms *terms)
{
	return max(cms_lead_memory(terms), cms_played_bytes(terms, USEFUL_NS));
}

static u64 work_ahead_bytes(enum cms_work_ahead policy, u64 room, u64 block, bool drained)
{
	if (policy == CMS_GREEDY && drained)
		return room;
	if (policy == CMS_CYCLICAL && room >= block)
		return block;
	return 0;
}

/* What to do now, given @memory bytes of cache in all. */
struct cms_lead_step cms_lead_step(const struct cms_lead *lead, const struct cmsched_terms *terms,
				   enum cms_work_ahead policy, u64 memory)
{
	u64 ready = lead->ready - lead->position, asked = lead->asked - lead->position;
	u64 room = memory - min(memory, asked + cms_lead_behind_bytes(terms));
	u64 ready_ns = mul_u64_u64_div_u64(ready, NSEC_PER_SEC, terms->rate_bytes);
	u64 block = cms_played_bytes(terms, terms->period_ns);
	bool low = asked < cms_played_bytes(terms, low_water_ns(terms));
	bool waiting = lead->ready < lead->asked;
	struct cms_lead_step step = { .again_ns = min_t(u64, LOOK_NS, terms->period_ns / 16) };

	if (low && ready_ns >= terms->deadline_ns) {
		step.bytes = block;
	} else if (low && !waiting) {
		u64 first = cms_played_bytes(terms, FIRST_BLOCK_NS);

		/*
		 * Blocks grow with the lead, so that a round of them ends before it does.
		 * The first goes straight into the player's own buffer and leaves no lead.
		 */
		step.bytes = lead->asked - lead->origin < first ? first : max(ready, first) + first;
		step.bytes = min(step.bytes, block);
	}
	if (!waiting && ready_ns >= terms->deadline_ns)
		step.bytes = max(step.bytes, work_ahead_bytes(policy, room, block,
							      low || room >= asked));
	step.bytes = min(step.bytes, lead->size - min(lead->size, lead->asked));

	if ((waiting || step.bytes) && ready_ns < terms->deadline_ns + MARGIN_NS / 2) {
		step.within_ns = max_t(s64, ready_ns - MARGIN_NS / 2, 1);
		if (ready_ns < 2 * FIRST_BLOCK_NS)
			step.again_ns = min_t(u64, step.again_ns, LOOK_SOON_NS);
	}
	return step;
}
