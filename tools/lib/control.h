/* SPDX-License-Identifier: GPL-2.0 */
/* What the project's own programs use of libcmsched, beyond its public calls. */
#ifndef TOOLS_LIB_CONTROL_H
#define TOOLS_LIB_CONTROL_H

#include "cli.h"
#include "error.h"

/* Whether the terms are within the ABI's bounds. */
int check_terms(const struct cmsched_terms *terms);

/* Pass on the result of a call, or exit with its message. */
static inline int must(int result)
{
	if (result < 0)
		errx(EXIT_FAILURE, "%s", cmsched_error());
	return result;
}

/* The same for a call that admission may refuse. */
static inline void must_admit(int result)
{
	if (result == -ENOSPC)
		errx(EXIT_REFUSED, "%s", cmsched_error());
	must(result);
}

#endif /* TOOLS_LIB_CONTROL_H */
