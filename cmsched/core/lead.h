/* SPDX-License-Identifier: GPL-2.0 */
/* Reading ahead in rounds: how far a file's data must lead its reader, and what to read next. */
#ifndef CMS_LEAD_H
#define CMS_LEAD_H

#include "cost.h"

/* After Anderson, Osawa and Govindan, "A file system for continuous media". */
enum cms_work_ahead {
	CMS_STATIC,	/* no more than the guarantee needs */
	CMS_GREEDY,	/* fill the buffer in one run, then let it drain */
	CMS_CYCLICAL,	/* keep it full, a block at a time */
};

/* Bytes of the file: the reader is at @position, the cache reaches @ready, the disk owes @asked. */
struct cms_lead {
	u64 position;
	u64 ready;
	u64 asked;
	u64 size;
	u64 origin;	/* where it started, or last jumped to */
};

struct cms_lead_step {
	u64 bytes;	/* to ask for now */
	u64 within_ns;	/* if not 0, what has been asked for is wanted so soon */
	u64 again_ns;	/* when to look again */
};

u64 cms_lead_behind_bytes(const struct cmsched_terms *terms);
u64 cms_lead_memory(const struct cmsched_terms *terms);
u64 cms_lead_useful_memory(const struct cmsched_terms *terms);
struct cms_lead_step cms_lead_step(const struct cms_lead *lead, const struct cmsched_terms *terms,
				   enum cms_work_ahead policy, u64 memory);

static inline u64 cms_played_bytes(const struct cmsched_terms *terms, u64 ns)
{
	return mul_u64_u64_div_u64(terms->rate_bytes, ns, NSEC_PER_SEC);
}

#endif /* CMS_LEAD_H */
