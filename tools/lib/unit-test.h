/* SPDX-License-Identifier: GPL-2.0 */
/* cmocka, with the headers that it needs before it. */
#ifndef TOOLS_LIB_UNIT_TEST_H
#define TOOLS_LIB_UNIT_TEST_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "util.h"

#define TEST(name) static void name(void **state __attribute__((unused)))

static inline void assert_contains(const char *text, const char *part)
{
	if (!text || !strstr(text, part))
		fail_msg("\"%s\" lacks \"%s\"", text ?: "(nothing)", part);
}

#endif /* TOOLS_LIB_UNIT_TEST_H */
