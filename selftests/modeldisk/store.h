/* SPDX-License-Identifier: GPL-2.0 */
/* A model disk's contents, in sparse memory. Pages of zeros take none. */
#ifndef MODELDISK_STORE_H
#define MODELDISK_STORE_H

#include <linux/blk-mq.h>
#include <linux/xarray.h>

blk_status_t store_transfer(struct xarray *pages, struct request *rq, bool fill_holes);
void store_free(struct xarray *pages);

#endif /* MODELDISK_STORE_H */
