// SPDX-License-Identifier: GPL-2.0
#include "formulas.h"

/* The least block with which @streams keep up, or 0 if none is enough. Rates are in bytes. */
u64 cms_round_block_bytes(u64 stream_rate, u64 disk_rate, u32 streams, u64 seek_ns)
{
	u64 period_ns;

	if (streams * stream_rate >= disk_rate)
		return 0;
	period_ns = mul_u64_u64_div_u64(streams * seek_ns, disk_rate,
					disk_rate - streams * stream_rate);
	return mul_u64_u64_div_u64(period_ns, stream_rate, NSEC_PER_SEC);
}

/* How many blocks can be read while one plays. */
u32 cms_round_streams(u64 stream_rate, u64 disk_rate, u64 block_bytes, u64 seek_ns)
{
	return div64_u64(mul_u64_u64_div_u64(block_bytes, NSEC_PER_SEC, stream_rate),
			 mul_u64_u64_div_u64(block_bytes, NSEC_PER_SEC, disk_rate) + seek_ns);
}

/* The share of a round that goes to seeking. */
u32 cms_round_waste_ppm(u64 stream_rate, u64 block_bytes, u32 streams, u64 seek_ns)
{
	return mul_u64_u64_div_u64(streams * seek_ns, stream_rate,
				   block_bytes * (NSEC_PER_SEC / CMS_PPM));
}

/* Seeks cost most when a group's blocks are evenly spread, this far apart. */
u64 cms_gss_distance(u64 capacity, u32 streams, u32 groups)
{
	return mul_u64_u64_div_u64(capacity, groups, streams);
}

/* Shared buffers: a block that plays for each stream, and one group's being read. */
u32 cms_gss_blocks(u32 streams, u32 groups)
{
	return streams + DIV_ROUND_UP(streams, groups);
}

u64 cms_gss_startup_ns(u64 period_ns, u32 groups)
{
	return period_ns + div_u64(period_ns, groups);
}

/* The block is proportional to the time between blocks, whatever the rates are. */
u32 cms_gss_best_groups(const struct cms_model *model, u32 streams)
{
	u64 least = U64_MAX;
	u32 groups, best = 1;

	for (groups = 1; groups <= streams; groups++) {
		u64 distance = cms_gss_distance(model->capacity, streams, groups);
		u64 gap_ns = cms_positioning_ns(model, distance);
		u64 memory = cms_gss_blocks(streams, groups) * gap_ns;

		if (memory < least) {
			least = memory;
			best = groups;
		}
		/* Gaps only grow, and there are always more blocks than streams. */
		if (streams * gap_ns >= least)
			break;
	}
	return best;
}
