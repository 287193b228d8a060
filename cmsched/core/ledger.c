// SPDX-License-Identifier: GPL-2.0
#include <linux/string.h>

#include "ledger.h"

#define bucket_of(pointer) rb_entry_safe(pointer, struct cms_bucket, node)

static void init_book(struct cms_book *book)
{
	u32 i;

	for (i = 0; i < CMS_BUCKETS; i++) {
		book->buckets[i].book = book;
		book->buckets[i].next_free = book->free;
		book->free = &book->buckets[i];
	}
}

void cms_ledger_init(struct cms_ledger *ledger)
{
	memset(ledger, 0, sizeof(*ledger));
	init_book(&ledger->fixed);
	init_book(&ledger->floating);
	ledger->slowdown = 1024;
}

/* One block when it falls due, and a straight line over all the blocks after it. */
struct cms_load cms_load_periodic(u64 transfer_ns, u32 seeks, u64 period_ns)
{
	return (struct cms_load){
		.transfer_ns = transfer_ns,
		.seeks = seeks,
		.transfer_rate = DIV64_U64_ROUND_UP(transfer_ns << 24, period_ns),
		.seek_rate = seeks * DIV64_U64_ROUND_UP(1ULL << 44, period_ns),
	};
}

static bool due_before(struct rb_node *a, const struct rb_node *b)
{
	return rb_entry(a, struct cms_bucket, node)->due_ns <
	       rb_entry(b, struct cms_bucket, node)->due_ns;
}

static struct cms_bucket *get_bucket(struct cms_book *book, u64 due_ns, u64 grain_ns)
{
	struct rb_node *node = book->by_due.rb_node;
	struct cms_bucket *bucket = NULL;

	while (node) {
		if (bucket_of(node)->due_ns <= due_ns) {
			bucket = bucket_of(node);
			node = node->rb_right;
		} else {
			node = node->rb_left;
		}
	}
	if (bucket && (due_ns - bucket->due_ns <= grain_ns || !book->free))
		return bucket;

	if (book->free) {
		bucket = book->free;
		book->free = bucket->next_free;
		bucket->due_ns = due_ns;
		rb_add(&bucket->node, &book->by_due, due_before);
	} else {
		bucket = rb_entry(rb_first(&book->by_due), struct cms_bucket, node);
		bucket->due_ns = due_ns;
	}
	return bucket;
}

/* Book @load for @due_ns or up to @grain_ns sooner, in place of what @booking held. */
void cms_book(struct cms_book *book, struct cms_booking *booking, struct cms_load load,
	      u64 due_ns, u64 grain_ns)
{
	struct cms_bucket *bucket;

	cms_booking_cancel(booking);
	bucket = get_bucket(book, due_ns, grain_ns);
	bucket->bookings++;
	bucket->load.transfer_ns += load.transfer_ns;
	bucket->load.seeks += load.seeks;
	bucket->load.transfer_rate += load.transfer_rate;
	bucket->load.seek_rate += load.seek_rate;
	booking->bucket = bucket;
	booking->load = load;
}

/* Seeks stay booked to the end: work that is interrupted must be sought again. */
void cms_booking_pay(struct cms_booking *booking, u64 transfer_ns)
{
	transfer_ns = min(transfer_ns, booking->load.transfer_ns);
	booking->load.transfer_ns -= transfer_ns;
	booking->bucket->load.transfer_ns -= transfer_ns;
}

void cms_booking_cancel(struct cms_booking *booking)
{
	struct cms_bucket *bucket = booking->bucket;

	if (!bucket)
		return;
	booking->bucket = NULL;
	bucket->load.transfer_ns -= booking->load.transfer_ns;
	bucket->load.seeks -= booking->load.seeks;
	bucket->load.transfer_rate -= booking->load.transfer_rate;
	bucket->load.seek_rate -= booking->load.seek_rate;
	if (--bucket->bookings)
		return;
	rb_erase(&bucket->node, &bucket->book->by_due);
	bucket->next_free = bucket->book->free;
	bucket->book->free = bucket;
}

u64 cms_load_ns(const struct cms_ledger *ledger, const struct cms_load *load)
{
	return cms_corrected(ledger->slowdown, load->transfer_ns + load->seeks * ledger->seek_ns);
}

struct cms_room cms_ledger_room(const struct cms_ledger *ledger, const struct cms_query *query)
{
	const struct cms_bucket *fixed = bucket_of(rb_first(&ledger->fixed.by_due));
	const struct cms_bucket *floating = bucket_of(rb_first(&ledger->floating.by_due));
	u64 now = query->now, work_ns = query->work_ns;
	u64 done_ns = query->start_ns, last_ns = now, rate = 0;
	struct cms_room room = { S64_MAX, done_ns + work_ns };

	while (fixed || floating) {
		const struct cms_bucket *bucket;
		u64 due_ns;

		if (!floating || (fixed && fixed->due_ns <= now + floating->due_ns)) {
			bucket = fixed;
			due_ns = bucket->due_ns;
			fixed = bucket_of(rb_next(&bucket->node));
		} else {
			bucket = floating;
			due_ns = now + bucket->due_ns;
			floating = bucket_of(rb_next(&bucket->node));
		}
		if (due_ns >= query->until_ns)
			break;

		if (due_ns > last_ns) {
			done_ns += cms_corrected(ledger->slowdown,
						 rate * (due_ns - last_ns) >> 24);
			last_ns = due_ns;
		}
		done_ns += cms_load_ns(ledger, &bucket->load);
		if (due_ns <= query->repeats_until_ns)
			rate += bucket->load.transfer_rate +
				(bucket->load.seek_rate * ledger->seek_ns >> 20);

		room.slack_ns = min_t(s64, room.slack_ns, due_ns - done_ns);
		if (done_ns + work_ns > due_ns)
			room.fit_ns = done_ns + work_ns;
	}
	return room;
}
