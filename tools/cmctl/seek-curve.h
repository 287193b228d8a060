/* SPDX-License-Identifier: GPL-2.0 */
/* Fitting a seek curve to timings that each include an unknown part of a revolution. */
#ifndef CMCTL_SEEK_CURVE_H
#define CMCTL_SEEK_CURVE_H

#include <stddef.h>

#include <linux/cmsched.h>

struct seek_sample {
	double fraction;	/* the distance, over the capacity */
	double time_ns;		/* without the transfer */
};

/* Where to sample: maps evenly spread @u, from 0 to 1, to a fraction of the disk. */
double seek_fraction(double u);

/*
 * Set the seeks of @profile, whose capacity is known. Its rotation may have been
 * timed over several revolutions; the samples tell how many, and it is divided.
 */
void fit_seek_curve(const struct seek_sample *samples, size_t count,
		    struct cmsched_profile *profile);

#endif /* CMCTL_SEEK_CURVE_H */
