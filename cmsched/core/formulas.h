/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Rounds in closed form, for equal streams on a disk of one rate: Yu, Chen and
 * Kandlur, "Design and analysis of a grouped sweeping scheme for multimedia
 * storage management". Round robin is GSS with a group for each stream.
 */
#ifndef CMS_FORMULAS_H
#define CMS_FORMULAS_H

#include "cost.h"

u64 cms_round_block_bytes(u64 stream_rate, u64 disk_rate, u32 streams, u64 seek_ns);
u32 cms_round_streams(u64 stream_rate, u64 disk_rate, u64 block_bytes, u64 seek_ns);
u32 cms_round_waste_ppm(u64 stream_rate, u64 block_bytes, u32 streams, u64 seek_ns);
u64 cms_gss_distance(u64 capacity, u32 streams, u32 groups);
u32 cms_gss_blocks(u32 streams, u32 groups);
u64 cms_gss_startup_ns(u64 period_ns, u32 groups);
u32 cms_gss_best_groups(const struct cms_model *model, u32 streams);

#endif /* CMS_FORMULAS_H */
