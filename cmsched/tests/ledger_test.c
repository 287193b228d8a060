// SPDX-License-Identifier: GPL-2.0
#include "fixture.h"

#define NOW SIM_SECONDS(100)

static struct cms_load once(u32 ms)
{
	return (struct cms_load){ .transfer_ns = SIM_MS(ms) };
}

static struct cms_room room_at(struct cms_ledger *ledger, u64 now, u64 until_ns, u64 work_ns)
{
	return cms_ledger_room(ledger, &(struct cms_query){ now, now, until_ns, U64_MAX, work_ns });
}

static void slack_is_the_least_over_all_deadlines(struct kunit *test)
{
	struct cms_ledger *ledger = &fresh_sim(test, "reference", 1)->sched.ledger;
	struct cms_booking first = {}, second = {};
	struct cms_room room;

	KUNIT_EXPECT_EQ(test, room_at(ledger, NOW, U64_MAX, 0).slack_ns, S64_MAX);
	cms_book(&ledger->fixed, &first, once(50), NOW + SIM_MS(200), 0);
	cms_book(&ledger->fixed, &second, once(400), NOW + SIM_MS(500), 0);
	room = room_at(ledger, NOW, U64_MAX, SIM_MS(100));
	KUNIT_EXPECT_EQ(test, room.slack_ns, SIM_MS(50));
	KUNIT_EXPECT_EQ(test, room.fit_ns, NOW + SIM_MS(550));
	room = room_at(ledger, NOW, NOW + SIM_MS(500), SIM_MS(100));
	KUNIT_EXPECT_EQ(test, room.slack_ns, SIM_MS(150));
	KUNIT_EXPECT_EQ(test, room.fit_ns, NOW + SIM_MS(100));

	cms_booking_pay(&second, SIM_MS(30));
	KUNIT_EXPECT_EQ(test, room_at(ledger, NOW, U64_MAX, 0).slack_ns, SIM_MS(80));
}

static void slack_counts_blocks_not_yet_asked_for(struct kunit *test)
{
	struct cms_ledger *ledger = &fresh_sim(test, "reference", 1)->sched.ledger;
	struct cms_booking queued = {}, coming = {};

	cms_book(&ledger->fixed, &queued, once(400), NOW + SIM_MS(1000), 0);
	/* 100 ms in every 200 ms, from any moment: five blocks are due within the second. */
	cms_book(&ledger->floating, &coming, cms_load_periodic(SIM_MS(100), 0, SIM_MS(200)),
		 SIM_MS(200), 0);
	KUNIT_EXPECT_EQ(test, room_at(ledger, NOW, U64_MAX, 0).slack_ns, SIM_MS(100));
	KUNIT_EXPECT_EQ(test, room_at(ledger, NOW + SIM_MS(100), U64_MAX, 0).slack_ns, SIM_MS(50));
}

/* More bookings than buckets, at random: the answer is never more than the truth. */
static void shared_buckets_err_on_the_safe_side(struct kunit *test)
{
	struct sim *sim = fresh_sim(test, "reference", 7);
	struct cms_ledger *ledger = &sim->sched.ledger;
	struct sim_actor *actor, *other, *end = sim->actors + SIM_ACTORS;
	s64 truth = S64_MAX;
	u32 i;

	for (i = 0; i < 20 * SIM_ACTORS; i++) {
		actor = &sim->actors[i < SIM_ACTORS ? i : sim_random(sim, SIM_ACTORS)];
		actor->due_ns = NOW + SIM_MS(100) + sim_random(sim, SIM_MS(900));
		cms_book(&ledger->fixed, &actor->stream.block, once(2), actor->due_ns, i % 2 * 1000);
	}
	for (actor = sim->actors; actor < end; actor++) {
		s64 slack_ns = actor->due_ns - NOW;

		for (other = sim->actors; other < end; other++)
			slack_ns -= other->due_ns <= actor->due_ns ? SIM_MS(2) : 0;
		truth = min(truth, slack_ns);
	}
	EXPECT_BETWEEN(test, room_at(ledger, NOW, U64_MAX, 0).slack_ns,
		       truth - SIM_MS(30), truth);

	for (actor = sim->actors; actor < end; actor++)
		cms_booking_cancel(&actor->stream.block);
	KUNIT_EXPECT_TRUE(test, RB_EMPTY_ROOT(&ledger->fixed.by_due));
}

static struct kunit_case cases[] = {
	KUNIT_CASE(slack_is_the_least_over_all_deadlines),
	KUNIT_CASE(slack_counts_blocks_not_yet_asked_for),
	KUNIT_CASE(shared_buckets_err_on_the_safe_side),
	{}
};

SIM_SUITE(cmsched_ledger, cases);
