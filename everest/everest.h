/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The everest file system: the glue between the VFS and core/.
 *
 * Locks, outermost first: i_rwsem, invalidate_lock, folio lock, fs->lock,
 * fs->map_lock.  No I/O is done or waited for under the last two.
 */
#ifndef _EVEREST_H
#define _EVEREST_H

#include <linux/everest.h>
#include <linux/fs.h>
#include <linux/iomap.h>
#include <linux/workqueue.h>

#include "kernel_compat.h"
#include "core/volume.h"

struct everest_mover {
	struct task_struct *task;	/* under s_umount; none if read-only */
	wait_queue_head_t wait;
	struct mutex ask_lock;		/* one EVEREST_IOC_COMPACT at a time */
	void *buffer;			/* the task's own */

	/* Under fs->lock. */
	bool running;
	bool wanted;			/* there may be work */
	bool asked;			/* an ioctl waits for @answer */
	bool merge;
	u64 question;
	int answer;
};

struct everest_fs {
	struct super_block *sb;
	struct ev_device device;

	/*
	 * @lock covers all of @vol.  Changing the catalog takes @map_lock too,
	 * and looking things up takes that alone, so that readers wait neither
	 * for the planner nor for a commit being packed.
	 */
	struct mutex lock;
	struct rw_semaphore map_lock;
	struct ev_volume vol;

	enum everest_compaction compaction;
	bool reaped;			/* of the orphans found at mount */
	bool failed;			/* a commit failed; nothing may change */

	struct workqueue_struct *workqueue;
	struct delayed_work commit_work;
	atomic64_t commits_asked;	/* tickets */
	atomic64_t commits_answered;	/* the last taken before a finished commit began */
	wait_queue_head_t commit_wait;
	struct work_struct ioend_work;
	spinlock_t ioend_lock;		/* ioends */
	struct list_head ioends;

	struct everest_mover mover;
};

struct everest_inode {
	struct inode vfs;
	struct ev_node *node;		/* lives at least as long as the inode */
	u32 map_seq;			/* changes with the mapping; map_lock */
	atomic_t writes;		/* that have, or are about to take, a mapping */
	atomic_t direct_reads[2];	/* in flight, by the epoch they began in */
	u8 epoch;			/* map_lock */
};

static inline struct everest_fs *everest_fs(const struct inode *inode)
{
	return inode->i_sb->s_fs_info;
}

static inline struct everest_inode *everest_inode(struct inode *inode)
{
	return container_of(inode, struct everest_inode, vfs);
}

static inline struct ev_node *everest_node(struct inode *inode)
{
	return everest_inode(inode)->node;
}

static inline bool everest_failed(const struct everest_fs *fs)
{
	return READ_ONCE(fs->failed);
}

/* Makes the mappings that iomap has cached for @inode stale. */
static inline void everest_remapped(struct inode *inode)
{
	lockdep_assert_held_write(&everest_fs(inode)->map_lock);
	WRITE_ONCE(everest_inode(inode)->map_seq,
		   everest_inode(inode)->map_seq + 1);
}

/* Ends one of the operations that the mover may be waiting out. */
static inline void everest_count_down(atomic_t *count)
{
	if (atomic_dec_and_test(count))
		wake_up_var(count);
}

#define everest_err(fs, format, ...) \
	pr_err("everest (%s): " format "\n", (fs)->sb->s_id, ##__VA_ARGS__)
#define everest_warn(fs, format, ...) \
	pr_warn("everest (%s): " format "\n", (fs)->sb->s_id, ##__VA_ARGS__)

/* commit.c */

/* What an operation does to the size of the catalog. */
enum everest_growth {
	EVEREST_SHRINKS,
	EVEREST_GROWS,
	EVEREST_CREATES,
};

int everest_transfer(struct everest_fs *fs, blk_opf_t op, u16 ioprio, u64 block,
		     u32 count, void *data);
void everest_commit_init(struct everest_fs *fs);
int everest_commit(struct everest_fs *fs);
void everest_lock(struct everest_fs *fs);
int everest_begin(struct everest_fs *fs, enum everest_growth growth);
void everest_unlock(struct everest_fs *fs);

/* inode.c */
extern const struct inode_operations everest_file_inode_ops;
struct inode *everest_iget(struct super_block *sb, u64 ino);
struct inode *everest_new_inode(struct mnt_idmap *idmap, struct inode *dir,
				umode_t mode, dev_t rdev);
void everest_attach(struct inode *inode, struct ev_node *node);
void everest_store(struct inode *inode);
int everest_write_inode(struct inode *inode, struct writeback_control *wbc);
void everest_evict_inode(struct inode *inode);
int everest_getattr(struct mnt_idmap *idmap, const struct path *path,
		    struct kstat *stat, u32 mask, unsigned int flags);
int everest_setattr(struct mnt_idmap *idmap, struct dentry *dentry,
		    struct iattr *attr);

/* dir.c */
extern const struct inode_operations everest_dir_inode_ops;
extern const struct file_operations everest_dir_ops;

/* file.c */
extern const struct file_operations everest_file_ops;
int everest_fsync(struct file *file, loff_t start, loff_t end, int datasync);
int everest_truncate(struct inode *inode, loff_t size);

/* iomap.c */
extern const struct address_space_operations everest_aops;
extern const struct iomap_ops everest_read_ops;
extern const struct iomap_ops everest_write_ops;
int everest_begin_reserving(struct everest_fs *fs, u64 pages);
void everest_write_abandoned(struct inode *inode, loff_t start, loff_t end);
void everest_write_done(struct inode *inode, loff_t start, loff_t end, int error);
void everest_ioend_work(struct work_struct *work);

/* mover.c */
void everest_mover_init(struct everest_fs *fs);
int everest_mover_start(struct everest_fs *fs);
void everest_mover_stop(struct everest_fs *fs);
void everest_mover_poke(struct everest_fs *fs);
int everest_compact(struct everest_fs *fs, bool merge);

/* xattr.c */
extern const struct xattr_handler *everest_xattr_handlers[];
ssize_t everest_listxattr(struct dentry *dentry, char *buffer, size_t size);

/* ioctl.c */
long everest_ioctl(struct file *file, unsigned int command, unsigned long arg);

#endif /* _EVEREST_H */
