/* SPDX-License-Identifier: GPL-2.0 */
/* Asking cmprobe for a file's rate. Errors leave a message for cmsched_error(). */
#ifndef TOOLS_LIB_BITRATE_H
#define TOOLS_LIB_BITRATE_H

#include <stdint.h>
#include <sys/types.h>

struct bitrate_probe {
	pid_t pid;
	int answer;	/* hangs up when bitrate_finish() would not wait */
};

/* @fd may be closed once this returns. */
int bitrate_start(struct bitrate_probe *probe, int fd);
int bitrate_finish(struct bitrate_probe *probe, uint64_t *rate_bytes);

#endif /* TOOLS_LIB_BITRATE_H */
