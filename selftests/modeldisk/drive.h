/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The mechanics of a hard disk: how long a command takes from where the head
 * is. Pure, so that simulations share it with the driver. It has nothing in
 * common with the scheduler's own model, which must learn a disk by measuring.
 */
#ifndef MODELDISK_DRIVE_H
#define MODELDISK_DRIVE_H

#include <linux/types.h>

/**
 * struct drive_params - a kind of drive
 * @capacity_mb: in 10^6 bytes
 * @rpm: spindle speed
 * @zones: of equal capacity, with rates that fall evenly
 * @outer_kbps: the first zone's rate, in 1000 bytes a second
 * @inner_kbps: the last zone's
 * @bus_kbps: the rate to and from the drive's cache
 * @seek_base_us: a seek takes this, plus @seek_root_us * sqrt(fraction of the disk)
 * @seek_root_us: see above
 * @knee_ppm: from this fraction on, the curve is instead a straight line
 * @line_base_us: of this, plus @line_slope_us * fraction
 * @line_slope_us: see above
 * @lookahead_us: a read that continues the last within this pays no positioning
 * @speed_percent: of the transfer rates; lower it to make the drive go slow
 */
struct drive_params {
	u32 capacity_mb;
	u32 rpm;
	u32 zones;
	u32 outer_kbps;
	u32 inner_kbps;
	u32 bus_kbps;
	u32 seek_base_us;
	u32 seek_root_us;
	u32 knee_ppm;
	u32 line_base_us;
	u32 line_slope_us;
	u32 lookahead_us;
	u32 speed_percent;
};

struct drive {
	struct drive_params params;
	u64 head;		/* the byte after the last transfer */
	u64 done_ns;		/* when that ended */
	bool wrote;
};

const struct drive_params *drive_profile(const char *name);
u64 drive_capacity(const struct drive_params *params);
u64 drive_rate(const struct drive_params *params, u64 offset);
u64 drive_rotation_ns(const struct drive_params *params);
u64 drive_seek_ns(const struct drive_params *params, u64 distance);
u64 drive_positioning_ns(const struct drive *drive, u64 now, u64 offset, bool write);
u64 drive_serve(struct drive *drive, u64 now, u64 offset, u64 bytes, bool write);

#endif /* MODELDISK_DRIVE_H */
