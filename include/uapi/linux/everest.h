/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The ioctls of the everest file system, valid on any of its files and
 * directories.  Callers set @size to the size of the structure and zero
 * whatever they do not fill in.  The layouts are the same for 32-bit callers.
 */
#ifndef _UAPI_LINUX_EVEREST_H
#define _UAPI_LINUX_EVEREST_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define EVEREST_SUPER_MAGIC	0x54535645
#define EVEREST_HEIGHTS		41

enum everest_compaction {
	EVEREST_COMPACT_LAZY,
	EVEREST_COMPACT_EAGER,
	EVEREST_COMPACT_OFF,
};

/* everest_info.flags */
#define EVEREST_INFO_FAILED	0x1	/* stopped by an error; takes no writes */

struct everest_info {
	__u32	size;
	__u32	flags;
	__u8	uuid[16];
	char	label[64];
	__u32	version;
	__u32	page_bytes;
	__u32	base;
	__u32	compaction;		/* enum everest_compaction */
	__u64	pages;
	__u64	available_pages;
	__u64	files;
	__u64	unsettled_files;	/* closed, and awaiting compaction */
	__u64	catalog_bytes;
	__u64	catalog_limit_bytes;
	__u64	written_pages;		/* allocated to files since mkfs */
	__u64	moved_pages;		/* copied by compaction since mkfs */
	__u64	free_sections[EVEREST_HEIGHTS];
};

/* everest_compact.flags */
#define EVEREST_COMPACT_MERGE	0x1	/* also merge the free sections */

/* Returns when nothing is left to move; EBUSY if something could not be. */
struct everest_compact {
	__u32	size;
	__u32	flags;
};

/* Pages that follow each other both in a file and on the disk. */
struct everest_piece {
	__u64	start;
	__u64	pages;
	__u64	ino;
	__u64	index;			/* the first page's number in the file */
};

/* Lists the pieces from page @start on, in disk order. */
struct everest_map {
	__u32	size;
	__u32	count;			/* in: room at @pieces; out: filled */
	__u64	start;			/* out: where the next call goes on */
	__u64	pieces;			/* struct everest_piece * */
};

#define EVEREST_IOC_INFO	_IOWR(0xE7, 0x40, struct everest_info)
#define EVEREST_IOC_COMPACT	_IOW(0xE7, 0x41, struct everest_compact)
#define EVEREST_IOC_MAP		_IOWR(0xE7, 0x42, struct everest_map)

#endif /* _UAPI_LINUX_EVEREST_H */
