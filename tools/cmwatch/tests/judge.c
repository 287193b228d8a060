// SPDX-License-Identifier: GPL-2.0
#include "cmwatch/judge.h"
#include "lib/unit-test.h"

#define RATE 1000

/* Each digit is a second, and says how many seconds of media were read in it. */
static struct judge after(const char *seconds)
{
	struct judge judge = {};

	for (; *seconds; seconds++)
		judge_sample(&judge, (*seconds - '0') * RATE, NSEC_PER_SEC);
	return judge;
}

static bool is_bulk(const char *seconds)
{
	struct judge judge = after(seconds);

	return judge_is_bulk(&judge, RATE);
}

TEST(playback_with_bursts_and_seeks_is_not_bulk)
{
	assert_false(is_bulk("1111"));
	assert_false(is_bulk("2222"));
	assert_false(is_bulk("9111"));
	assert_false(is_bulk("4000400"));
	assert_false(is_bulk("999"));
	assert_false(is_bulk("99999111"));
}

TEST(a_copy_is_bulk_even_in_fits)
{
	assert_true(is_bulk("3333"));
	assert_true(is_bulk("9090"));
	assert_true(is_bulk("11119999"));
}

TEST(doubt_lasts_while_the_reader_is_new_or_fast)
{
	struct judge fresh = after("1"), steady = after("11"), fast = after("55");

	assert_true(judge_in_doubt(&fresh, RATE));
	assert_false(judge_in_doubt(&steady, RATE));
	assert_true(judge_in_doubt(&fast, RATE));
}

TEST(a_rest_is_shorter_than_the_lead)
{
	struct judge judge = after("3339");

	assert_int_equal(judge_rest_ns(&judge, RATE), 3 * NSEC_PER_SEC);
	assert_int_equal(judge_rest_ns(&judge, 1), 30 * NSEC_PER_SEC);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(playback_with_bursts_and_seeks_is_not_bulk),
		cmocka_unit_test(a_copy_is_bulk_even_in_fits),
		cmocka_unit_test(doubt_lasts_while_the_reader_is_new_or_fast),
		cmocka_unit_test(a_rest_is_shorter_than_the_lead),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
