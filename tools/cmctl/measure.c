// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <math.h>
#include <stdbool.h>

#include "lib/cli.h"
#include "measure.h"
#include "seek-curve.h"

/* When each part must be over, from the start. */
#define ROTATION_ENDS_NS	(3 * NSEC_PER_SEC)
#define ZONES_END_NS		(18 * NSEC_PER_SEC)
#define SEEKS_END_NS		(27 * NSEC_PER_SEC)
#define GIVE_UP_NS		(28 * NSEC_PER_SEC)

#define ZONES			64
#define FLAT_ZONES		8	/* where nothing rotates */
/*
 * A rate is timed over reads of CHUNK_NS each. If the first STEADY_CHUNKS, which
 * span a few tracks, take the same time, that is enough. If they do not, switches
 * of track and head are averaged over LONG_RUN_NS.
 */
#define CHUNK_NS		(4 * NSEC_PER_MSEC)
#define STEADY_CHUNKS		6
#define STEADY_SPREAD		1.02
#define LONG_RUN_NS		(200 * NSEC_PER_MSEC)
#define LONG_RUN_BYTES		(64 << 20)
#define SHORT_RUN_BYTES		(8 << 20)
/* A rate this far below its neighbour's is measured again. */
#define SUSPECT_DROP		0.85
/* Covers the jitter of the clock readings. */
#define RATE_MARGIN		0.998
#define LEAST_RATE		(64 << 10)
#define MOST_RATE		(64ULL << 30)

#define TURNS			32
#define LEAST_TURNS		4
#define MOST_BACKWARD_READS	1024
#define BACKWARD_STEP_NS	(100 * NSEC_PER_USEC)
/* 20,000 rpm. A quicker answer came from a cache, or from flash. */
#define LEAST_TURN_NS		(3 * NSEC_PER_MSEC)

#define SEEKS			700
#define FLAT_SEEKS		200
#define LEAST_SEEKS		40
/* Nearer sectors may have been read ahead. */
#define LEAST_SEEK_TURNS	8

struct survey {
	struct gauge *gauge;
	struct cmsched_profile *profile;
	unsigned short random[3];
	uint64_t began_ns;
	double rate;		/* the last that was measured */
};

static uint64_t elapsed_ns(const struct survey *survey)
{
	return survey->gauge->now_ns(survey->gauge) - survey->began_ns;
}

static uint64_t whole_blocks(const struct survey *survey, double bytes)
{
	return rounddown((uint64_t)bytes, survey->gauge->block_size);
}

static void show_progress(const struct survey *survey, unsigned int percent)
{
	if (survey->gauge->progress)
		survey->gauge->progress(survey->gauge, percent);
}

static int start_read(struct survey *survey, uint64_t offset, uint32_t bytes)
{
	if (elapsed_ns(survey) > GIVE_UP_NS)
		return -ETIME;
	return survey->gauge->start(survey->gauge, offset, bytes);
}

static int read_block(struct survey *survey, uint64_t offset)
{
	return start_read(survey, offset, survey->gauge->block_size) ?:
	       survey->gauge->finish(survey->gauge);
}

static uint32_t chunk_bytes(const struct survey *survey, uint64_t span)
{
	double bytes = fmin(survey->rate * CHUNK_NS / NSEC_PER_SEC, span / (STEADY_CHUNKS + 3));

	return MAX(whole_blocks(survey, fmin(bytes, GAUGE_MAX_READ)), survey->gauge->block_size);
}

/*
 * Time the drive as it streams from @offset, for at most @span bytes. A read is
 * always queued behind the one under way, so the host's own time does not count.
 * Nor does the first chunk, part of which the drive may have read ahead.
 */
