// SPDX-License-Identifier: GPL-2.0
/*
 * Each reservation by file has a work item. For a reader it keeps the page
 * cache filled ahead and released behind; for a writer it starts writeback
 * once a period. The elevator then sees whole blocks, as from any stream.
 */
#include <linux/moduleparam.h>
#include <linux/pagemap.h>
#include <linux/pagevec.h>
#include <linux/rmap.h>
#include <linux/swap.h>

#include "title.h"
#include "trace.h"

/* Pages are allocated and sent off so many at a time. */
#define CHUNK_PAGES (SZ_4M >> PAGE_SHIFT)
/* A reader that has not moved for so long is looked at seldom. */
#define PAUSED_NS (2ULL * NSEC_PER_SEC)
#define SELDOM_NS (250 * NSEC_PER_MSEC)
/* A reader that has caused no event for so long may be using a mapping. */
#define SILENT_NS (200 * NSEC_PER_MSEC)

static const char * const work_ahead_names[] = {
	[CMS_STATIC] = "static",
	[CMS_GREEDY] = "greedy",
	[CMS_CYCLICAL] = "cyclical",
};

static enum cms_work_ahead work_ahead = CMS_CYCLICAL;

static int set_work_ahead(const char *text, const struct kernel_param *param)
{
	int policy = sysfs_match_string(work_ahead_names, text);

	if (policy < 0)
		return policy;
	WRITE_ONCE(work_ahead, policy);
	return 0;
}

static int get_work_ahead(char *page, const struct kernel_param *param)
{
	return sysfs_emit(page, "%s\n", work_ahead_names[READ_ONCE(work_ahead)]);
}

static const struct kernel_param_ops work_ahead_ops = {
	.set = set_work_ahead,
	.get = get_work_ahead,
};
module_param_cb(work_ahead, &work_ahead_ops, NULL, 0644);
MODULE_PARM_DESC(work_ahead, "How spare disk time and memory are used: static, greedy or cyclical");

/* The reader whose work the current task is doing, if any. */
struct cmsched_reader *cmsched_current_feeder(void)
{
	struct work_struct *work = current_work();

	if (!work || work->func != cmsched_feed)
		return NULL;
	return container_of(work, struct cmsched_reader, work.work);
}

static bool started(const struct cmsched_reader *reader)
{
	lockdep_assert_held(&reader->title->lock);
	return !list_empty(&reader->link);
}

/* Tell the disks which of the file's bytes are this stream's, and how soon they are wanted. */
static void set_window(struct cmsched_reader *reader, u64 from, u64 to, u64 within_ns)
{
	const struct cmsched_terms *terms = &reader->grant.terms;
	u64 block = max(cms_played_bytes(terms, terms->period_ns), 1ULL);
	u32 part = min(div64_u64((reader->lead.asked - reader->lead.ready) << 8, block) + 16, 256ULL);
	struct cmsched_part *leg;
	u64 now;

	if (!started(reader))
		return;
	for_each_leg(leg, reader->res) {
		spin_lock_irq(&leg->disk->lock);
		now = ktime_get_ns();
		cmsched_match_move(&leg->window, from >> SECTOR_SHIFT, to >> SECTOR_SHIFT);
		cms_stream_hurry(&leg->disk->sched, &leg->stream, within_ns ? now + within_ns : 0,
				 cmsched_reader_writes(reader) || reader->direct ? 0 : part, now);
		spin_unlock_irq(&leg->disk->lock);
	}
}

/* The first stretch of [*from, to) that no other reader keeps; false if there is none. */
static bool next_unwanted(struct cmsched_reader *reader, u64 *from, u64 to, u64 *until)
{
	struct cmsched_reader *other;
	bool moved;

	spin_lock(&reader->title->lock);
	do {
		moved = false;
		*until = to;
		list_for_each_entry_reverse(other, &reader->title->readers, link) {
			if (other->kept_from <= *from && *from < other->lead.asked) {
				*from = other->lead.asked;
				moved = true;
			} else if (other->kept_from > *from) {
				*until = min(*until, other->kept_from);
			}
		}
	} while (moved);
	spin_unlock(&reader->title->lock);
	return *from < to;
}

