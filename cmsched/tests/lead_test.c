// SPDX-License-Identifier: GPL-2.0
#include "../core/lead.h"
#include "fixture.h"

/* A byte a millisecond, so that positions read as times. */
static const struct cmsched_terms terms = { 1000, SIM_SECONDS(4), SIM_SECONDS(4) };

static struct cms_lead_step step(u64 ready, u64 asked, enum cms_work_ahead policy)
{
	struct cms_lead lead = { 50000, 50000 + ready, 50000 + asked, 100000, 50000 };

	return cms_lead_step(&lead, &terms, policy, 20250);
}

static void rounds_begin_short_and_hurried(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, step(0, 0, CMS_GREEDY).bytes, 1000);
	KUNIT_EXPECT_EQ(test, step(0, 0, CMS_GREEDY).within_ns, 1);
	KUNIT_EXPECT_EQ(test, step(500, 1000, CMS_GREEDY).bytes, 0);
	KUNIT_EXPECT_EQ(test, step(1000, 1000, CMS_GREEDY).bytes, 2000);
	KUNIT_EXPECT_EQ(test, step(2500, 2500, CMS_GREEDY).bytes, 3500);
	KUNIT_EXPECT_EQ(test, step(2500, 2500, CMS_GREEDY).within_ns, SIM_MS(2250));
}

static void static_asks_for_a_block_one_deadline_early(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, step(4600, 4600, CMS_STATIC).bytes, 0);
	KUNIT_EXPECT_EQ(test, step(4400, 4400, CMS_STATIC).bytes, 4000);
	KUNIT_EXPECT_EQ(test, step(4400, 4400, CMS_STATIC).within_ns, 0);
	KUNIT_EXPECT_EQ(test, step(4300, 8300, CMS_STATIC).bytes, 0);
}

static void greedy_fills_the_buffer_in_one_run(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, step(4400, 4400, CMS_GREEDY).bytes, 15600);
	KUNIT_EXPECT_EQ(test, step(11000, 11000, CMS_GREEDY).bytes, 0);
}

static void cyclical_tops_up_a_block_at_a_time(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, step(9000, 9000, CMS_CYCLICAL).bytes, 4000);
	KUNIT_EXPECT_EQ(test, step(9000, 13000, CMS_CYCLICAL).bytes, 0);
	KUNIT_EXPECT_EQ(test, step(16100, 16100, CMS_CYCLICAL).bytes, 0);
}

static void nothing_is_asked_past_the_end(struct kunit *test)
{
	struct cms_lead lead = { 99700, 99700, 99700, 100000 };

	KUNIT_EXPECT_EQ(test, cms_lead_step(&lead, &terms, CMS_GREEDY, 20000).bytes, 300);
	lead.size = 50000;
	KUNIT_EXPECT_EQ(test, cms_lead_step(&lead, &terms, CMS_GREEDY, 20000).bytes, 0);
}

static void longest_round_of_video_fits_32_mib(struct kunit *test)
{
	struct cmsched_terms video = { VIDEO_RATE, SIM_SECONDS(4), SIM_SECONDS(4) };

	KUNIT_EXPECT_GE(test, cms_lead_memory(&video), 8 * VIDEO_RATE);
	KUNIT_EXPECT_LE(test, cms_lead_useful_memory(&video), SZ_32M);
}

static struct kunit_case cases[] = {
	KUNIT_CASE(rounds_begin_short_and_hurried),
	KUNIT_CASE(static_asks_for_a_block_one_deadline_early),
	KUNIT_CASE(greedy_fills_the_buffer_in_one_run),
	KUNIT_CASE(cyclical_tops_up_a_block_at_a_time),
	KUNIT_CASE(nothing_is_asked_past_the_end),
	KUNIT_CASE(longest_round_of_video_fits_32_mib),
	{}
};

static struct kunit_suite cmsched_lead = {
	.name = "cmsched_lead",
	.test_cases = cases,
};

kunit_test_suite(cmsched_lead);
