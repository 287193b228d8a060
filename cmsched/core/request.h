/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CMS_REQUEST_H
#define CMS_REQUEST_H

#include <linux/list.h>
#include <linux/rbtree.h>

/* Best-effort priorities: the hurried streams, then ioprio's classes and levels. */
#define CMS_PRIO_HURRY		0
#define CMS_PRIO_RT(level)	(1 + (level))
#define CMS_PRIO_BE(level)	(9 + (level))
#define CMS_PRIO_IDLE		17
#define CMS_PRIORITIES		18

#define CMS_WRITE	(1U << 0)
#define CMS_CACHED	(1U << 1)	/* the drive may acknowledge it before it is written */
#define CMS_ASYNC	(1U << 2)	/* nobody waits for it */
#define CMS_META	(1U << 3)	/* a file system's own */
#define CMS_NO_DATA	(1U << 4)	/* its length says nothing of its cost: a discard */

/* Why a request was dispatched when it was. */
enum cms_reason {
	CMS_NO_STREAMS,		/* nothing is admitted */
	CMS_ROUND,		/* its stream's turn in the sweep */
	CMS_SLACK,		/* best effort, and no stream needs the time */
	CMS_JUMP,		/* the same, and it interrupts a sweep */
	CMS_FLOOR,		/* best effort is owed its floor */
	CMS_IDLE,		/* best effort, and no stream is waiting */
};

/* A request as the scheduler sees it. The caller zeroes it and sets the first five fields. */
struct cms_request {
	u64 sector;
	u32 sectors;
	u8 flags;
	u8 priority;
	struct cms_stream *stream;	/* NULL for best effort */

	u8 reason;
	bool dispatched;
	u64 arrived_ns;
	u64 dispatched_ns;
	u64 deadline_ns;		/* once dispatched; 0 if it was promised none */
	u64 predicted_ns;

	struct list_head link;		/* in its stream's queue, then among those in flight */
	struct cms_queue *queue;	/* the best-effort queue that holds it, or NULL */
	struct list_head age_link;
	struct rb_node sector_node;
};

static inline u64 cms_request_end(const struct cms_request *request)
{
	return request->sector + request->sectors;
}

#endif /* CMS_REQUEST_H */