/* Clean pages only, and only whole folios: the caller comes back to those that straddle. */
static void release(struct cmsched_reader *reader, struct address_space *mapping, u64 from, u64 to)
{
	u64 until;

	for (; next_unwanted(reader, &from, to, &until); from = until) {
		pgoff_t first = from >> PAGE_SHIFT, end = until >> PAGE_SHIFT;

		if (first >= end)
			continue;
		/* These may be anybody's mappings. */
		if (reader->res->trusted && mapping_mapped(mapping))
			unmap_mapping_range(mapping, (loff_t)first << PAGE_SHIFT,
					    (loff_t)(end - first) << PAGE_SHIFT, false);
		invalidate_mapping_pages(mapping, first, end - 1);
	}
}

static void release_behind(struct cmsched_reader *reader, struct address_space *mapping)
{
	u64 from, to, stale_from, stale_to, behind;
	struct cmsched_reader *follower;

	spin_lock(&reader->title->lock);
	behind = cms_lead_behind_bytes(&reader->grant.terms);
	follower = cmsched_share_follower(reader);
	from = reader->kept_from;
	to = (follower ?: reader)->lead.position;
	/* The follower takes over the pages behind itself. */
	to = max(from, follower ? to : to - min(to, behind));
	reader->kept_from = to;
	stale_from = reader->stale_from;
	stale_to = reader->stale_to;
	reader->stale_from = 0;
	reader->stale_to = 0;
	spin_unlock(&reader->title->lock);

	/* The kernel's own read-ahead makes folios of up to 2 MiB. */
	if (from < to)
		release(reader, mapping, round_down(from, SZ_2M), to);
	release(reader, mapping, stale_from, stale_to);
}

/*
 * How far from @from the cache is whole. The pages are marked as in use, or a
 * backup that streams through the cache would push them out before their time.
 * @lost: the next page is not even on its way.
 */
static u64 survey(struct address_space *mapping, u64 from, u64 to, bool *lost)
{
	pgoff_t index = from >> PAGE_SHIFT;
	struct folio_batch batch;
	unsigned int i;

	*lost = true;
	folio_batch_init(&batch);
	while (*lost && from < to &&
	       filemap_get_folios(mapping, &index, (to - 1) >> PAGE_SHIFT, &batch)) {
		for (i = 0; i < folio_batch_count(&batch); i++) {
			struct folio *folio = batch.folios[i];

			if (folio_pos(folio) > from) {
				to = from;
				break;
			}
			/* One that could not be read is the reader's to try again, and to hear of. */
			if (!folio_test_uptodate(folio) && folio_test_locked(folio)) {
				*lost = false;
				break;
			}
			folio_mark_accessed(folio);
			folio_mark_accessed(folio);
			from = folio_pos(folio) + folio_size(folio);
		}
		folio_batch_release(&batch);
		cond_resched();
	}
	return from;
}

/* The end of the last folio in [from, to) that some process has mapped, or 0. */
static u64 last_mapped(struct address_space *mapping, u64 from, u64 to)
{
	pgoff_t index = from >> PAGE_SHIFT;
	struct folio_batch batch;
	unsigned int i;
	u64 last = 0;

	folio_batch_init(&batch);
	while (from < to && filemap_get_folios(mapping, &index, (to - 1) >> PAGE_SHIFT, &batch)) {
		for (i = 0; i < folio_batch_count(&batch); i++)
			if (folio_mapped(batch.folios[i]))
				last = folio_pos(batch.folios[i]) + PAGE_SIZE;
		folio_batch_release(&batch);
		cond_resched();
	}
	return last;
}

/* Find a reader that causes no events: by its page faults, and by the reads that it misses. */
static void find_silent_reader(struct cmsched_reader *reader, struct address_space *mapping)
{
	u64 missed_at = atomic64_xchg(&reader->missed_at, 0), from, to, position = 0;
	bool silent;

	spin_lock(&reader->title->lock);
	if (missed_at)
		reader->stray_ns = ktime_get_ns();
	silent = !reader->file || (mapping_mapped(mapping) &&
				   ktime_get_ns() > reader->evented_ns + SILENT_NS);
	from = reader->lead.position;
	to = reader->lead.ready;
	spin_unlock(&reader->title->lock);
	if (!silent)
		return;

	if (!missed_at && mapping_mapped(mapping))
		position = last_mapped(mapping, from, to);
	spin_lock(&reader->title->lock);
	if (started(reader) && (missed_at || (position > from && from == reader->lead.position)))
		cmsched_reader_move(reader, missed_at ? missed_at - 1 : position);
	spin_unlock(&reader->title->lock);
}

