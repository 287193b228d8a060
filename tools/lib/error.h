/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TOOLS_LIB_ERROR_H
#define TOOLS_LIB_ERROR_H

#include <errno.h>

#include "libcmsched.h"
#include "text.h"

/* Leave a message, which may quote the last, for cmsched_error(). Returns -@code. */
int set_error(int code, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* The same for errno, whose text is added. */
int set_errno_error(const char *format, ...) __attribute__((format(printf, 1, 2)));
int set_memory_error(void);

#endif /* TOOLS_LIB_ERROR_H */
