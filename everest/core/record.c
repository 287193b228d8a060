// SPDX-License-Identifier: GPL-2.0
/* Items to log records and back.  Nothing read from a disk is trusted. */
#include "volume.h"

#define EV_NSEC_PER_SEC	1000000000U

u32 ev_record_size(u32 value_bytes)
{
	return sizeof(struct ev_disk_record) + ((value_bytes + 7) & ~7U);
}

static void encode_value(struct ev_item *item, void *to)
{
	switch (item->type) {
	case EV_NODE:
		memcpy(to, &ev_as(node, item)->disk, item->bytes);
		break;
	case EV_ENTRY: {
		const struct ev_entry *entry = ev_as(entry, item);
		struct ev_disk_entry *disk = to;

		disk->ino = cpu_to_le64(entry->target);
		memcpy(disk->name, entry->name, entry->length);
		break;
	}
	case EV_EXTENT: {
		const struct ev_extent *extent = ev_as(extent, item);
		struct ev_disk_extent *disk = to;

		disk->start = cpu_to_le64(extent->start);
		disk->pages = cpu_to_le64(extent->pages);
		if (extent->state != EV_WRITTEN)
			disk->flags = cpu_to_le16(EV_EXTENT_UNWRITTEN);
		break;
	}
	default:
		memcpy(to, ev_as(blob, item)->value, item->bytes);
	}
}

/* Writes a record into zeroed memory and returns its size. */
u32 ev_record_encode(struct ev_item *item, bool delete, void *to)
{
	struct ev_disk_record *record = to;

	record->ino = cpu_to_le64(item->ino);
	record->index = cpu_to_le64(item->index);
	record->type = item->type;
	if (delete) {
		record->flags = EV_RECORD_DELETE;
		return ev_record_size(0);
	}
	record->bytes = cpu_to_le16(item->bytes);
	encode_value(item, record + 1);
	return ev_record_size(item->bytes);
}

static bool node_valid(const struct ev_disk_node *disk)
{
	u16 mode = le16_to_cpu(disk->mode);
	int i;

	for (i = 0; i < EV_TIMES; i++)
		if (le32_to_cpu(disk->nanoseconds[i]) >= EV_NSEC_PER_SEC)
			return false;
	return !disk->flags && le32_to_cpu(disk->links) <= EV_MAX_LINKS &&
	       le64_to_cpu(disk->size) <= EV_MAX_FILE_PAGES << EV_BLOCK_SHIFT &&
	       (S_ISREG(mode) || S_ISDIR(mode) || S_ISLNK(mode) ||
		S_ISCHR(mode) || S_ISBLK(mode) || S_ISFIFO(mode) ||
		S_ISSOCK(mode));
}

static bool name_valid(const char *name, u32 length)
{
	if (length <= 2 && name[0] == '.' && name[length - 1] == '.')
		return false;
	return !memchr(name, '/', length) && !memchr(name, 0, length);
}

static bool extent_valid(const struct ev_volume *vol, u64 index,
			 const struct ev_disk_extent *disk)
{
	u64 start = le64_to_cpu(disk->start), pages = le64_to_cpu(disk->pages);

	return pages && !disk->disk &&
	       !(le16_to_cpu(disk->flags) & ~EV_EXTENT_UNWRITTEN) &&
	       start < vol->geo.pages && pages <= vol->geo.pages - start &&
	       index <= EV_MAX_FILE_PAGES - pages;
}

static bool value_valid(const struct ev_volume *vol, u8 type, u64 index,
			const void *value, u32 bytes)
{
	const struct ev_disk_entry *entry = value;
	const char *text = value;

	switch (type) {
	case EV_NODE:
		return !index && bytes == sizeof(struct ev_disk_node) &&
		       node_valid(value);
	case EV_SYMLINK:
		return !index && bytes && !memchr(text, 0, bytes);
	case EV_XATTR:
		return index < EV_MAX_COOKIE && bytes && text[0] &&
		       memchr(text, 0, min_t(u32, bytes, EV_NAME_MAX + 1));
	case EV_ENTRY:
		return index >= EV_FIRST_COOKIE && index < EV_MAX_COOKIE &&
		       bytes > sizeof(*entry) &&
		       bytes <= sizeof(*entry) + EV_NAME_MAX &&
		       name_valid(entry->name, bytes - sizeof(*entry));
	case EV_EXTENT:
		return bytes == sizeof(struct ev_disk_extent) &&
		       extent_valid(vol, index, value);
	}
	return false;
}

