// SPDX-License-Identifier: GPL-2.0
/* Regular files. */
#include <linux/mm.h>
#include <linux/pagemap.h>
#include <linux/falloc.h>
#include <linux/uio.h>

#include "everest.h"

/* Zeroes part of one block. */
static int zero_part(struct inode *inode, loff_t start, loff_t end)
{
	struct everest_fs *fs = everest_fs(inode);
	loff_t size = i_size_read(inode);
	enum ev_state state;
	int err = 0;

	if (start >= end)
		return 0;
	down_read(&fs->map_lock);
	state = ev_lookup(&fs->vol, inode->i_ino, start >> EV_BLOCK_SHIFT).state;
	up_read(&fs->map_lock);
	/*
	 * iomap takes an unwritten block for zeros, whatever the cache has; and
	 * writeback can make a delayed block unwritten at any moment.
	 */
	if (state == EV_UNWRITTEN || state == EV_PENDING || (state == EV_DELAYED && start < size))
		err = filemap_write_and_wait_range(inode->i_mapping, start, end - 1);
	err = err ?: iomap_zero_range(inode, start, end - start, NULL, &everest_read_ops);
	/* Some kernels extend the file over what they zero, though the caller may yet fail. */
	if (i_size_read(inode) > size)
		i_size_write(inode, size);
	return err;
}

/* Zeroes from @start to the end of its block, or to @end if that is sooner. */
static int zero_tail(struct inode *inode, loff_t start, loff_t end)
{
	return zero_part(inode, start,
			 min_t(loff_t, end, round_up(start, EV_BLOCK_SIZE)));
}

/* Ends a direct read, so that the mover can free the pages that it mapped. */
static int read_end_even(struct kiocb *iocb, ssize_t size, int error,
			 unsigned int flags)
{
	everest_count_down(&everest_inode(file_inode(iocb->ki_filp))->direct_reads[0]);
	return error;
}

static int read_end_odd(struct kiocb *iocb, ssize_t size, int error,
			unsigned int flags)
{
	everest_count_down(&everest_inode(file_inode(iocb->ki_filp))->direct_reads[1]);
	return error;
}

static const struct iomap_dio_ops read_ops_by_epoch[] = {
	{ .end_io = read_end_even },
	{ .end_io = read_end_odd },
};

/* Does direct I/O that is counted in @count, which ->end_io counts down. */
static ssize_t direct_io(struct kiocb *iocb, struct iov_iter *iter,
			 const struct iomap_ops *ops,
			 const struct iomap_dio_ops *dio_ops, unsigned int flags,
			 atomic_t *count)
{
	struct iomap_dio *dio = __iomap_dio_rw(iocb, iter, ops, dio_ops, flags,
					       NULL, 0);

	if (!IS_ERR_OR_NULL(dio))
		return iomap_dio_complete(dio);
	if (PTR_ERR_OR_ZERO(dio) != -EIOCBQUEUED)
		everest_count_down(count);
	return PTR_ERR_OR_ZERO(dio);
}

static ssize_t direct_read(struct kiocb *iocb, struct iov_iter *to)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	struct everest_inode *ei = everest_inode(inode);
	struct everest_fs *fs = everest_fs(inode);
	ssize_t ret;
	u8 epoch;

	if (!(iocb->ki_flags & IOCB_NOWAIT))
		inode_lock_shared(inode);
	else if (!inode_trylock_shared(inode))
		return -EAGAIN;
	file_accessed(iocb->ki_filp);

	down_read(&fs->map_lock);
	epoch = ei->epoch;
	atomic_inc(&ei->direct_reads[epoch]);
	up_read(&fs->map_lock);

	ret = direct_io(iocb, to, &everest_read_ops, &read_ops_by_epoch[epoch], 0,
			&ei->direct_reads[epoch]);
	inode_unlock_shared(inode);
	return ret;
}

static ssize_t everest_read_iter(struct kiocb *iocb, struct iov_iter *to)
{
	if (iocb->ki_flags & IOCB_DIRECT)
		return direct_read(iocb, to);
	return generic_file_read_iter(iocb, to);
}

