// SPDX-License-Identifier: GPL-2.0
/*
 * Following the readers of a file. An fsnotify mark holds the inode without
 * holding the mount, and reports each read and write, whoever makes it.
 */
#include <linux/file.h>
#include <linux/slab.h>

#include "title.h"

/* A reservation whose reader has paused for so long may be taken over by another. */
#define ABANDONED_NS (5ULL * NSEC_PER_SEC)
/* Threads of one reader overtake each other; a step back that small is no seek. */
#define REORDER_BYTES SZ_1M

#define WATCHED (FS_ACCESS | FS_MODIFY | FS_OPEN | FS_CLOSE_WRITE | FS_CLOSE_NOWRITE)

static struct fsnotify_group *group;
static LIST_HEAD(titles);
static DEFINE_MUTEX(titles_mutex);

static bool in_window(const struct cmsched_reader *reader, u64 position)
{
	return position + REORDER_BYTES >= reader->lead.position &&
	       position <= reader->lead.asked + REORDER_BYTES;
}

static void keep_sorted(struct cmsched_reader *reader)
{
	struct list_head *readers = &reader->title->readers;
	u64 position = reader->lead.position;

	while (!list_is_first(&reader->link, readers) &&
	       list_prev_entry(reader, link)->lead.position < position)
		list_move_tail(&reader->link, reader->link.prev);
	while (!list_is_last(&reader->link, readers) &&
	       list_next_entry(reader, link)->lead.position > position)
		list_move(&reader->link, reader->link.next);
}

/* The reader has read up to @position. */
void cmsched_reader_move(struct cmsched_reader *reader, u64 position)
{
	struct cms_lead *lead = &reader->lead;

	lockdep_assert_held(&reader->title->lock);
	reader->seen_ns = ktime_get_ns();
	if (in_window(reader, position)) {
		lead->position = max(lead->position, position);
		lead->ready = max(lead->ready, lead->position);
		lead->asked = max(lead->asked, lead->position);
	} else {
		if (lead->asked - reader->kept_from > reader->stale_to - reader->stale_from) {
			reader->stale_from = reader->kept_from;
			reader->stale_to = lead->asked;
		}
		*lead = (struct cms_lead){ position, position, position, lead->size, position };
		reader->kept_from = position;
		reader->seeks++;
		cmsched_reader_wake(reader);
	}
	keep_sorted(reader);
}

/* How well an access by the current task suits a reader that is not using @file yet; 0: not. */
static int suitability(const struct cmsched_reader *reader, s64 position, u64 now)
{
	bool expected = reader->expected == task_tgid(current);
	bool near = position >= 0 && in_window(reader, position);

	if (!reader->res->trusted && !uid_eq(current_uid(), reader->res->uid))
		return 0;
	if (reader->file) {
		if (expected && reader->process != reader->expected)
			return 2;
		return now > reader->seen_ns + ABANDONED_NS;
	}
	/* Whoever was announced is awaited, unless it has come and gone. */
	if (reader->expected && !expected && !reader->seen_ns && !near)
		return 0;
	return 3 + expected + 2 * near;
}

static struct cmsched_reader *reader_for(struct cmsched_title *title, const struct file *file,
					 bool write, s64 position)
{
	struct cmsched_reader *reader, *best = NULL;
	u64 now = ktime_get_ns();
	int best_score = 0;

	list_for_each_entry(reader, &title->readers, link) {
		int score;

		if (cmsched_reader_writes(reader) != write)
			continue;
		if (reader->file == file)
			return reader;
		score = suitability(reader, position, now);
		if (score > best_score) {
			best_score = score;
			best = reader;
		}
	}
	return best;
}

/*
 * While someone fills the page cache, the kernel pauses every writer to that
 * disk in turn, by the pages that it has dirtied. A recorder's pages have disk
 * time of their own, so up to its rate they are taken off its count.
 */
