// SPDX-License-Identifier: GPL-2.0
#include <linux/highmem.h>

#include "store.h"

static int write_page_part(struct xarray *pages, u64 pos, const void *data, size_t bytes)
{
	unsigned long index = pos >> PAGE_SHIFT;
	void *page = xa_load(pages, index);

	if (!page) {
		if (!memchr_inv(data, 0, bytes))
			return 0;
		page = (void *)get_zeroed_page(GFP_NOIO);
		if (!page || xa_is_err(xa_store(pages, index, page, GFP_NOIO))) {
			free_page((unsigned long)page);
			return -ENOMEM;
		}
	}
	memcpy(page + offset_in_page(pos), data, bytes);
	return 0;
}

static void read_page_part(struct xarray *pages, u64 pos, void *data, size_t bytes,
			   bool fill_holes)
{
	void *page = xa_load(pages, pos >> PAGE_SHIFT);

	if (page)
		memcpy(data, page + offset_in_page(pos), bytes);
	else if (fill_holes)
		memset(data, 0, bytes);
}

static bool is_hole(struct xarray *pages, u64 pos, u64 bytes)
{
	unsigned long index = pos >> PAGE_SHIFT;

	return !xa_find(pages, &index, (pos + bytes - 1) >> PAGE_SHIFT, XA_PRESENT);
}

/* The caller runs one transfer at a time. */
blk_status_t store_transfer(struct xarray *pages, struct request *rq, bool fill_holes)
{
	u64 pos = (u64)blk_rq_pos(rq) << SECTOR_SHIFT;
	bool write = op_is_write(req_op(rq));
	struct req_iterator iter;
	struct bio_vec vec;
	int err = 0;

	if (!write && !fill_holes && is_hole(pages, pos, blk_rq_bytes(rq)))
		return BLK_STS_OK;

	rq_for_each_segment(vec, rq, iter) {
		void *data = bvec_kmap_local(&vec);
		size_t done, bytes;

		for (done = 0; done < vec.bv_len && !err; done += bytes, pos += bytes) {
			bytes = min_t(size_t, vec.bv_len - done, PAGE_SIZE - offset_in_page(pos));
			if (write)
				err = write_page_part(pages, pos, data + done, bytes);
			else
				read_page_part(pages, pos, data + done, bytes, fill_holes);
		}
		kunmap_local(data);
	}
	return err ? BLK_STS_IOERR : BLK_STS_OK;
}

void store_free(struct xarray *pages)
{
	unsigned long index;
	void *page;

	xa_for_each(pages, index, page)
		free_page((unsigned long)page);
	xa_destroy(pages);
}