static int direct_write_end(struct kiocb *iocb, ssize_t size, int error,
			    unsigned int flags)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	loff_t end = iocb->ki_pos + size;

	/* A write that extends the file is waited for, under i_rwsem. */
	if (!error && size && end > i_size_read(inode))
		i_size_write(inode, end);
	everest_write_done(inode, iocb->ki_pos, end, error);
	return error;
}

static const struct iomap_dio_ops direct_write_ops = {
	.end_io	= direct_write_end,
};

static ssize_t direct_write(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	atomic_t *writes = &everest_inode(inode)->writes;
	loff_t end = iocb->ki_pos + iov_iter_count(from);
	bool partial = !IS_ALIGNED(iocb->ki_pos | end, EV_BLOCK_SIZE);
	bool wait = partial || end > i_size_read(inode);

	if (wait && (iocb->ki_flags & IOCB_NOWAIT))
		return -EAGAIN;
	/* The rest of a new block is zeroed, which must not race with a write. */
	if (partial)
		inode_dio_wait(inode);
	atomic_inc(writes);
	return direct_io(iocb, from, &everest_write_ops, &direct_write_ops,
			 wait ? IOMAP_DIO_FORCE_WAIT : 0, writes);
}

/* Withdraws what was reserved up to @end and not written to. */
static void trim_short_write(struct inode *inode, loff_t start, loff_t end)
{
	struct everest_fs *fs = everest_fs(inode);

	everest_lock(fs);
	ev_unmap_delayed(&fs->vol, everest_node(inode),
			 ev_pages_of(i_size_read(inode)));
	everest_remapped(inode);
	everest_unlock(fs);
	everest_write_abandoned(inode, start, end);
}

static ssize_t buffered_write(struct kiocb *iocb, struct iov_iter *from)
{
	loff_t start = iocb->ki_pos, end = start + iov_iter_count(from);
	ssize_t ret = iomap_file_buffered_write(iocb, from, &everest_write_ops,
						NULL);

	iocb->ki_pos = start + max_t(ssize_t, ret, 0);
	if (iocb->ki_pos < end)
		trim_short_write(file_inode(iocb->ki_filp), iocb->ki_pos, end);
	return ret;
}

static ssize_t write_checks(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	ssize_t count;

	if (everest_failed(everest_fs(inode)))
		return -EROFS;
	count = generic_write_checks(iocb, from);
	if (count <= 0)
		return count;
	if (iocb->ki_pos > i_size_read(inode) && (iocb->ki_flags & IOCB_NOWAIT))
		return -EAGAIN;
	return kiocb_modified(iocb) ?:
	       zero_tail(inode, i_size_read(inode), iocb->ki_pos) ?: count;
}

static ssize_t everest_write_iter(struct kiocb *iocb, struct iov_iter *from)
{
	struct inode *inode = file_inode(iocb->ki_filp);
	bool buffered = !(iocb->ki_flags & IOCB_DIRECT);
	ssize_t ret;

	if (!(iocb->ki_flags & IOCB_NOWAIT))
		inode_lock(inode);
	else if (buffered || !inode_trylock(inode))
		return -EAGAIN;

	ret = write_checks(iocb, from);
	if (ret > 0 && !buffered) {
		ret = direct_write(iocb, from);
		/* The cache has pages of the range that it cannot give up. */
		buffered = ret == -ENOTBLK;
	}
	if (buffered && (ret > 0 || ret == -ENOTBLK))
		ret = buffered_write(iocb, from);
	inode_unlock(inode);
	return buffered && ret > 0 ? generic_write_sync(iocb, ret) : ret;
}

static vm_fault_t everest_page_mkwrite(struct vm_fault *vmf)
{
	struct inode *inode = file_inode(vmf->vma->vm_file);
	struct folio *folio = page_folio(vmf->page);
	vm_fault_t ret;

	sb_start_pagefault(inode->i_sb);
	file_update_time(vmf->vma->vm_file);
	filemap_invalidate_lock_shared(inode->i_mapping);
	ret = iomap_page_mkwrite(vmf, &everest_write_ops);
	if (ret & VM_FAULT_ERROR)
		everest_write_abandoned(inode, folio_pos(folio),
					folio_pos(folio) + folio_size(folio));
	filemap_invalidate_unlock_shared(inode->i_mapping);
	sb_end_pagefault(inode->i_sb);
	return ret;
}

