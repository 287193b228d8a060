/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The on-disk format of everest.  Documentation/everest-format.rst describes
 * every field.  All integers are little-endian; reserved fields are zero.
 *
 *   | super | anchor, log | anchor, log (mirror) | data pages | spare super |
 */
#ifndef _EVEREST_FORMAT_H
#define _EVEREST_FORMAT_H

#include <linux/types.h>

#define EV_FORMAT_VERSION	1

#define EV_SUPER_MAGIC		0x54535645	/* "EVST" */
#define EV_ANCHOR_MAGIC		0x4e415645	/* "EVAN" */
#define EV_LOG_MAGIC		0x474c5645	/* "EVLG" */

/* A block is a 4 KiB unit of the device; a page is a block of the data area. */
#define EV_BLOCK_SHIFT		12
#define EV_BLOCK_SIZE		(1U << EV_BLOCK_SHIFT)

/* The spare superblock is the last block of the last whole MiB. */
#define EV_ALIGN_BLOCKS		256
#define EV_MAX_BLOCKS		(1ULL << 40)
#define EV_MIN_LOG_BLOCKS	511
#define EV_MAX_LOG_BLOCKS	(1ULL << 22)
#define EV_LOG_COPIES		2

#define EV_MIN_BASE		2
#define EV_MAX_BASE		16

#define EV_ROOT_INO		1
#define EV_MAX_INO		(1ULL << 62)
#define EV_FIRST_COOKIE		2		/* after "." and ".." */
#define EV_MAX_COOKIE		(1ULL << 62)
#define EV_MAX_FILE_PAGES	(1ULL << 50)
#define EV_MAX_LINKS		0x7fffffffU
#define EV_NAME_MAX		255
#define EV_LABEL_SIZE		64
#define EV_UUID_SIZE		16
#define EV_VALUE_MAX		4000

/* Features that this version understands. */
#define EV_COMPAT_KNOWN		0ULL
#define EV_RO_COMPAT_KNOWN	0ULL
#define EV_INCOMPAT_KNOWN	0ULL

/* ev_disk_super.flags */
#define EV_SUPER_EAGER		0x1

/* Every metadata block starts with this, in every version of the format. */
struct ev_disk_header {
	__le32	magic;
	__le32	checksum;		/* CRC-32C of the rest of the block */
	__u8	uuid[EV_UUID_SIZE];
};

struct ev_disk_super {
	struct ev_disk_header header;
	__le32	version;
	__le32	flags;
	__le64	compat;
	__le64	ro_compat;
	__le64	incompat;
	char	label[EV_LABEL_SIZE];
	__u8	disk_uuid[EV_UUID_SIZE];
	__le16	disk;
	__le16	disks;
	__u8	block_shift;
	__u8	base;
	__le16	reserved;
	__le64	blocks;
	__le64	anchor[EV_LOG_COPIES];	/* each copy's ring follows its anchor */
	__le64	log_blocks;
	__le64	data_start;
	__le64	data_pages;
	__le64	created;
};

/* Writing an anchor is what commits a transaction. */
struct ev_disk_anchor {
	struct ev_disk_header header;
	__le64	head;			/* the log is blocks [tail, head) */
	__le64	tail;
	__le64	next_ino;
	__le64	written_pages;
	__le64	moved_pages;
};

struct ev_disk_log {
	struct ev_disk_header header;
	__le64	lsn;			/* lies at lsn % log_blocks in the ring */
	__le64	tail;
	__le64	next_ino;
	__le32	part;			/* of its transaction, from 0 */
	__le32	parts;
	__le16	bytes;			/* of the records that follow */
	__le16	reserved[3];
};

#define EV_LOG_PAYLOAD	(EV_BLOCK_SIZE - sizeof(struct ev_disk_log))

enum ev_type {
	EV_NODE		= 1,	/* index 0 */
	EV_SYMLINK	= 2,	/* index 0; the value is the target */
	EV_XATTR	= 3,	/* index is a slot; name, NUL, value */
	EV_ENTRY	= 4,	/* index is the readdir cookie */
	EV_EXTENT	= 5,	/* index is the first page in the file */
};

/* ev_disk_record.flags */
#define EV_RECORD_DELETE	0x1

/* Sets or deletes the item (ino, type, index).  Padded to 8 bytes. */
struct ev_disk_record {
	__le64	ino;
	__le64	index;
	__u8	type;
	__u8	flags;
	__le16	bytes;			/* of the value that follows */
	__le16	copy;			/* which replica; 0 */
	__le16	reserved;
};

enum { EV_ATIME, EV_MTIME, EV_CTIME, EV_BTIME, EV_TIMES };

struct ev_disk_node {
	__le64	size;
	__le64	seconds[EV_TIMES];
	__le32	nanoseconds[EV_TIMES];
	__le32	uid;
	__le32	gid;
	__le32	links;
	__le32	rdev;
	__le16	mode;
	__le16	reserved;
	__le32	flags;
};

struct ev_disk_entry {
	__le64	ino;
	char	name[];
};

/* ev_disk_extent.flags */
#define EV_EXTENT_UNWRITTEN	0x1

struct ev_disk_extent {
	__le64	start;
	__le64	pages;
	__le16	disk;
	__le16	flags;
	__le32	reserved;
};

#endif /* _EVEREST_FORMAT_H */