/* What was booked, and a fair part of what nobody has. */
static u64 allowed_memory(const struct cmsched_grant *grant)
{
	u64 needed = cms_lead_memory(&grant->terms);
	u64 fair = mul_u64_u64_div_u64(needed, cmsched_memory_limit(),
				       max(READ_ONCE(cmsched_memory_booked), needed));

	if (!grant->booked)
		return needed;
	return max(needed, min3(fair, cms_lead_useful_memory(&grant->terms),
				cmsched_stream_memory_limit()));
}

/* Work-ahead is for a disk that has time, and on which no stream is starting. */
static enum cms_work_ahead affordable_work_ahead(struct cmsched_reader *reader)
{
	struct cmsched_part *leg;
	bool spare = started(reader);

	for_each_leg(leg, reader->res) {
		if (!spare)
			break;
		spin_lock_irq(&leg->disk->lock);
		spare = cms_has_spare_time(&leg->disk->sched, ktime_get_ns());
		spin_unlock_irq(&leg->disk->lock);
	}
	return spare ? READ_ONCE(work_ahead) : CMS_STATIC;
}

static void read_pages(struct address_space *mapping, u64 from, u64 to)
{
	pgoff_t index = from >> PAGE_SHIFT, end = DIV_ROUND_UP_ULL(to, PAGE_SIZE);
	struct file_ra_state state = {};

	for (; index < end; index += CHUNK_PAGES) {
		DEFINE_READAHEAD(control, NULL, &state, mapping, index);

		page_cache_ra_unbounded(&control, min_t(pgoff_t, end - index, CHUNK_PAGES), 0);
		cond_resched();
	}
}

static u64 read_ahead(struct cmsched_reader *reader, struct inode *inode)
{
	struct cms_lead *lead = &reader->lead, before;
	struct cms_lead_step step;
	u64 ready, from, to;
	bool lost, paused;
	u32 seeks;

	spin_lock(&reader->title->lock);
	before = *lead;
	seeks = reader->seeks;
	spin_unlock(&reader->title->lock);
	ready = survey(inode->i_mapping, before.ready, before.asked, &lost);

	spin_lock(&reader->title->lock);
	if (seeks == reader->seeks) {
		lead->ready = max(lead->ready, min(ready, lead->asked));
		if (lost)
			lead->asked = lead->ready;
	}
	lead->size = round_up(i_size_read(inode), PAGE_SIZE);
	step = cms_lead_step(lead, &reader->grant.terms, affordable_work_ahead(reader),
			     allowed_memory(&reader->grant));
	/* Until its stray read ends, the reader is still thought to be at the old place. */
	if (reader->stray_ns > reader->seen_ns && ktime_get_ns() < reader->stray_ns + PAUSED_NS)
		step.within_ns = 1;
	from = lead->asked;
	if (step.bytes)
		lead->asked = round_up(from + step.bytes, PAGE_SIZE);
	to = lead->asked;
	paused = lead->ready == to && ktime_get_ns() > reader->seen_ns + PAUSED_NS;
	set_window(reader, reader->kept_from, to, step.within_ns);
	if (step.bytes)
		trace_cmsched_read_ahead(reader->res->id, lead->position, from, to - from,
					 step.within_ns);
	spin_unlock(&reader->title->lock);

	if (from < to)
		read_pages(inode->i_mapping, from, to);
	return paused ? SELDOM_NS : step.again_ns;
}

/* The last page is left alone: it is still being filled. */
static u64 write_behind(struct cmsched_reader *reader, struct inode *inode)
{
	loff_t whole = round_down(i_size_read(inode), PAGE_SIZE);
	u64 now = ktime_get_ns(), period_ns;

	spin_lock(&reader->title->lock);
	period_ns = reader->grant.terms.period_ns;
	set_window(reader, 0, U64_MAX, 0);
	spin_unlock(&reader->title->lock);

	if (now >= reader->written_ns + period_ns) {
		reader->written_ns = max(reader->written_ns + period_ns, now - period_ns / 16);
		/* An error stays with the file, for the writer's next fsync. */
		if (whole)
			filemap_fdatawrite_range(inode->i_mapping, 0, whole - 1);
	}
	return reader->written_ns + period_ns - now;
}