static const struct vm_operations_struct everest_vm_ops = {
	.fault		= filemap_fault,
	.map_pages	= filemap_map_pages,
	.page_mkwrite	= everest_page_mkwrite,
};

static int everest_mmap(struct file *file, struct vm_area_struct *vma)
{
	file_accessed(file);
	vma->vm_ops = &everest_vm_ops;
	return 0;
}

/* Frees pages [@index, @end), which the page cache has already dropped. */
static void unmap(struct inode *inode, u64 index, u64 end)
{
	ev_unmap(&everest_fs(inode)->vol, everest_node(inode), index, end);
	everest_remapped(inode);
}

static void store_size(struct inode *inode)
{
	struct ev_node *node = everest_node(inode);

	node->disk.size = cpu_to_le64(i_size_read(inode));
	ev_item_touch(&everest_fs(inode)->vol, &node->item);
	everest_store(inode);
}

/* The caller holds i_rwsem. */
int everest_truncate(struct inode *inode, loff_t size)
{
	struct everest_fs *fs = everest_fs(inode);
	loff_t old = i_size_read(inode);
	int err;

	if (everest_failed(fs))
		return -EROFS;
	inode_dio_wait(inode);
	filemap_invalidate_lock(inode->i_mapping);
	/* A file can be cut short of a block that cannot be read. */
	err = zero_tail(inode, min(old, size), max(old, size));
	if (!err || size < old) {
		truncate_setsize(inode, size);
		everest_lock(fs);
		if (size <= old) {
			ev_window_close(&fs->vol, everest_node(inode));
			unmap(inode, ev_pages_of(size), EV_MAX_FILE_PAGES);
		}
		if (size != old)
			inode_set_mtime_to_ts(inode, inode_set_ctime_current(inode));
		store_size(inode);
		everest_unlock(fs);
		err = 0;
	}
	filemap_invalidate_unlock(inode->i_mapping);
	return err;
}

static int punch_hole(struct inode *inode, loff_t start, loff_t end)
{
	loff_t first = round_up(start, EV_BLOCK_SIZE);
	loff_t last = round_down(end, EV_BLOCK_SIZE);
	struct everest_fs *fs = everest_fs(inode);
	loff_t stop = min(end, i_size_read(inode));
	int err;

	err = zero_tail(inode, start, stop) ?:
	      zero_part(inode, max(first, last), stop);
	if (err || first >= last)
		return err;

	/* A folio that straddles an edge must not be written back meanwhile. */
	err = filemap_write_and_wait_range(inode->i_mapping, first, last - 1) ?:
	      everest_begin(fs, EVEREST_GROWS);
	if (err)
		return err;
	everest_unlock(fs);
	truncate_pagecache_range(inode, first, last - 1);
	everest_lock(fs);
	unmap(inode, first >> EV_BLOCK_SHIFT, last >> EV_BLOCK_SHIFT);
	everest_unlock(fs);
	return 0;
}

/* Counts the holes in pages [@index, @end), or with @fill allocates them. */
static u64 walk_holes(struct inode *inode, u64 index, u64 end, bool fill)
{
	struct ev_volume *vol = &everest_fs(inode)->vol;
	struct ev_node *node = everest_node(inode);
	/* Those who allocate a piece at a time do not know the length. */
	u64 announced = index ? 0 : end;
	u64 holes = 0;

	while (index < end) {
		struct ev_map map = ev_lookup(vol, inode->i_ino, index);
		u64 pages = min(map.pages, end - index);

		if (map.state == EV_HOLE) {
			holes += pages;
			if (fill) {
				ev_reserve(vol, node, index, pages);
				ev_place(vol, node, index, announced, EV_UNWRITTEN);
			}
		}
		index += pages;
		cond_resched();
	}
	return holes;
}

