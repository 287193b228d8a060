// SPDX-License-Identifier: GPL-2.0
#include <linux/kernel.h>
#include <linux/math64.h>
#include <linux/time64.h>

#include "firmware.h"

/* Commands wait for no more than this much of the cache to be written out. */
#define DESTAGE_BYTES (1024 * 1024)

static bool cacheable(const struct firmware *fw, const struct firmware_command *cmd)
{
	return cmd->op == FIRMWARE_WRITE && cmd->bytes <= fw->cache_kb * 1024ULL;
}

static u64 cached_ns(const struct firmware *fw, const struct firmware_command *cmd)
{
	return cmd->arrived_ns + div_u64(cmd->bytes * 1000000, fw->drive.params.bus_kbps);
}

static u64 cache_write(struct firmware *fw, const struct firmware_command *cmd, u64 now)
{
	u32 i;

	for (i = 0; i < fw->nr_dirty; i++)
		if (fw->dirty[i].offset + fw->dirty[i].bytes == cmd->offset)
			break;
	if (i == fw->nr_dirty) {
		fw->dirty[i].offset = cmd->offset;
		fw->dirty[i].bytes = 0;
		fw->nr_dirty++;
	}
	fw->dirty[i].bytes += cmd->bytes;
	fw->dirty_bytes += cmd->bytes;
	return max(now, cached_ns(fw, cmd));
}

/* Write out part of the nearest dirty run. */
static u64 destage(struct firmware *fw, u64 now)
{
	u64 least = U64_MAX, bytes;
	u32 i, best = 0;

	for (i = 0; i < fw->nr_dirty; i++) {
		u64 ns = drive_positioning_ns(&fw->drive, now, fw->dirty[i].offset, true);

		if (ns < least) {
			least = ns;
			best = i;
		}
	}
	bytes = min_t(u64, fw->dirty[best].bytes, DESTAGE_BYTES);
	now = drive_serve(&fw->drive, now, fw->dirty[best].offset, bytes, true);
	fw->dirty_bytes -= bytes;
	fw->dirty[best].offset += bytes;
	fw->dirty[best].bytes -= bytes;
	if (!fw->dirty[best].bytes)
		fw->dirty[best] = fw->dirty[--fw->nr_dirty];
	return now;
}

static bool cache_full(const struct firmware *fw, const struct firmware_command *cmd)
{
	return fw->nr_dirty == FIRMWARE_CACHE_RUNS ||
	       fw->dirty_bytes + cmd->bytes > fw->cache_kb * 1024ULL;
}

/* Shortest positioning time first. A flush is not queued: nothing passes it. */
static struct firmware_command *choose(struct firmware *fw, u64 now)
{
	struct firmware_command *cmd, *best;
	u64 ns, least = U64_MAX;

	best = list_first_entry(&fw->queue, struct firmware_command, link);
	if (list_is_singular(&fw->queue) ||
	    now >= best->arrived_ns + (u64)fw->starve_ms * NSEC_PER_MSEC)
		return best;

	list_for_each_entry(cmd, &fw->queue, link) {
		if (cmd->op == FIRMWARE_FLUSH)
			break;
		if (cacheable(fw, cmd))
			ns = cache_full(fw, cmd) ? U64_MAX : 0;
		else
			ns = drive_positioning_ns(&fw->drive, now, cmd->offset,
						  cmd->op != FIRMWARE_READ);
		if (ns < least) {
			least = ns;
			best = cmd;
		}
	}
	return best;
}

/* The drive is free at @now: set @active and @busy_until_ns for what it does next. */
void firmware_start(struct firmware *fw, u64 now)
{
	struct firmware_command *cmd;

	fw->active = NULL;
	if (list_empty(&fw->queue)) {
		fw->busy_until_ns = fw->nr_dirty ? destage(fw, now) : 0;
		return;
	}

	cmd = choose(fw, now);
	/* The bus works beside the platters, which need not wait for it. */
	if (cacheable(fw, cmd) && fw->nr_dirty && now < cached_ns(fw, cmd)) {
		fw->busy_until_ns = destage(fw, now);
		return;
	}
	now = max(now, cmd->arrived_ns) + (u64)fw->stall_ms * NSEC_PER_MSEC;
	fw->stall_ms = 0;
	if (cmd->op == FIRMWARE_FLUSH) {
		while (fw->nr_dirty)
			now = destage(fw, now);
	} else if (cacheable(fw, cmd)) {
		while (cache_full(fw, cmd))
			now = destage(fw, now);
		now = cache_write(fw, cmd, now);
	} else {
		now = drive_serve(&fw->drive, now, cmd->offset, cmd->bytes,
				  cmd->op != FIRMWARE_READ);
	}
	list_del(&cmd->link);
	fw->active = cmd;
	fw->busy_until_ns = now;
}
