/* SPDX-License-Identifier: GPL-2.0 */
/* Reservations by file: title.c follows the readers, feed.c serves them, share.c pairs them. */
#ifndef CMSCHED_TITLE_H
#define CMSCHED_TITLE_H

#include <linux/fsnotify_backend.h>

#include "cmsched.h"
#include "core/lead.h"

/**
 * struct cmsched_title - a file that has reservations
 * @mark: keeps the inode, tells of each access, and goes at unmount or deletion
 * @link: among all titles; this and @users are under title.c's mutex
 * @users: readers, started or not
 * @inode: only between cmsched_title_hold() and cmsched_title_drop()
 * @mapping: only as a key
 * @ino: for reports
 * @lock: guards the rest, and the readers' changing fields
 * @gone: the mark has gone
 * @readers: the started ones, by position, furthest first
 */
struct cmsched_title {
	struct fsnotify_mark mark;
	struct list_head link;
	u32 users;
	struct inode *inode;
	const void *mapping;
	u64 ino;
	spinlock_t lock;
	bool gone;
	struct list_head readers;
};

/**
 * struct cmsched_reader - the one reader (or writer) that a reservation follows
 * @res: the reservation
 * @title: its file
 * @work: does all that may block; frees the reader in the end
 * @expected: the process that was announced, or NULL
 * @link: in the title's readers; empty unless started
 * @destroyed: the reservation is over
 * @grant: a copy of the reservation's
 * @booked_bytes: what the disks have really booked for it, each period
 * @file: the open file that it was last seen to use, as a key; or NULL
 * @process: who did so; also read under a disk's lock, as a key
 * @direct: that was with O_DIRECT
 * @evented_ns: and when
 * @seen_ns: when it was last noticed, by an event or otherwise; or 0
 * @spared_bytes: how much more a writer may dirty without being throttled
 * @lead: where it is, and how far ahead the cache is
 * @kept_from: the cache is whole from here to @lead.ready, and kept so
 * @stale_from: with @stale_to, cache that a seek has left behind
 * @stale_to: see above
 * @seeks: counted, so that the work and the followers notice one
 * @missed_at: 1 + the offset of a read that the elevator saw outside the window; no lock
 * @stray_ns: when the work last heard of one
 * @leader: whose cache it lives on; this and the rest are under cmsched_mutex too
 * @leader_seeks: the leader's @seeks when it became that
 * @seeks_when_joined: and its own
 * @retry_ns: when to ask admission again, after a refusal
 * @direct_user: whose direct I/O the legs match
 * @written_ns: when writeback was last started
 */
struct cmsched_reader {
	struct cmsched_res *res;
	struct cmsched_title *title;
	struct delayed_work work;
	struct pid *expected;

	struct list_head link;
	bool destroyed;
	struct cmsched_grant grant;
	u64 booked_bytes;
	const struct file *file;
	struct pid *process;
	bool direct;
	u64 evented_ns;
	u64 seen_ns;
	u64 spared_bytes;
	struct cms_lead lead;
	u64 kept_from;
	u64 stale_from;
	u64 stale_to;
	u32 seeks;
	atomic64_t missed_at;
	u64 stray_ns;

	struct cmsched_reader *leader;
	u32 leader_seeks;
	u32 seeks_when_joined;
	u64 retry_ns;
	struct pid *direct_user;
	u64 written_ns;
};

static inline bool cmsched_reader_writes(const struct cmsched_reader *reader)
{
	return reader->res->flags & CMSCHED_WRITE;
}

static inline bool cmsched_reader_is_direct(const struct cmsched_reader *reader)
{
	return READ_ONCE(reader->direct);
}

static inline bool cmsched_reader_orphaned(const struct cmsched_reader *reader)
{
	return READ_ONCE(reader->title->gone);
}

static inline const void *cmsched_reader_mapping(const struct cmsched_reader *reader)
{
	return reader->title->mapping;
}

static inline void cmsched_reader_wake(struct cmsched_reader *reader)
{
	mod_delayed_work(cmsched_wq, &reader->work, 0);
}

/* title.c */
int cmsched_titles_init(void);
void cmsched_titles_exit(void);
struct inode *cmsched_title_hold(struct cmsched_title *title);
void cmsched_title_drop(struct inode *inode);
int cmsched_reader_create(struct cmsched_res *res, const struct cmsched_add *arg);
void cmsched_reader_start(struct cmsched_reader *reader);
void cmsched_reader_regrant(struct cmsched_reader *reader);
void cmsched_reader_stop(struct cmsched_reader *reader);
void cmsched_reader_destroy(struct cmsched_reader *reader);
void cmsched_reader_free(struct cmsched_reader *reader);
void cmsched_reader_move(struct cmsched_reader *reader, u64 position);
int cmsched_reader_likeness(const struct cmsched_reader *reader);
void cmsched_reader_missed(struct cmsched_reader *reader, u64 missed_at);
void cmsched_reader_report(struct cmsched_reader *reader, struct cmsched_stream_info *info);

/* feed.c */
void cmsched_feed(struct work_struct *work);
struct cmsched_reader *cmsched_current_feeder(void);

/* share.c */
u64 cmsched_share_prospect(struct cmsched_reader *reader, const struct cmsched_terms *terms);
struct cmsched_reader *cmsched_share_follower(struct cmsched_reader *reader);
bool cmsched_share_outdated(struct cmsched_reader *reader);
void cmsched_share_update(struct cmsched_reader *reader);
void cmsched_share_leave(struct cmsched_reader *reader);

#endif /* CMSCHED_TITLE_H */
