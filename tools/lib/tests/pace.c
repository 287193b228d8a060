// SPDX-License-Identifier: GPL-2.0
#include "lib/pace.h"
#include "lib/unit-test.h"

#define S NSEC_PER_SEC

/* At 1000 bytes a second, it has read two seconds and starts to play at 10 s. */
static struct pace started(void)
{
	struct pace pace = { .rate_bytes = 1000, .preroll_ns = 2 * S, .ahead_ns = S };

	pace_arrived(&pace, 1000, 5 * S);
	assert_int_equal(pace_next_ns(&pace), 0);
	pace_arrived(&pace, 1000, 10 * S);
	return pace;
}

TEST(a_slow_start_is_no_hiccup)
{
	struct pace pace = started();

	assert_int_equal(pace.began_ns, 10 * S);
	assert_int_equal(pace_next_ns(&pace), 11 * S);
	pace_arrived(&pace, 1000, 12 * S);
	assert_int_equal(pace.hiccups, 0);
}

TEST(a_late_block_stops_the_picture_once)
{
	struct pace pace = started();

	pace_arrived(&pace, 1000, 15 * S);
	pace_arrived(&pace, 1000, 15 * S);
	assert_int_equal(pace.hiccups, 1);
	assert_int_equal(pace.stalled_ns, 3 * S);
}

TEST(a_pause_is_no_hiccup_and_earns_no_burst)
{
	struct pace pace = started();

	pace_held(&pace, 10 * S, 70 * S);
	assert_int_equal(pace_next_ns(&pace), 70 * S);
	pace_arrived(&pace, 1000, 70 * S);
	assert_int_equal(pace.hiccups, 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_slow_start_is_no_hiccup),
		cmocka_unit_test(a_late_block_stops_the_picture_once),
		cmocka_unit_test(a_pause_is_no_hiccup_and_earns_no_burst),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
