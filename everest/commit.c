// SPDX-License-Identifier: GPL-2.0
/* Changing the catalog, and getting the changes to the disk. */
#include <linux/bio.h>
#include <linux/blkdev.h>
#include <linux/highmem.h>
#include <linux/ioprio.h>
#include <linux/sizes.h>
#include <linux/vmalloc.h>

#include "everest.h"

/* How long a change that nobody syncs may stay in memory. */
#define EVEREST_COMMIT_DELAY	(5 * HZ)
/* Operations wait for a commit when this much has changed. */
#define EVEREST_DIRTY_BYTES	SZ_4M
/* Short enough for an idle-class request to fit into a scheduler's slack. */
#define EVEREST_BIO_BYTES	SZ_512K

static int transfer_bio(struct everest_fs *fs, blk_opf_t op, u16 ioprio,
			sector_t sector, u8 *data, size_t bytes)
{
	struct bio *bio = bio_alloc(fs->sb->s_bdev,
				    DIV_ROUND_UP(bytes, PAGE_SIZE) + 1, op,
				    GFP_NOFS);
	int err;

	bio->bi_iter.bi_sector = sector;
	bio->bi_ioprio = ioprio;
	while (bytes) {
		size_t part = min(bytes, PAGE_SIZE - offset_in_page(data));

		__bio_add_page(bio, is_vmalloc_addr(data) ?
			       vmalloc_to_page(data) : virt_to_page(data),
			       part, offset_in_page(data));
		data += part;
		bytes -= part;
	}
	err = submit_bio_wait(bio);
	bio_put(bio);
	return err;
}

/* Reads or writes blocks of the device, one bio at a time. */
int everest_transfer(struct everest_fs *fs, blk_opf_t op, u16 ioprio, u64 block,
		     u32 count, void *data)
{
	sector_t sector = block << (EV_BLOCK_SHIFT - SECTOR_SHIFT);
	size_t bytes = (size_t)count << EV_BLOCK_SHIFT, done;
	int err = 0;

	if (is_vmalloc_addr(data))
		flush_kernel_vmap_range(data, bytes);
	for (done = 0; !err && done < bytes; done += EVEREST_BIO_BYTES)
		err = transfer_bio(fs, op, ioprio,
				   sector + (done >> SECTOR_SHIFT), data + done,
				   min_t(size_t, bytes - done, EVEREST_BIO_BYTES));
	if (is_vmalloc_addr(data) && !op_is_write(op))
		invalidate_kernel_vmap_range(data, bytes);
	return err;
}

static struct everest_fs *fs_of(struct ev_device *dev)
{
	return container_of(dev, struct everest_fs, device);
}

static int device_read(struct ev_device *dev, u64 block, u32 count, void *data)
{
	return everest_transfer(fs_of(dev), REQ_OP_READ | REQ_META, 0, block,
				count, data);
}

static int device_write(struct ev_device *dev, u64 block, u32 count, void *data)
{
	return everest_transfer(fs_of(dev), REQ_OP_WRITE | REQ_META | REQ_IDLE,
				0, block, count, data);
}

static int device_flush(struct ev_device *dev)
{
	return blkdev_issue_flush(fs_of(dev)->sb->s_bdev);
}

static bool uncommitted(const struct ev_volume *vol)
{
	return vol->dirty_bytes || vol->pinned.pages;
}

static int commit_changes(struct everest_fs *fs)
{
	struct ev_commit commit;
	int err;

	mutex_lock(&fs->lock);
	if (!uncommitted(&fs->vol)) {
		mutex_unlock(&fs->lock);
		/* Somebody may be syncing data that was overwritten in place. */
		return device_flush(&fs->device);
	}
	err = ev_commit_prepare(&fs->vol, &commit);
	mutex_unlock(&fs->lock);

	err = err ?: ev_commit_write(&fs->vol, &commit, &fs->device);
	if (err)
		return err;

	mutex_lock(&fs->lock);
	ev_commit_finish(&fs->vol);
	everest_mover_poke(fs);
	mutex_unlock(&fs->lock);
	return 0;
}

/*
 * All commits are made here, so that those who sync at once share one, and so
 * that none is made at the I/O priority of an idle-class task.
 */
static void commit_work(struct work_struct *work)
{
	struct everest_fs *fs = container_of(to_delayed_work(work),
					     struct everest_fs, commit_work);
	s64 asked = atomic64_read_acquire(&fs->commits_asked);
	int err = everest_failed(fs) ? 0 : commit_changes(fs);

	if (err) {
		WRITE_ONCE(fs->failed, true);
		everest_err(fs, "cannot commit (error %d), so now read-only; what was synced is safe. Unmount, check the disk and run fsck.everest",
			    err);
	}
	atomic64_set_release(&fs->commits_answered, asked);
	wake_up_all(&fs->commit_wait);
}

void everest_commit_init(struct everest_fs *fs)
{
	fs->device.read = device_read;
	fs->device.write = device_write;
	fs->device.flush = device_flush;
	fs->device.blocks = bdev_nr_bytes(fs->sb->s_bdev) >> EV_BLOCK_SHIFT;
	INIT_DELAYED_WORK(&fs->commit_work, commit_work);
	init_waitqueue_head(&fs->commit_wait);
}

/* Makes stable all changes so far, and all data whose write has completed. */
int everest_commit(struct everest_fs *fs)
{
	s64 ticket = atomic64_inc_return(&fs->commits_asked);

	/* Flushing the work would not do: another caller can requeue it behind our barrier. */
	mod_delayed_work(fs->workqueue, &fs->commit_work, 0);
	wait_event(fs->commit_wait, atomic64_read_acquire(&fs->commits_answered) >= ticket);
	return everest_failed(fs) ? -EIO : 0;
}

/* For changes that cannot be refused.  All made under one hold commit together. */
void everest_lock(struct everest_fs *fs)
{
	mutex_lock(&fs->lock);
	down_write(&fs->map_lock);
}

void everest_unlock(struct everest_fs *fs)
{
	up_write(&fs->map_lock);
	if (uncommitted(&fs->vol) && !delayed_work_pending(&fs->commit_work))
		queue_delayed_work(fs->workqueue, &fs->commit_work,
				   EVEREST_COMMIT_DELAY);
	if (fs->vol.unsettled_files)
		everest_mover_poke(fs);
	mutex_unlock(&fs->lock);
}

/* Like everest_lock(), for the start of an operation; unlocked on error. */
int everest_begin(struct everest_fs *fs, enum everest_growth growth)
{
	u64 most = min_t(u64, ev_catalog_limit(&fs->vol) / 4, EVEREST_DIRTY_BYTES);

	/* A stale figure only shifts the commit by an operation. */
	if (data_race(fs->vol.dirty_bytes) > most)
		everest_commit(fs);
	if (everest_failed(fs))
		return -EROFS;

	everest_lock(fs);
	if (growth != EVEREST_SHRINKS &&
	    ev_catalog_full(&fs->vol, growth == EVEREST_CREATES)) {
		everest_unlock(fs);
		pr_warn_ratelimited("everest (%s): the catalog is full; delete files, or format with a larger --files\n",
				    fs->sb->s_id);
		return -ENOSPC;
	}
	return 0;
}
