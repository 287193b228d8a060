// SPDX-License-Identifier: GPL-2.0
#include "inode.h"

#include <time.h>

#include "lib/cli.h"

struct ev_node *inode_add(struct ev_volume *vol, u64 ino, u16 mode)
{
	struct ev_node *node = must_alloc(ev_node_new(ino));

	node->disk.mode = cpu_to_le16(mode);
	node->disk.links = cpu_to_le32(S_ISDIR(mode) ? 2 : 1);
	for (int i = 0; i < EV_TIMES; i++)
		node->disk.seconds[i] = cpu_to_le64(time(NULL));
	ev_item_add(vol, &node->item);
	return node;
}
