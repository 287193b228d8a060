/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CMS_FIXTURE_H
#define CMS_FIXTURE_H

#include <kunit/test.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "sim.h"

/* 25 Mbit/s. */
#define VIDEO_RATE 3125000

#define EXPECT_BETWEEN(test, value, low, high) do {		\
	s64 _value = (value);					\
								\
	KUNIT_EXPECT_GE(test, _value, (s64)(low));		\
	KUNIT_EXPECT_LE(test, _value, (s64)(high));		\
} while (0)

static inline int sim_case_init(struct kunit *test)
{
	test->priv = kvmalloc(sizeof(struct sim), GFP_KERNEL);
	return test->priv ? 0 : -ENOMEM;
}

static inline void sim_case_exit(struct kunit *test)
{
	kvfree(test->priv);
}

#define SIM_SUITE(suite, cases)					\
static struct kunit_suite suite = {				\
	.name = #suite,						\
	.init = sim_case_init,					\
	.exit = sim_case_exit,					\
	.test_cases = cases,					\
};								\
kunit_test_suite(suite)

static inline struct sim *fresh_sim(struct kunit *test, const char *drive, u64 seed)
{
	sim_init(test->priv, drive_profile(drive), seed);
	return test->priv;
}

/* Admit equal viewers up to @most, and return how many were. */
static inline u32 add_viewers(struct sim *sim, u32 most, u64 rate_bytes, u64 period_ns)
{
	u32 count = 0;

	while (count < most && sim_viewer(sim, rate_bytes, period_ns))
		count++;
	return count;
}

#endif /* CMS_FIXTURE_H */