static void spare_from_throttling(struct cmsched_reader *reader, u64 since_ns)
{
	const struct cmsched_terms *terms = &reader->grant.terms;
	u64 block = min_t(u64, reader->booked_bytes, SZ_1G);
	u64 earned = mul_u64_u64_div_u64(block, min(since_ns, 2 * terms->period_ns),
					 terms->period_ns);
	s64 pages;

	reader->spared_bytes = min(reader->spared_bytes + earned + earned / 8, 2 * block);
	pages = min_t(s64, current->nr_dirtied + (s64)(block >> PAGE_SHIFT),
		      reader->spared_bytes >> PAGE_SHIFT);
	if (pages > 0) {
		current->nr_dirtied -= pages;
		reader->spared_bytes -= pages << PAGE_SHIFT;
	}
}

static void note_use(struct cmsched_title *title, const struct file *file, bool write)
{
	bool direct = file->f_flags & O_DIRECT;
	s64 position = write || direct ? -1 : READ_ONCE(file->f_ra.prev_pos);
	struct cmsched_reader *reader = reader_for(title, file, write, position);
	u64 now;

	if (!reader)
		return;
	now = ktime_get_ns();
	if (write && !direct)
		spare_from_throttling(reader, now - reader->evented_ns);
	reader->file = file;
	reader->evented_ns = now;
	reader->seen_ns = now;
	if (reader->direct != direct || reader->process != task_tgid(current)) {
		put_pid(reader->process);
		WRITE_ONCE(reader->process, get_pid(task_tgid(current)));
		WRITE_ONCE(reader->direct, direct);
		cmsched_reader_wake(reader);
	}
	if (position >= 0)
		cmsched_reader_move(reader, position);
}

static int handle_event(struct fsnotify_group *group, u32 mask, const void *data, int data_type,
			struct inode *dir, const struct qstr *name, u32 cookie,
			struct fsnotify_iter_info *iter)
{
	struct fsnotify_mark *mark = fsnotify_iter_inode_mark(iter);
	const struct path *path = fsnotify_data_path(data, data_type);
	struct cmsched_reader *reader;
	struct cmsched_title *title;
	const struct file *file;

	if (!mark || !path || !(mask & WATCHED))
		return 0;
	title = container_of(mark, struct cmsched_title, mark);
	/* These events carry a path only when they come from an open file, whose path it is. */
	file = container_of(path, struct file, f_path);

	spin_lock(&title->lock);
	if (mask & (FS_ACCESS | FS_MODIFY)) {
		note_use(title, file, mask & FS_MODIFY);
	} else if (mask & FS_OPEN) {
		/* Direct I/O is recognised by who does it, and a first write may be throttled. */
		if (file->f_flags & O_DIRECT || (file->f_flags & O_ACCMODE) == O_WRONLY)
			note_use(title, file, file->f_mode & FMODE_WRITE);
	} else {
		list_for_each_entry(reader, &title->readers, link)
			if (reader->file == file)
				reader->file = NULL;
	}
	spin_unlock(&title->lock);
	return 0;
}

/* How likely is the current task this reader? 0 if it is not. Called under a disk's lock. */
int cmsched_reader_likeness(const struct cmsched_reader *reader)
{
	struct pid *process = task_tgid(current);

	if (READ_ONCE(reader->file))
		return READ_ONCE(reader->process) == process ? 2 : 0;
	if (reader->expected == process)
		return 3;
	return !reader->expected || READ_ONCE(reader->seen_ns);
}

/* The reader waits for a read outside its window. With mmap, nothing else tells of a seek. */
void cmsched_reader_missed(struct cmsched_reader *reader, u64 missed_at)
{
	atomic64_set(&reader->missed_at, missed_at);
	cmsched_reader_wake(reader);
}

