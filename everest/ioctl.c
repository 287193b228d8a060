// SPDX-License-Identifier: GPL-2.0
/* The ioctls of include/uapi/linux/everest.h. */
#include <linux/capability.h>
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "everest.h"

static_assert(EVEREST_HEIGHTS == EV_HEIGHTS);
static_assert(EVEREST_SUPER_MAGIC == EV_SUPER_MAGIC);

static int get_info(struct everest_fs *fs, struct everest_info __user *arg)
{
	const struct ev_volume *vol = &fs->vol;
	struct everest_info info;

	if (copy_from_user(&info, arg, sizeof(info)))
		return -EFAULT;
	if (info.size != sizeof(info) ||
	    memchr_inv(&info.flags, 0, sizeof(info) - sizeof(info.size)))
		return -EINVAL;

	info.flags = everest_failed(fs) ? EVEREST_INFO_FAILED : 0;
	memcpy(info.uuid, vol->super.header.uuid, sizeof(info.uuid));
	memcpy(info.label, vol->super.label, sizeof(info.label));
	info.version = le32_to_cpu(vol->super.version);
	info.page_bytes = EV_BLOCK_SIZE;
	info.base = vol->geo.base;
	info.compaction = READ_ONCE(fs->compaction);
	info.pages = vol->geo.pages;
	info.catalog_limit_bytes = ev_catalog_limit(vol);

	mutex_lock(&fs->lock);
	info.available_pages = ev_available(vol);
	info.files = vol->nodes;
	info.unsettled_files = vol->unsettled_files;
	info.catalog_bytes = vol->live_bytes;
	info.written_pages = vol->written_pages;
	info.moved_pages = vol->moved_pages;
	memcpy(info.free_sections, vol->free.count, sizeof(info.free_sections));
	mutex_unlock(&fs->lock);

	return copy_to_user(arg, &info, sizeof(info)) ? -EFAULT : 0;
}

static int compact(struct file *file, struct everest_compact __user *arg)
{
	struct everest_compact request;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (copy_from_user(&request, arg, sizeof(request)))
		return -EFAULT;
	if (request.size != sizeof(request) ||
	    (request.flags & ~EVEREST_COMPACT_MERGE))
		return -EINVAL;
	return everest_compact(everest_fs(file_inode(file)),
			       request.flags & EVEREST_COMPACT_MERGE);
}

static bool next_piece(struct everest_fs *fs, u64 start, struct everest_piece *out)
{
	struct ev_piece piece;
	bool found;

	down_read(&fs->map_lock);
	found = ev_piece_at_page(&fs->vol, start, fs->vol.geo.pages, &piece);
	if (found)
		*out = (struct everest_piece) {
			.start = piece.start,
			.pages = piece.pages,
			.ino = piece.node->item.ino,
			.index = piece.index,
		};
	up_read(&fs->map_lock);
	return found;
}

static int get_map(struct everest_fs *fs, struct everest_map __user *arg)
{
	struct everest_piece __user *pieces;
	struct everest_piece piece;
	struct everest_map map;
	u32 count;

	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (copy_from_user(&map, arg, sizeof(map)))
		return -EFAULT;
	if (map.size != sizeof(map))
		return -EINVAL;

	pieces = u64_to_user_ptr(map.pieces);
	for (count = 0; count < map.count && next_piece(fs, map.start, &piece);
	     count++) {
		if (copy_to_user(&pieces[count], &piece, sizeof(piece)))
			return -EFAULT;
		if (fatal_signal_pending(current))
			return -EINTR;
		map.start = piece.start + piece.pages;
		cond_resched();
	}
	map.count = count;
	return copy_to_user(arg, &map, sizeof(map)) ? -EFAULT : 0;
}

long everest_ioctl(struct file *file, unsigned int command, unsigned long arg)
{
	struct everest_fs *fs = everest_fs(file_inode(file));
	void __user *user = (void __user *)arg;

	switch (command) {
	case EVEREST_IOC_INFO:
		return get_info(fs, user);
	case EVEREST_IOC_COMPACT:
		return compact(file, user);
	case EVEREST_IOC_MAP:
		return get_map(fs, user);
	}
	return -ENOTTY;
}
