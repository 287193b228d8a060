/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The ledger: how much disk time is owed by when, for blocks that are queued
 * and for blocks still to be asked for. Slack is what it leaves over.
 *
 * Bookings that fall due close together share a bucket, at the earliest of
 * their times. So reading the ledger costs no more for thousands of streams
 * than for a hundred, and it errs only on the safe side.
 */
#ifndef CMS_LEDGER_H
#define CMS_LEDGER_H

#include <linux/list.h>
#include <linux/rbtree.h>

#include "cost.h"

#define CMS_BUCKETS 256

/* Work that falls due at one time, and the rate at which more does from then on. */
struct cms_load {
	u64 transfer_ns;
	u64 seeks;
	u64 transfer_rate;	/* ns in 2^24 ns */
	u64 seek_rate;		/* seeks in 2^44 ns */
};

struct cms_bucket {
	struct rb_node node;
	struct cms_book *book;
	struct cms_bucket *next_free;
	u64 due_ns;
	struct cms_load load;
	u32 bookings;
};

struct cms_book {
	struct rb_root by_due;
	struct cms_bucket *free;
	struct cms_bucket buckets[CMS_BUCKETS];
};

struct cms_booking {
	struct cms_bucket *bucket;	/* NULL if not booked */
	struct cms_load load;
};

/**
 * struct cms_ledger - a disk's debts
 * @fixed: work due at a known time
 * @floating: work that may be asked for at any moment, due so long after that
 * @seek_ns: what to allow for each seek
 * @slowdown: see struct cms_correction
 */
struct cms_ledger {
	struct cms_book fixed;
	struct cms_book floating;
	u64 seek_ns;
	u32 slowdown;
};

/**
 * struct cms_query - a question to the ledger
 * @now: the time, from which floating work counts
 * @start_ns: when the disk can begin on what is booked
 * @until_ns: how far to look
 * @repeats_until_ns: what falls due later than this is taken not to repeat
 * @work_ns: the length of the work to be fitted in, if any
 */
struct cms_query {
	u64 now;
	u64 start_ns;
	u64 until_ns;
	u64 repeats_until_ns;
	u64 work_ns;
};

/**
 * struct cms_room - the answer to "is there room for more work?"
 * @slack_ns: how much could go ahead of all that was looked at; S64_MAX if nothing was
 * @fit_ns: the earliest time at which the work could be booked without harm
 */
struct cms_room {
	s64 slack_ns;
	u64 fit_ns;
};

void cms_ledger_init(struct cms_ledger *ledger);
struct cms_load cms_load_periodic(u64 transfer_ns, u32 seeks, u64 period_ns);
void cms_book(struct cms_book *book, struct cms_booking *booking, struct cms_load load,
	      u64 due_ns, u64 grain_ns);
void cms_booking_pay(struct cms_booking *booking, u64 transfer_ns);
void cms_booking_cancel(struct cms_booking *booking);
u64 cms_load_ns(const struct cms_ledger *ledger, const struct cms_load *load);
struct cms_room cms_ledger_room(const struct cms_ledger *ledger, const struct cms_query *query);

#endif /* CMS_LEDGER_H */