static int measure_rate(struct survey *survey, uint64_t offset, uint64_t span)
{
	uint64_t first_ns = 0, last_ns = 0, least_ns = UINT64_MAX, most_ns = 0;
	uint32_t chunk = chunk_bytes(survey, span);
	unsigned int started = 0, ended = 0, limit = span / chunk - 1;
	int err = read_block(survey, offset);

	offset += survey->gauge->block_size;
	while (!err && ended < limit) {
		uint64_t now_ns;

		if (started < limit && started - ended < GAUGE_DEPTH) {
			err = start_read(survey, offset + (uint64_t)chunk * started++, chunk);
			continue;
		}
		err = survey->gauge->finish(survey->gauge);
		now_ns = elapsed_ns(survey);
		if (!ended++) {
			first_ns = now_ns;
		} else {
			least_ns = MIN(least_ns, now_ns - last_ns);
			most_ns = MAX(most_ns, now_ns - last_ns);
		}
		last_ns = now_ns;
		if (now_ns - first_ns > LONG_RUN_NS ||
		    (ended == STEADY_CHUNKS && most_ns <= least_ns * STEADY_SPREAD))
			limit = started;
	}
	if (!err)
		survey->rate = fmin((ended - 1.0) * chunk * NSEC_PER_SEC / MAX(last_ns - first_ns, 1),
				    MOST_RATE);
	return err;
}

static int by_value(const void *a, const void *b)
{
	const double *left = a, *right = b;

	return (*left > *right) - (*left < *right);
}

/*
 * A sector just before the one last read comes by again after one revolution,
 * less the time between the two. Reading the same sector again would only time
 * the cache; and those that the drive did cache are passed over.
 */
static int measure_rotation(struct survey *survey)
{
	uint64_t step = MAX(whole_blocks(survey, survey->rate * BACKWARD_STEP_NS / NSEC_PER_SEC),
			    survey->gauge->block_size);
	uint64_t offset = whole_blocks(survey, survey->gauge->capacity / 64 *
						(1 + erand48(survey->random)));
	uint64_t passed_offset = offset, passed_ns;
	size_t count = 0, single = 0;
	int err = read_block(survey, offset);
	double turns[TURNS];

	passed_ns = elapsed_ns(survey);
	for (int i = 0; !err && i < MOST_BACKWARD_READS && count < TURNS && offset >= step; i++) {
		uint64_t asked_ns = elapsed_ns(survey), now_ns;

		if (asked_ns > ROTATION_ENDS_NS && count >= LEAST_TURNS)
			break;
		offset -= step;
		err = read_block(survey, offset);
		now_ns = elapsed_ns(survey);
		if (now_ns - asked_ns < LEAST_TURN_NS)
			continue;
		turns[count++] = now_ns - passed_ns +
				 (passed_offset - offset) / survey->rate * NSEC_PER_SEC;
		passed_offset = offset;
		passed_ns = now_ns;
	}
	if (err || count < LEAST_TURNS)
		return err;

	/* Some reads miss their turn, so take the median of the lowest cluster. */
	qsort(turns, count, sizeof(*turns), by_value);
	while (single < count && turns[single] < 1.5 * turns[count / 4])
		single++;
	/* Delays that do not agree are no platter's. */
	if (turns[single * 3 / 4] < 1.15 * turns[single / 4])
		survey->profile->rotation_ns = fmin(turns[single / 2], NSEC_PER_SEC);
	return 0;
}

static uint64_t run_span(const struct survey *survey)
{
	uint64_t most = survey->profile->rotation_ns ? LONG_RUN_BYTES : SHORT_RUN_BYTES;
	double enough = survey->rate * (LONG_RUN_NS + 4 * CHUNK_NS) / NSEC_PER_SEC;

	return whole_blocks(survey, fmax(fmin(enough, MIN(most, survey->gauge->capacity / 256)),
					 (STEADY_CHUNKS + 3.0) * survey->gauge->block_size));
}

/* Measure at @fraction of the disk, or a little off it toward the middle. */
static int measure_near(struct survey *survey, double fraction, uint64_t *offset)
{
	uint64_t span = run_span(survey);

	fraction += copysign(erand48(survey->random) / (16 * ZONES), 0.5 - fraction);
	*offset = whole_blocks(survey, fraction * (survey->gauge->capacity - span));
	return measure_rate(survey, *offset, span);
}

