/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CMPROBE_SANDBOX_H
#define CMPROBE_SANDBOX_H

#include <stddef.h>
#include <stdint.h>

/*
 * Run @work in a child that has no privileges, bounded time and memory, and no
 * way to the outside but @fd. What it leaves in *@result comes back. Returns
 * NULL, or what went wrong.
 */
const char *run_sandboxed(void (*work)(int fd, void *result), int fd, void *result, size_t size,
			  uint64_t timeout_ns);

#endif /* CMPROBE_SANDBOX_H */