/* The file has been deleted or unmounted, or its last reservation has ended. */
static void mark_going(struct fsnotify_mark *mark, struct fsnotify_group *group)
{
	struct cmsched_title *title = container_of(mark, struct cmsched_title, mark);
	struct cmsched_reader *reader;

	spin_lock(&title->lock);
	WRITE_ONCE(title->gone, true);
	list_for_each_entry(reader, &title->readers, link)
		cmsched_reader_wake(reader);
	spin_unlock(&title->lock);
}

static void free_mark(struct fsnotify_mark *mark)
{
	kfree(container_of(mark, struct cmsched_title, mark));
}

static const struct fsnotify_ops title_ops = {
	.handle_event = handle_event,
	.freeing_mark = mark_going,
	.free_mark = free_mark,
};

/* The inode, with unmounting held off; NULL if that has begun, or a remount is under way. */
struct inode *cmsched_title_hold(struct cmsched_title *title)
{
	struct inode *inode = NULL;

	spin_lock(&title->lock);
	if (!title->gone && down_read_trylock(&title->inode->i_sb->s_umount)) {
		inode = title->inode;
		/* Ours could be the last reference, and evicting would wait for a thaw that waits for us. */
		if (!inode->i_nlink && inode->i_sb->s_writers.frozen != SB_UNFROZEN) {
			up_read(&inode->i_sb->s_umount);
			inode = NULL;
		} else {
			ihold(inode);
		}
	}
	spin_unlock(&title->lock);
	return inode;
}

void cmsched_title_drop(struct inode *inode)
{
	struct super_block *sb = inode->i_sb;

	iput(inode);
	up_read(&sb->s_umount);
}

static struct cmsched_title *new_title(struct inode *inode)
{
	struct cmsched_title *title = kzalloc(sizeof(*title), GFP_KERNEL_ACCOUNT);
	int err;

	if (!title)
		return ERR_PTR(-ENOMEM);
	title->inode = inode;
	title->mapping = inode->i_mapping;
	title->ino = inode->i_ino;
	spin_lock_init(&title->lock);
	INIT_LIST_HEAD(&title->readers);
	fsnotify_init_mark(&title->mark, group);
	title->mark.mask = WATCHED;
	err = fsnotify_add_inode_mark(&title->mark, inode, 0);
	if (err) {
		fsnotify_put_mark(&title->mark);
		return ERR_PTR(err);
	}
	list_add(&title->link, &titles);
	return title;
}

static struct cmsched_title *get_title(struct inode *inode)
{
	struct cmsched_title *title;

	mutex_lock(&titles_mutex);
	list_for_each_entry(title, &titles, link)
		if (title->inode == inode && !READ_ONCE(title->gone))
			goto found;
	title = new_title(inode);
found:
	if (!IS_ERR(title))
		title->users++;
	mutex_unlock(&titles_mutex);
	return title;
}

static void put_title(struct cmsched_title *title)
{
	bool last;

	mutex_lock(&titles_mutex);
	last = !--title->users;
	if (last) {
		list_del(&title->link);
		fsnotify_destroy_mark(&title->mark, group);
	}
	mutex_unlock(&titles_mutex);
	/* This may be the last reference to the inode too, and evicting it can take long. */
	if (last)
		fsnotify_put_mark(&title->mark);
}

/* Reading ahead has no open file, which these are known to do without. */
static bool supported(struct inode *inode)
{
	static const char * const names[] = { "ext2", "ext3", "ext4", "xfs", "btrfs", "everest" };

	return match_string(names, ARRAY_SIZE(names), inode->i_sb->s_type->name) >= 0 &&
	       !IS_DAX(inode) && !IS_VERITY(inode) && !IS_ENCRYPTED(inode);
}

static struct cmsched_title *title_of(int fd, bool write)
{
	struct file *file = fget(fd);
	struct cmsched_title *title;

	if (!file)
		return ERR_PTR(-EBADF);
	if (!S_ISREG(file_inode(file)->i_mode))
		title = ERR_PTR(-EINVAL);
	else if (!supported(file_inode(file)))
		title = ERR_PTR(-EOPNOTSUPP);
	else if (!(file->f_mode & (write ? FMODE_WRITE : FMODE_READ)) && !cmsched_caller_trusted())
		title = ERR_PTR(-EBADF);
	else
		title = get_title(file_inode(file));
	fput(file);
	return title;
}