/* A zone reaches from one measurement to the next, and has the lower of their rates. */
static int measure_zones(struct survey *survey)
{
	struct cmsched_profile *profile = survey->profile;
	unsigned int zones = profile->rotation_ns ? ZONES : FLAT_ZONES;
	uint64_t start = 0;

	for (unsigned int i = 0; i <= zones;) {
		double before = survey->rate, suspect, rate;
		uint64_t offset;
		int err = measure_near(survey, (double)i / zones, &offset);

		if (!err && survey->rate < before * SUSPECT_DROP) {
			suspect = survey->rate;
			survey->rate = before;
			err = measure_near(survey, (double)i / zones, &offset);
			survey->rate = fmax(survey->rate, suspect);
		}
		if (err)
			return err;
		rate = fmin(before, survey->rate) * RATE_MARGIN;
		if (rate < LEAST_RATE)
			return -ETIME;
		if (i) {
			profile->zones[profile->nr_zones++] = (struct cmsched_zone) { start, rate };
			start = offset;
		}
		show_progress(survey, 5 + 55 * i / zones);
		/* When behind, leave points out, but not the last. */
		i = MAX(i + 1, MIN(elapsed_ns(survey) * zones / ZONES_END_NS, zones));
	}
	return 0;
}

static double transfer_ns(const struct survey *survey, uint64_t offset)
{
	const struct cmsched_zone *zone = &survey->profile->zones[survey->profile->nr_zones - 1];

	while (zone->start > offset)
		zone--;
	return (double)survey->gauge->block_size * NSEC_PER_SEC / zone->rate_bytes;
}

/* Seek over @distance from *@head, having first moved to where that is possible. */
static int sample_seek(struct survey *survey, uint64_t *head, uint64_t distance,
		       struct seek_sample *sample)
{
	uint64_t last = survey->gauge->capacity - survey->gauge->block_size, asked_ns;
	bool inward = erand48(survey->random) < 0.5;
	int err = 0;

	if (distance > *head && distance > last - *head) {
		*head = whole_blocks(survey, erand48(survey->random) * (last - distance));
		*head += inward ? 0 : distance;
		err = read_block(survey, *head);
	}
	if (distance > (inward ? last - *head : *head))
		inward = !inward;
	*head = inward ? *head + distance : *head - distance;

	asked_ns = elapsed_ns(survey);
	err = err ?: read_block(survey, *head);
	sample->time_ns = elapsed_ns(survey) - asked_ns - transfer_ns(survey, *head);
	sample->fraction = (double)distance / survey->gauge->capacity;
	return err;
}

static int measure_seeks(struct survey *survey)
{
	const struct cmsched_profile *profile = survey->profile;
	size_t count = 0, wanted = profile->rotation_ns ? SEEKS : FLAT_SEEKS;
	double track = (double)profile->zones[0].rate_bytes * profile->rotation_ns / NSEC_PER_SEC;
	double least = fmin(LEAST_SEEK_TURNS * track, profile->capacity / 16);
	double most = profile->capacity - survey->gauge->block_size, u = erand48(survey->random);
	uint64_t head = whole_blocks(survey, profile->capacity / 2);
	int err = read_block(survey, head);
	struct seek_sample samples[SEEKS];

	while (!err && count < wanted && elapsed_ns(survey) < SEEKS_END_NS) {
		/* Steps of the golden ratio are evenly spread, wherever they stop. */
		u = fmod(u + (sqrt(5) - 1) / 2, 1);
		err = sample_seek(survey, &head,
				  whole_blocks(survey, least + seek_fraction(u) * (most - least)),
				  &samples[count++]);
		show_progress(survey, 60 + 40 * count / wanted);
	}
	if (err || count < LEAST_SEEKS)
		return err ?: -ETIME;
	fit_seek_curve(samples, count, survey->profile);
	return 0;
}

int measure_disk(struct gauge *gauge, uint64_t seed, struct cmsched_profile *profile)
{
	struct survey survey = {
		.gauge = gauge, .profile = profile, .began_ns = gauge->now_ns(gauge),
		.random = { seed, seed >> 16, seed >> 32 }, .rate = 2e6,
	};
	uint64_t offset;
	int err = 0;

	*profile = (struct cmsched_profile) { .size = sizeof(*profile), .capacity = gauge->capacity };
	/* The size of the reads follows from the rate, so close in on that first. */
	for (int i = 0; !err && i < 3; i++)
		err = measure_near(&survey, 1.0 / 64, &offset);
	return err ?: measure_rotation(&survey) ?: measure_zones(&survey) ?: measure_seeks(&survey);
}