/* Allocates all of the range or none of it. */
static int preallocate(struct inode *inode, loff_t start, loff_t end, bool extend)
{
	u64 index = start >> EV_BLOCK_SHIFT, last = ev_pages_of(end), holes;
	struct everest_fs *fs = everest_fs(inode);
	int err = 0;

	extend = extend && end > i_size_read(inode);
	if (extend)
		err = inode_newsize_ok(inode, end) ?:
		      zero_tail(inode, i_size_read(inode), end);
	err = err ?: everest_begin_reserving(fs, last - index);
	if (err)
		return err;
	holes = walk_holes(inode, index, last, false);
	if (holes > ev_reservable(&fs->vol)) {
		everest_unlock(fs);
		return -ENOSPC;
	}
	walk_holes(inode, index, last, true);
	everest_remapped(inode);
	everest_unlock(fs);

	if (extend) {
		truncate_setsize(inode, end);
		everest_lock(fs);
		store_size(inode);
		everest_unlock(fs);
	}
	return 0;
}

static long everest_fallocate(struct file *file, int mode, loff_t start,
			      loff_t length)
{
	struct inode *inode = file_inode(file);
	int err;

	if (mode & ~(FALLOC_FL_KEEP_SIZE | FALLOC_FL_PUNCH_HOLE))
		return -EOPNOTSUPP;
	if (everest_failed(everest_fs(inode)))
		return -EROFS;

	inode_lock(inode);
	inode_dio_wait(inode);
	err = file_modified(file);
	filemap_invalidate_lock(inode->i_mapping);
	if (!err && (mode & FALLOC_FL_PUNCH_HOLE))
		err = punch_hole(inode, start, start + length);
	else if (!err)
		err = preallocate(inode, start, start + length,
				  !(mode & FALLOC_FL_KEEP_SIZE));
	filemap_invalidate_unlock(inode->i_mapping);
	inode_unlock(inode);

	if (!err && ((file->f_flags & O_DSYNC) || IS_SYNC(inode)))
		err = vfs_fsync(file, 0);
	return err;
}

int everest_fsync(struct file *file, loff_t start, loff_t end, int datasync)
{
	struct inode *inode = file_inode(file);
	struct everest_fs *fs = everest_fs(inode);
	int err = file_write_and_wait_range(file, start, end);

	if (err || sb_rdonly(inode->i_sb))
		return err ?: everest_failed(fs) ? -EIO : 0;
	if (!datasync) {
		everest_lock(fs);
		everest_store(inode);
		everest_unlock(fs);
	}
	return everest_commit(fs);
}

static loff_t everest_llseek(struct file *file, loff_t offset, int whence)
{
	struct inode *inode = file_inode(file);

	if (whence == SEEK_HOLE)
		offset = iomap_seek_hole(inode, offset, &everest_read_ops);
	else if (whence == SEEK_DATA)
		offset = iomap_seek_data(inode, offset, &everest_read_ops);
	else
		return generic_file_llseek(file, offset, whence);
	return offset < 0 ? offset :
	       vfs_setpos(file, offset, inode->i_sb->s_maxbytes);
}

static int everest_open(struct inode *inode, struct file *file)
{
	struct everest_fs *fs = everest_fs(inode);
	int err = generic_file_open(inode, file);

	if (err)
		return err;
	file->f_mode |= FMODE_CAN_ODIRECT | FMODE_NOWAIT;
	if (file->f_mode & FMODE_WRITE) {
		mutex_lock(&fs->lock);
		everest_node(inode)->writers++;
		mutex_unlock(&fs->lock);
	}
	return 0;
}

static int everest_release(struct inode *inode, struct file *file)
{
	struct everest_fs *fs = everest_fs(inode);

	if (file->f_mode & FMODE_WRITE) {
		mutex_lock(&fs->lock);
		ev_writer_done(&fs->vol, everest_node(inode));
		everest_mover_poke(fs);
		mutex_unlock(&fs->lock);
	}
	return 0;
}

const struct file_operations everest_file_ops = {
	.open			= everest_open,
	.release		= everest_release,
	.llseek			= everest_llseek,
	.read_iter		= everest_read_iter,
	.write_iter		= everest_write_iter,
	.splice_read		= filemap_splice_read,
	.splice_write		= iter_file_splice_write,
	.mmap			= everest_mmap,
	.get_unmapped_area	= thp_get_unmapped_area,
	.fallocate		= everest_fallocate,
	.fsync			= everest_fsync,
	.unlocked_ioctl		= everest_ioctl,
	.compat_ioctl		= compat_ptr_ioctl,
};
