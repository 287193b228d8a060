/* SPDX-License-Identifier: GPL-2.0 */
#ifndef EVEREST_INODE_H
#define EVEREST_INODE_H

#include "everest/core/volume.h"

/* Adds an empty inode of root's, dated now, with the links of one name. */
struct ev_node *inode_add(struct ev_volume *vol, u64 ino, u16 mode);

#endif /* EVEREST_INODE_H */
