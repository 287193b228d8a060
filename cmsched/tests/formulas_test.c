// SPDX-License-Identifier: GPL-2.0
/* The worked examples of Ghandeharizadeh and others, "Continuous media servers". */
#include <linux/module.h>

#include "../core/formulas.h"
#include "fixture.h"

#define MBIT(n) ((n) * 1000000ULL / 8)
#define CYLINDERS 2697

static void round_robin_block_and_waste(struct kunit *test)
{
	u64 block = cms_round_block_bytes(MBIT(4), MBIT(68), 15, SIM_MS(17));

	KUNIT_EXPECT_EQ(test, DIV_ROUND_CLOSEST_ULL(block, 1000), 1084);
	KUNIT_EXPECT_EQ(test, DIV_ROUND_CLOSEST(cms_round_waste_ppm(MBIT(4), block, 15, SIM_MS(17)),
						1000), 118);
	KUNIT_EXPECT_EQ(test, cms_round_block_bytes(MBIT(4), MBIT(68), 17, SIM_MS(17)), 0);
}

static void megabyte_blocks_last_two_seconds_and_carry_fourteen(struct kunit *test)
{
	struct cmsched_terms terms = { MBIT(4), SIM_SECONDS(2), SIM_SECONDS(2) };
	struct cmsched_leg leg = {};

	KUNIT_EXPECT_EQ(test, cms_demand(&terms, &leg, 1, false).bytes, round_up(1000000, 4096));
	KUNIT_EXPECT_EQ(test, cms_round_streams(MBIT(4), MBIT(68), 1000000, SIM_MS(17)), 14);
}

static void gss_spans_round_robin_and_scan(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, cms_gss_distance(CYLINDERS, 15, 15), CYLINDERS);
	KUNIT_EXPECT_EQ(test, cms_gss_distance(CYLINDERS, 15, 1), CYLINDERS / 15);
	KUNIT_EXPECT_EQ(test, cms_gss_blocks(4, 2), 6);
	KUNIT_EXPECT_EQ(test, cms_gss_blocks(4, 1), 8);
	KUNIT_EXPECT_EQ(test, cms_gss_blocks(5, 2), 8);
	KUNIT_EXPECT_EQ(test, cms_gss_startup_ns(SIM_SECONDS(2), 4), SIM_MS(2500));
}

static u64 gss_memory(const struct cms_model *model, u32 streams, u32 groups)
{
	u64 gap_ns = cms_positioning_ns(model, cms_gss_distance(model->capacity, streams, groups));

	return cms_gss_blocks(streams, groups) *
	       cms_round_block_bytes(MBIT(1), MBIT(1000), streams, gap_ns);
}

static void chosen_groups_need_least_memory(struct kunit *test)
{
	const struct cms_model *model = &fresh_sim(test, "st31200w", 1)->sched.model;
	u32 streams, groups;

	for (streams = 1; streams <= 100; streams++) {
		u64 best = gss_memory(model, streams, cms_gss_best_groups(model, streams));

		/* Blocks are rounded to bytes. */
		for (groups = 1; groups <= streams; groups++)
			KUNIT_ASSERT_LE(test, best, gss_memory(model, streams, groups) + 2 * streams);
	}
	EXPECT_BETWEEN(test, cms_gss_best_groups(model, 40), 2, 10);
}

static void st31200w_seeks_as_published(struct kunit *test)
{
	const struct drive_params *drive = drive_profile("st31200w");
	const struct cms_model *model = &fresh_sim(test, "st31200w", 1)->sched.model;
	u64 hundred = div_u64(drive_capacity(drive) * 100, CYLINDERS);

	KUNIT_EXPECT_EQ(test, DIV_ROUND_CLOSEST_ULL(drive_seek_ns(drive, hundred), 10000), 660);
	KUNIT_EXPECT_EQ(test, DIV_ROUND_CLOSEST_ULL(drive_seek_ns(drive, drive_capacity(drive)),
						    10000), 1920);
	/* The scheduler's curve is straight between its points. */
	EXPECT_BETWEEN(test, cms_seek_ns(model, hundred >> 9), 6570000, 6630000);
	EXPECT_BETWEEN(test, model->full_seek_ns, 19190000, 19210000);
}

static void mixed_media_blocks_follow_their_rates(struct kunit *test)
{
	struct cmsched_terms video = { 4096 * 300, NSEC_PER_SEC, NSEC_PER_SEC };
	struct cmsched_terms audio = { 4096 * 10, NSEC_PER_SEC, NSEC_PER_SEC };
	struct cmsched_leg leg = {};

	KUNIT_EXPECT_EQ(test, cms_demand(&video, &leg, 1, false).bytes,
			30 * cms_demand(&audio, &leg, 1, false).bytes);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(round_robin_block_and_waste),
	KUNIT_CASE(megabyte_blocks_last_two_seconds_and_carry_fourteen),
	KUNIT_CASE(gss_spans_round_robin_and_scan),
	KUNIT_CASE(chosen_groups_need_least_memory),
	KUNIT_CASE(st31200w_seeks_as_published),
	KUNIT_CASE(mixed_media_blocks_follow_their_rates),
	{}
};

SIM_SUITE(cmsched_formulas, cases);

MODULE_DESCRIPTION("KUnit suites for cmsched's core");
MODULE_LICENSE("GPL");
