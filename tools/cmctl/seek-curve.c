// SPDX-License-Identifier: GPL-2.0
/*
 * An arm accelerates, so its time grows about as the root of the distance. The
 * curve is fitted as straight pieces over that root.
 *
 * The wait for the sector spreads the samples evenly over a band one revolution
 * wide. Its edges fix its place far better than its mean does, so the fit is
 * moved only by the samples near or beyond them. That takes a tenth of the
 * samples that least squares would need.
 */
#include <math.h>
#include <stdbool.h>

#include "lib/cli.h"
#include "seek-curve.h"

#define PIECES		7
/* Pieces, and samples, crowd toward the short seeks that a sweep makes. */
#define CROWDING	2.8
/* Samples within this many revolutions of the band's middle do not move it. */
#define QUIET_TURNS	0.44
/* One this far beyond the band was retried or held up. */
#define STRAY_NS	3e6
#define MOST_TURNS	8
#define MEAN_STEPS	12
#define EDGE_STEPS	60

struct point {
	unsigned int piece;
	double along;		/* from 0 to 1 within the piece */
	double time_ns;
};

struct fit {
	struct point *points;
	size_t count;
	double roots[PIECES + 1];	/* where the pieces meet */
	double middle_ns[PIECES + 1];	/* of the band there */
};

double seek_fraction(double u)
{
	return pow(u, CROWDING);
}

static struct point locate(const struct fit *fit, double fraction, double time_ns)
{
	double root = sqrt(fraction);
	unsigned int i = 0;

	while (i < PIECES - 1 && root > fit->roots[i + 1])
		i++;
	return (struct point) {
		i, (root - fit->roots[i]) / (fit->roots[i + 1] - fit->roots[i]), time_ns
	};
}

static double middle_at(const struct fit *fit, struct point point)
{
	return fit->middle_ns[point.piece] * (1 - point.along) +
	       fit->middle_ns[point.piece + 1] * point.along;
}

/*
 * Move each joint toward the samples beside it. Residuals within @quiet_ns of 0
 * do not pull, and none pulls harder than one at @limit_ns; with @drop, those
 * beyond that do not pull at all.
 */
static void step(struct fit *fit, double quiet_ns, double limit_ns, bool drop)
{
	double pull[PIECES + 1] = {}, weight[PIECES + 1] = {};

	for (size_t i = 0; i < fit->count; i++) {
		struct point point = fit->points[i];
		double residual = point.time_ns - middle_at(fit, point);
		double force = copysign(fmax(fmin(fabs(residual), limit_ns) - quiet_ns, 0), residual);

		if (!force || (drop && fabs(residual) > limit_ns))
			continue;
		pull[point.piece] += force * (1 - point.along);
		pull[point.piece + 1] += force * point.along;
		weight[point.piece] += 1 - point.along;
		weight[point.piece + 1] += point.along;
	}
	for (unsigned int i = 0; i <= PIECES; i++)
		fit->middle_ns[i] += pull[i] / (weight[i] + 1);
}

/* How many widths of the band there are in @period_ns. Its samples lie a quarter off its middle. */
static double bands_in(const struct fit *fit, double period_ns)
{
	double sum = 0;

	for (size_t i = 0; i < fit->count; i++)
		sum += fmin(fabs(fit->points[i].time_ns - middle_at(fit, fit->points[i])),
			    period_ns / 2);
	return fmin(fmax(round(period_ns / (4 * sum / fit->count + 1)), 1), MOST_TURNS);
}

/* What strays add to the mean seek. A stall counts as no more than @most_ns. */
static double stray_cost(const struct fit *fit, double limit_ns, double most_ns)
{
	double sum = 0;

	for (size_t i = 0; i < fit->count; i++) {
		double residual = fit->points[i].time_ns - middle_at(fit, fit->points[i]);

		if (residual > limit_ns)
			sum += fmin(residual, most_ns);
	}
	return sum / fit->count;
}

static void tabulate(const struct fit *fit, double offset_ns, struct cmsched_profile *profile)
{
	struct cmsched_seek last = { 0, NSEC_PER_USEC };

	profile->nr_seeks = CMSCHED_MAX_SEEKS;
	for (unsigned int i = 0; i < CMSCHED_MAX_SEEKS; i++) {
		double fraction = seek_fraction((double)i / (CMSCHED_MAX_SEEKS - 1));
		double time_ns = middle_at(fit, locate(fit, fraction, 0)) + offset_ns;

		last.distance = fmax(fraction * profile->capacity, last.distance + 512);
		last.time_ns = fmin(fmax(time_ns, last.time_ns), NSEC_PER_SEC);
		profile->seeks[i] = last;
	}
}

void fit_seek_curve(const struct seek_sample *samples, size_t count,
		    struct cmsched_profile *profile)
{
	struct fit fit = { .points = xcalloc(count, sizeof(*fit.points)), .count = count };
	double turn_ns = profile->rotation_ns, limit_ns = turn_ns / 2 + STRAY_NS;

	for (unsigned int i = 0; i <= PIECES; i++)
		fit.roots[i] = sqrt(seek_fraction((double)i / PIECES));
	for (size_t i = 0; i < count; i++)
		fit.points[i] = locate(&fit, samples[i].fraction, samples[i].time_ns);

	step(&fit, 0, INFINITY, false);
	for (int i = 0; i < MEAN_STEPS; i++)
		step(&fit, 0, 2 * limit_ns, false);
	for (int i = 0; i < MEAN_STEPS; i++)
		step(&fit, 0, limit_ns, false);

	turn_ns /= bands_in(&fit, turn_ns);
	profile->rotation_ns = turn_ns;
	limit_ns = turn_ns / 2 + STRAY_NS;
	for (int i = 0; i < EDGE_STEPS; i++)
		step(&fit, QUIET_TURNS * turn_ns, limit_ns, true);

	tabulate(&fit, stray_cost(&fit, limit_ns, 4 * limit_ns) - turn_ns / 2, profile);
	free(fit.points);
}
