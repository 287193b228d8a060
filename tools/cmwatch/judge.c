// SPDX-License-Identifier: GPL-2.0
#include "judge.h"
#include "lib/util.h"

/* Nobody watches at more than this many times the peak rate. */
#define BULK_SPEED	2
#define MOST_REST_NS	(30 * NSEC_PER_SEC)

struct stretch {
	double played_ns;	/* what the bytes are worth */
	double time_ns;
};

void judge_sample(struct judge *judge, uint64_t bytes, uint64_t time_ns)
{
	unsigned int slot = judge->count++ % JUDGE_SAMPLES;

	judge->samples[slot].bytes = bytes;
	judge->samples[slot].time_ns = time_ns;
}

static struct stretch without_largest(const struct judge *judge, uint64_t rate_bytes)
{
	unsigned int count = MIN(judge->count, JUDGE_SAMPLES), largest = 0;
	struct stretch sum = {};

	for (unsigned int i = 1; i < count; i++)
		if (judge->samples[i].bytes > judge->samples[largest].bytes)
			largest = i;
	for (unsigned int i = 0; i < count; i++) {
		if (i == largest)
			continue;
		sum.played_ns += (double)judge->samples[i].bytes * NSEC_PER_SEC / rate_bytes;
		sum.time_ns += judge->samples[i].time_ns;
	}
	return sum;
}

bool judge_in_doubt(const struct judge *judge, uint64_t rate_bytes)
{
	struct stretch sum = without_largest(judge, rate_bytes);

	return judge->count < 2 || sum.played_ns > BULK_SPEED * sum.time_ns;
}

bool judge_is_bulk(const struct judge *judge, uint64_t rate_bytes)
{
	return judge->count >= JUDGE_SAMPLES && judge_in_doubt(judge, rate_bytes);
}

uint64_t judge_rest_ns(const struct judge *judge, uint64_t rate_bytes)
{
	struct stretch sum = without_largest(judge, rate_bytes);

	return MIN(MAX(sum.played_ns - sum.time_ns, 0) / 2, MOST_REST_NS);
}
