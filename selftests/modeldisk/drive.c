// SPDX-License-Identifier: GPL-2.0
#include <linux/kernel.h>
#include <linux/math64.h>
#include <linux/string.h>
#include <linux/time64.h>

#include "drive.h"

/* A write that continues the last must arrive before its sector has passed. */
#define WRITE_GRACE_NS 20000

static const struct {
	const char *name;
	struct drive_params params;
} profiles[] = {
	{ "reference", {
		.capacity_mb = 8000000, .rpm = 7200, .zones = 20,
		.outer_kbps = 260000, .inner_kbps = 125000, .bus_kbps = 550000,
		.seek_base_us = 700, .seek_root_us = 14600,
		.lookahead_us = 8000, .speed_percent = 100,
	} },
	{ "5400rpm", {
		.capacity_mb = 4000000, .rpm = 5400, .zones = 16,
		.outer_kbps = 180000, .inner_kbps = 80000, .bus_kbps = 550000,
		.seek_base_us = 1500, .seek_root_us = 21000,
		.lookahead_us = 8000, .speed_percent = 100,
	} },
	/* 2697 cylinders: 1.5 + 0.510276 sqrt(c) ms below 108, else 6.5 + 0.004709 c. */
	{ "st31200w", {
		.capacity_mb = 1050, .rpm = 5400, .zones = 23,
		.outer_kbps = 4400, .inner_kbps = 2500, .bus_kbps = 20000,
		.seek_base_us = 1500, .seek_root_us = 26500,
		.knee_ppm = 40044, .line_base_us = 6500, .line_slope_us = 12700,
		.lookahead_us = 8000, .speed_percent = 100,
	} },
	/* For tests of what is stored rather than when. */
	{ "fast", {
		.capacity_mb = 8000000, .rpm = 6000000, .zones = 1,
		.outer_kbps = 4000000, .inner_kbps = 4000000, .bus_kbps = 4000000,
		.seek_base_us = 10, .lookahead_us = 8000, .speed_percent = 100,
	} },
};

const struct drive_params *drive_profile(const char *name)
{
	size_t i;

	for (i = 0; i < ARRAY_SIZE(profiles); i++)
		if (!strcmp(name, profiles[i].name))
			return &profiles[i].params;
	return NULL;
}

u64 drive_capacity(const struct drive_params *params)
{
	return round_down(params->capacity_mb * 1000000ULL, 4096);
}

u64 drive_rate(const struct drive_params *params, u64 offset)
{
	u64 zone = div64_u64(offset * params->zones, drive_capacity(params));
	u64 fall = zone * (params->outer_kbps - params->inner_kbps);

	if (params->zones > 1)
		fall = div_u64(fall, params->zones - 1);
	return (params->outer_kbps - fall) * 10 * params->speed_percent;
}

u64 drive_rotation_ns(const struct drive_params *params)
{
	return div_u64(60ULL * NSEC_PER_SEC, params->rpm);
}

u64 drive_seek_ns(const struct drive_params *params, u64 distance)
{
	/* The fraction of the disk, in units of 10^-12. */
	u64 fraction = mul_u64_u64_div_u64(distance, 1000000000000ULL, drive_capacity(params));
	u64 ppm = div_u64(fraction, 1000000);

	if (params->knee_ppm && ppm >= params->knee_ppm)
		return params->line_base_us * 1000ULL + div_u64(params->line_slope_us * ppm, 1000);
	return params->seek_base_us * 1000ULL +
	       div_u64((u64)params->seek_root_us * int_sqrt64(fraction), 1000);
}

/* The time from @now until the first byte at @offset is under the head. */
u64 drive_positioning_ns(const struct drive *drive, u64 now, u64 offset, bool write)
{
	const struct drive_params *params = &drive->params;
	u64 grace = write ? WRITE_GRACE_NS : params->lookahead_us * 1000ULL;
	u64 rotation = drive_rotation_ns(params);
	u64 distance = max(offset, drive->head) - min(offset, drive->head);
	u64 seek = distance ? drive_seek_ns(params, distance) : 0;
	u64 sector_angle, head_angle;

	if (!distance && write == drive->wrote && now <= drive->done_ns + grace)
		return 0;

	/* Angles are in ns of rotation. A zone is one spiral, read at its rate. */
	div64_u64_rem(mul_u64_u64_div_u64(offset, NSEC_PER_SEC, drive_rate(params, offset)),
		      rotation, &sector_angle);
	div64_u64_rem(now + seek, rotation, &head_angle);
	if (sector_angle < head_angle)
		sector_angle += rotation;
	return seek + sector_angle - head_angle;
}

/* Start a transfer at @now and return when it ends. */
u64 drive_serve(struct drive *drive, u64 now, u64 offset, u64 bytes, bool write)
{
	now += drive_positioning_ns(drive, now, offset, write);
	drive->done_ns = now + div64_u64(bytes * NSEC_PER_SEC, drive_rate(&drive->params, offset));
	drive->head = offset + bytes;
	drive->wrote = write;
	return drive->done_ns;
}