/* Returns NULL for want of memory. */
static struct ev_item *decode(u64 ino, u8 type, const void *value, u32 bytes)
{
	switch (type) {
	case EV_NODE: {
		struct ev_node *node = ev_node_new(ino);

		if (!node)
			return NULL;
		memcpy(&node->disk, value, sizeof(node->disk));
		return &node->item;
	}
	case EV_ENTRY: {
		const struct ev_disk_entry *disk = value;
		struct ev_entry *entry = ev_entry_new(ino, disk->name,
						      bytes - sizeof(*disk));

		if (!entry)
			return NULL;
		entry->target = le64_to_cpu(disk->ino);
		return &entry->item;
	}
	case EV_EXTENT: {
		const struct ev_disk_extent *disk = value;
		struct ev_extent *extent = ev_try_alloc(sizeof(*extent));

		if (!extent)
			return NULL;
		extent->item.ino = ino;
		extent->item.type = type;
		extent->item.bytes = bytes;
		extent->start = le64_to_cpu(disk->start);
		extent->pages = le64_to_cpu(disk->pages);
		extent->state = disk->flags ? EV_UNWRITTEN : EV_WRITTEN;
		return &extent->item;
	}
	default: {
		struct ev_blob *blob = ev_blob_new(ino, type, 0, bytes);

		if (!blob)
			return NULL;
		memcpy(blob->value, value, bytes);
		return &blob->item;
	}
	}
}

/*
 * A name or a page goes to the later record.  In a sound log the loser is
 * always replaced or deleted further on.  If that record was lost, the loser
 * stays displaced, and so cannot show what another file has written since.
 */
static void claim_name(struct ev_volume *vol, struct ev_entry *entry)
{
	struct ev_entry *old;

	while ((old = ev_entry_link(vol, entry))) {
		rb_erase(&old->by_name, &vol->names);
		old->item.displaced = true;
	}
}

static void claim_pages(struct ev_volume *vol, struct ev_extent *extent)
{
	struct ev_extent *old;

	while ((old = ev_extent_at_page(vol, extent->start)) &&
	       old->start < extent->start + extent->pages) {
		rb_erase(&old->by_start, &vol->extents);
		old->item.displaced = true;
	}
	ev_extent_link(vol, extent);
}

static void forget(struct ev_volume *vol, struct ev_item *item)
{
	ev_item_unlink(vol, item);
	ev_free(item);
}

/* Replays one record of at most @room bytes.  Returns its size or an error. */
int ev_record_apply(struct ev_volume *vol, const void *from, u32 room, u64 lsn)
{
	const struct ev_disk_record *record = from;
	struct ev_item *item, *old;
	u64 ino, index;
	u32 bytes;

	if (room < sizeof(*record))
		return -EUCLEAN;
	ino = le64_to_cpu(record->ino);
	index = le64_to_cpu(record->index);
	bytes = le16_to_cpu(record->bytes);
	if (bytes > EV_VALUE_MAX || ev_record_size(bytes) > room ||
	    !ino || ino >= vol->next_ino || record->copy)
		return -EUCLEAN;

	if (record->flags == EV_RECORD_DELETE && !bytes) {
		old = ev_item_from(vol, ino, record->type, index);
		if (old && old->index == index)
			forget(vol, old);
		return ev_record_size(0);
	}
	if (record->flags ||
	    !value_valid(vol, record->type, index, record + 1, bytes))
		return -EUCLEAN;

	item = decode(ino, record->type, record + 1, bytes);
	if (!item)
		return -ENOMEM;
	item->index = index;
	item->lsn = lsn;
	while ((old = ev_item_link(vol, item)))
		forget(vol, old);
	list_add_tail(&item->log, &vol->clean);
	if (item->type == EV_ENTRY)
		claim_name(vol, ev_as(entry, item));
	else if (item->type == EV_EXTENT)
		claim_pages(vol, ev_as(extent, item));
	return ev_record_size(bytes);
}
