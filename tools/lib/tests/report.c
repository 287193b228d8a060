// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "lib/report.h"
#include "lib/text.h"
#include "lib/unit-test.h"

#define AWKWARD "a \"b\"\n\xff\xc3\xa9"

static const struct report_field fields[] = {
	{ "name", "NAME", REPORT_TEXT },
	{ "rate_bytes", "RATE", REPORT_RATE },
	{ "slack_ns", "SLACK", REPORT_DURATION },
	{ "secret", NULL, REPORT_COUNT },
	{ "unset", "UNSET", REPORT_SIZE },
	{}
};

static char *printed(struct report *report, bool json)
{
	size_t size;
	char *text;
	FILE *out = open_memstream(&text, &size);

	report_text(report, "name", AWKWARD);
	report_number(report, "rate_bytes", 3125000);
	report_number(report, "slack_ns", -2000000);
	report_number(report, "secret", UINT64_MAX);
	report_write(report, json, out);
	fclose(out);
	return text;
}

TEST(json_is_valid_and_loses_no_byte)
{
	char *text = printed(report_record("thing", fields), true);

	assert_contains(text, "\"version\": 1");
	assert_contains(text, "\"name\": \"a \\\"b\\\"\\n\xef\xbf\xbd\xc3\xa9\"");
	assert_contains(text, "\"name_hex\": \"61202262220affc3a9\"");
	assert_contains(text, "\"slack_ns\": -2000000");
	assert_contains(text, "\"secret\": 18446744073709551615");
	assert_contains(text, "\"unset\": null");
	free(text);
}

TEST(a_row_of_text_stays_on_its_line)
{
	struct report *report = report_table("things", fields);
	char *text;

	report_row(report);
	text = printed(report, false);
	assert_contains(text, "a \"b\"\\x0a\\xff");
	assert_contains(text, "25 Mbit/s -2 ms     -\n");
	assert_null(strstr(text, "1844"));
	free(text);
}

TEST(a_record_has_a_line_for_each_field)
{
	char *text = printed(report_record("thing", fields), false);

	assert_contains(text, "\nRATE:  25 Mbit/s\n");
	assert_null(strstr(text, "UNSET"));
	free(text);
}

TEST(names_in_messages_are_escaped)
{
	char small[12];

	assert_string_equal(quoted("it's\n\xff\xc3\xa9\xc2\x9b"),
			    "'it\\x27s\\x0a\\xff\xc3\xa9\\xc2\\x9b'");
	assert_string_equal(quote_name(small, sizeof(small), "0123456789abc"), "'012345...'");
	assert_int_equal(utf8_length("\xc0\x80"), 0);
	assert_int_equal(utf8_length("\xed\xa0\x80"), 0);
	assert_int_equal(utf8_length("\xe2\x82"), 0);
	assert_int_equal(utf8_length("\xf0\x9f\x8e\xac"), 4);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(json_is_valid_and_loses_no_byte),
		cmocka_unit_test(a_row_of_text_stays_on_its_line),
		cmocka_unit_test(a_record_has_a_line_for_each_field),
		cmocka_unit_test(names_in_messages_are_escaped),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