int cmsched_reader_create(struct cmsched_res *res, const struct cmsched_add *arg)
{
	struct cmsched_reader *reader;
	u64 position = arg->position;

	if (position > MAX_LFS_FILESIZE || arg->reader_pid < 0)
		return -EINVAL;
	reader = kzalloc(sizeof(*reader), GFP_KERNEL_ACCOUNT);
	if (!reader)
		return -ENOMEM;
	reader->title = title_of(arg->handle, res->flags & CMSCHED_WRITE);
	if (IS_ERR(reader->title)) {
		int err = PTR_ERR(reader->title);

		kfree(reader);
		return err;
	}
	reader->res = res;
	reader->expected = arg->reader_pid ? find_get_pid(arg->reader_pid) : NULL;
	reader->lead = (struct cms_lead){ position, position, position, 0, position };
	reader->kept_from = position;
	INIT_LIST_HEAD(&reader->link);
	INIT_DELAYED_WORK(&reader->work, cmsched_feed);
	res->reader = reader;
	return 0;
}

void cmsched_reader_start(struct cmsched_reader *reader)
{
	spin_lock(&reader->title->lock);
	list_add_tail(&reader->link, &reader->title->readers);
	keep_sorted(reader);
	cmsched_reader_wake(reader);
	spin_unlock(&reader->title->lock);
}

void cmsched_reader_regrant(struct cmsched_reader *reader)
{
	struct cmsched_part *leg;
	u64 bytes = 0;

	for_each_leg(leg, reader->res)
		bytes += leg->claim.demand.bytes;
	spin_lock(&reader->title->lock);
	reader->grant = reader->res->grant;
	reader->booked_bytes = min(bytes, PAGE_SIZE + cms_played_bytes(&reader->grant.terms,
								       reader->grant.terms.period_ns));
	if (reader->grant.booked)
		reader->leader = NULL;
	spin_unlock(&reader->title->lock);
}

/* From here on the work leaves the reservation's legs alone. */
void cmsched_reader_stop(struct cmsched_reader *reader)
{
	cmsched_share_leave(reader);
	spin_lock(&reader->title->lock);
	list_del_init(&reader->link);
	spin_unlock(&reader->title->lock);
}

/* The work may be waiting for a frozen disk, so it is never waited for: it cleans up itself. */
void cmsched_reader_destroy(struct cmsched_reader *reader)
{
	struct cmsched_title *title = reader->title;

	spin_lock(&title->lock);
	reader->destroyed = true;
	cmsched_reader_wake(reader);
	spin_unlock(&title->lock);
}

/* Called by the work, which may have been queued once more meanwhile. */
void cmsched_reader_free(struct cmsched_reader *reader)
{
	cancel_delayed_work(&reader->work);
	put_title(reader->title);
	put_pid(reader->expected);
	put_pid(reader->process);
	put_pid(reader->direct_user);
	cmsched_res_free(reader->res);
	kfree(reader);
}

void cmsched_reader_report(struct cmsched_reader *reader, struct cmsched_stream_info *info)
{
	spin_lock(&reader->title->lock);
	info->subject_id = reader->title->ino;
	info->position = reader->lead.position;
	info->ahead_bytes = reader->lead.asked - reader->lead.position;
	info->idle_ns = ktime_get_ns() - (reader->seen_ns ?: reader->res->added_ns);
	spin_unlock(&reader->title->lock);
}

int __init cmsched_titles_init(void)
{
	group = fsnotify_alloc_group(&title_ops, 0);
	return PTR_ERR_OR_ZERO(group);
}

void cmsched_titles_exit(void)
{
	fsnotify_wait_marks_destroyed();
	fsnotify_put_group(group);
}
