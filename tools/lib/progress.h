/* SPDX-License-Identifier: GPL-2.0 */
/* A line on standard error that follows long work. It shows on a terminal only. */
#ifndef TOOLS_LIB_PROGRESS_H
#define TOOLS_LIB_PROGRESS_H

#include <stdint.h>

/* Call as often as you like: it draws five times a second, and not in the first fifth. */
void progress_show(const char *what, uint64_t done, uint64_t total);
/* Erase the line, when the work ends or before printing anything else. */
void progress_clear(void);

#endif /* TOOLS_LIB_PROGRESS_H */