/* What was read ahead before the reader turned out to be direct was not its doing. */
static void refund_read_ahead(struct cmsched_res *res)
{
	struct cmsched_part *leg;

	for_each_leg(leg, res) {
		spin_lock_irq(&leg->disk->lock);
		if (leg->stream.needed_part)
			cms_stream_refund(&leg->disk->sched, &leg->stream, ktime_get_ns());
		spin_unlock_irq(&leg->disk->lock);
	}
}

/* Keep the legs matching whoever uses direct I/O, and the rounds suited to that. */
static void update_direct_user(struct cmsched_reader *reader)
{
	struct cmsched_res *res = reader->res;
	struct cmsched_part *leg;
	struct pid *user;

	spin_lock(&reader->title->lock);
	user = get_pid(reader->direct ? reader->process : NULL);
	spin_unlock(&reader->title->lock);
	if (user != reader->direct_user) {
		for_each_leg(leg, res) {
			cmsched_match_remove(&leg->direct, 1);
			/* Without memory for this, reads still match by their extents. */
			if (user)
				cmsched_match_add(&leg->direct, 1, CMSCHED_BY_DIRECT_USER, user);
		}
		if (user && res->trusted)
			refund_read_ahead(res);
		if (res->flags & CMSCHED_AUTO_PERIOD && res->grant.booked)
			cmsched_book(res);
	}
	swap(user, reader->direct_user);
	put_pid(user);
}

/* Whatever needs cmsched_mutex, which is seldom. */
static void review(struct cmsched_reader *reader)
{
	struct cmsched_title *title = reader->title;
	bool needed;

	spin_lock(&title->lock);
	needed = started(reader) && (title->gone || cmsched_share_outdated(reader) ||
				     reader->direct_user != (reader->direct ? reader->process : NULL));
	spin_unlock(&title->lock);
	if (!needed)
		return;

	cmsched_lock();
	if (cmsched_reader_orphaned(reader))
		cmsched_reap();
	/* It may have ended while we waited. */
	if (xa_load(&cmsched_reservations, reader->res->id)) {
		update_direct_user(reader);
		cmsched_share_update(reader);
	}
	cmsched_unlock();
}

/* Direct reads go past the cache. */
static u64 stand_aside(struct cmsched_reader *reader, struct inode *inode)
{
	u64 from, to;

	spin_lock(&reader->title->lock);
	from = reader->kept_from;
	to = reader->lead.asked;
	reader->kept_from = reader->lead.position;
	reader->lead.ready = reader->lead.position;
	reader->lead.asked = reader->lead.position;
	set_window(reader, 0, 0, 0);
	spin_unlock(&reader->title->lock);
	release(reader, inode->i_mapping, from, to);
	return NSEC_PER_SEC;
}

/* Returns when to come back. */
static u64 serve(struct cmsched_reader *reader, struct inode *inode)
{
	if (cmsched_reader_writes(reader))
		return write_behind(reader, inode);
	if (cmsched_reader_is_direct(reader))
		return stand_aside(reader, inode);
	find_silent_reader(reader, inode->i_mapping);
	release_behind(reader, inode->i_mapping);
	return read_ahead(reader, inode);
}

void cmsched_feed(struct work_struct *work)
{
	struct cmsched_reader *reader = container_of(work, struct cmsched_reader, work.work);
	struct cmsched_title *title = reader->title;
	u64 again_ns = SELDOM_NS / 8;
	struct inode *inode;
	bool destroyed, active;

	review(reader);
	spin_lock(&title->lock);
	destroyed = reader->destroyed;
	active = started(reader);
	spin_unlock(&title->lock);

	inode = cmsched_title_hold(title);
	if (inode) {
		if (destroyed)
			release(reader, inode->i_mapping, reader->kept_from, reader->lead.asked);
		else if (active)
			again_ns = serve(reader, inode);
		cmsched_title_drop(inode);
	}
	if (destroyed) {
		cmsched_reader_free(reader);
		return;
	}

	spin_lock(&title->lock);
	if (started(reader))
		queue_delayed_work(cmsched_wq, &reader->work, nsecs_to_jiffies(again_ns) + 1);
	spin_unlock(&title->lock);
}
