// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "progress.h"
#include "text.h"
#include "util.h"

#define REDRAW_NS (200 * NSEC_PER_MSEC)
#define BAR "########################"

static uint64_t next_draw_ns;
static int drawn_width;

void progress_show(const char *what, uint64_t done, uint64_t total)
{
	double fraction = done < total ? (double)done / total : 1;
	uint64_t now = monotonic_ns();
	int width = sizeof(BAR) - 1;
	char name[44];

	if (now < next_draw_ns)
		return;
	if (next_draw_ns && isatty(STDERR_FILENO) && strcmp(getenv("TERM") ?: "", "dumb")) {
		width = fprintf(stderr, "\r%s [%-*.*s] %3d%%", escape_name(name, sizeof(name), what),
				width, (int)(fraction * width), BAR, (int)(fraction * 100));
		fprintf(stderr, "%*s", MAX(drawn_width - width, 0), "");
		drawn_width = width;
	}
	next_draw_ns = now + REDRAW_NS;
}

void progress_clear(void)
{
	if (drawn_width > 0)
		fprintf(stderr, "\r%*s\r", drawn_width, "");
	drawn_width = 0;
	next_draw_ns = 0;
}
