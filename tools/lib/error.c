// SPDX-License-Identifier: GPL-2.0
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "error.h"

static __thread char message[2 * QUOTED_SIZE];

const char *cmsched_error(void)
{
	return message;
}

int set_error(int code, const char *format, ...)
{
	char text[sizeof(message)];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	strcpy(message, text);
	return -code;
}

int set_errno_error(const char *format, ...)
{
	char text[sizeof(message)];
	int code = errno;
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	return set_error(code, "%s: %s", text, strerror(code));
}

int set_memory_error(void)
{
	return set_error(ENOMEM, "out of memory");
}
