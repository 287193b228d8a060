// SPDX-License-Identifier: GPL-2.0
/*
 * Admission over several disks, memory and quotas. A change is staged on the
 * disks' claims, checked as a whole, and then committed or rolled back; the
 * schedulers see only what is committed. All of it runs under cmsched_mutex.
 */
#include <linux/mm.h>
#include <linux/moduleparam.h>

#include "core/lead.h"
#include "title.h"
#include "trace.h"

/* Rounds that the kernel chooses get longer, a second at a time, to keep a disk below this. */
#define COMFORTABLE_PPM 600000
#define MOST_FOR_PLAYERS_PPM 880000
#define LONGEST_ROUND_NS (4ULL * NSEC_PER_SEC)

/* An unprivileged user's limits, besides each disk's user_quota_percent. */
#define USER_STREAMS 64
#define USER_MEMORY_SHIFT 2

static unsigned int memory_mb;
module_param(memory_mb, uint, 0644);
MODULE_PARM_DESC(memory_mb, "Page cache for reading ahead, in MiB (0: half of the memory)");

static unsigned int stream_memory_mb = 256;
module_param(stream_memory_mb, uint, 0644);
MODULE_PARM_DESC(stream_memory_mb, "The most of it that one stream may have");

u64 cmsched_memory_booked;
static u64 trial_memory;
static LIST_HEAD(trial_reservations);
static LIST_HEAD(trial_disks);

u64 cmsched_memory_limit(void)
{
	return (u64)READ_ONCE(memory_mb) << 20 ?: (u64)totalram_pages() << (PAGE_SHIFT - 1);
}

u64 cmsched_stream_memory_limit(void)
{
	return (u64)READ_ONCE(stream_memory_mb) << 20;
}

static const struct cmsched_grant *staged(const struct cmsched_res *res)
{
	return list_empty(&res->trial_link) ? &res->grant : &res->trial;
}

static void touch(struct cmsched_disk *disk)
{
	if (list_empty(&disk->trial_link))
		list_add_tail(&disk->trial_link, &trial_disks);
}

static void set_claim(struct cmsched_part *leg, const struct cmsched_grant *grant)
{
	struct cms_demand *demand = &leg->claim.demand;
	u64 pace = 0;
	u32 i;

	list_del_init(&leg->claim.link);
	if (!grant->booked) {
		*demand = (struct cms_demand){
			.period_ns = grant->terms.period_ns,
			.deadline_ns = grant->terms.deadline_ns,
		};
		return;
	}
	for (i = 0; i < leg->shape.nr_extents; i++)
		pace = max(pace, cms_pace(&leg->disk->sched.model, leg->extents[i].first,
					  leg->extents[i].last - leg->extents[i].first + 1));
	*demand = cms_demand(&grant->terms, &leg->shape, pace, leg->res->flags & CMSCHED_WRITE);
	cms_claim_insert(&leg->disk->claims, &leg->claim);
}

static void stage(struct cmsched_res *res, struct cmsched_grant grant)
{
	struct cmsched_part *leg;

	lockdep_assert_held(&cmsched_mutex);
	trial_memory += grant.memory_bytes - staged(res)->memory_bytes;
	res->trial = grant;
	list_move_tail(&res->trial_link, &trial_reservations);
	for_each_leg(leg, res) {
		set_claim(leg, &grant);
		touch(leg->disk);
	}
}

static enum cmsched_refusal plan_disk(struct cmsched_disk *disk)
{
	spin_lock_irq(&disk->lock);
	cms_correction_expire(&disk->sched.correction, ktime_get_ns());
	disk->rules.slowdown = disk->sched.correction.slowdown;
	spin_unlock_irq(&disk->lock);
	disk->rules.command_sectors = queue_max_sectors(disk->queue);
	return cms_admit(&disk->sched.model, &disk->rules, &disk->claims, &disk->trial);
}

/* Plans every disk that is touched, whatever the verdict. */
static bool check(struct cmsched_verdict *verdict)
{
	struct cmsched_disk *disk;

	*verdict = (struct cmsched_verdict){};
	list_for_each_entry(disk, &trial_disks, trial_link) {
		enum cmsched_refusal refusal = plan_disk(disk);

		if (refusal && !verdict->refusal) {
			verdict->refusal = refusal;
			verdict->dev = cmsched_dev_of(disk);
		}
	}
	if (!verdict->refusal && trial_memory > max(cmsched_memory_limit(), cmsched_memory_booked))
		verdict->refusal = CMSCHED_REFUSED_MEMORY;
	return !verdict->refusal;
}

static void rollback(void)
{
	struct cmsched_res *res, *next;
	struct cmsched_part *leg;

	list_for_each_entry_safe(res, next, &trial_reservations, trial_link) {
		for_each_leg(leg, res)
			set_claim(leg, &res->grant);
		list_del_init(&res->trial_link);
	}
	while (!list_empty(&trial_disks))
		list_del_init(trial_disks.next);
	trial_memory = cmsched_memory_booked;
}

static struct cmsched_spent *spent_by(const struct cmsched_part *leg)
{
	return &leg->disk->spent[__kuid_val(leg->res->uid) % ARRAY_SIZE(leg->disk->spent)];
}

static void commit_leg(struct cmsched_part *leg)
{
	struct cmsched_disk *disk = leg->disk;

	spin_lock_irq(&disk->lock);
	if (list_empty(&leg->link)) {
		list_add_tail(&leg->link, &disk->legs);
		disk->nr_legs++;
		cms_stream_add(&disk->sched, &leg->stream, &leg->claim.demand);
		disk->nr_users_legs += !leg->res->trusted;
		/* Or a user could have a fresh budget as often as it liked. */
		if (!leg->res->trusted && uid_eq(spent_by(leg)->uid, leg->res->uid))
			cms_budget_defer(&leg->stream.budget, &leg->claim.demand,
					 spent_by(leg)->until_ns);
	} else if (memcmp(&leg->stream.demand, &leg->claim.demand, sizeof(leg->claim.demand))) {
		cms_stream_change(&disk->sched, &leg->stream, &leg->claim.demand, ktime_get_ns());
	}
	spin_unlock_irq(&disk->lock);
}

/* After check(). */
static void commit(void)
{
	struct cmsched_disk *disk, *next_disk;
	struct cmsched_res *res, *next;
	struct cmsched_part *leg;

	list_for_each_entry(disk, &trial_disks, trial_link) {
		spin_lock_irq(&disk->lock);
		cms_set_plan(&disk->sched, &disk->trial);
		spin_unlock_irq(&disk->lock);
	}
	list_for_each_entry_safe(res, next, &trial_reservations, trial_link) {
		res->grant = res->trial;
		list_del_init(&res->trial_link);
		for_each_leg(leg, res)
			commit_leg(leg);
		if (res->reader)
			cmsched_reader_regrant(res->reader);
	}
	list_for_each_entry_safe(disk, next_disk, &trial_disks, trial_link) {
		list_del_init(&disk->trial_link);
		cmsched_disk_kick(disk);
	}
	WRITE_ONCE(cmsched_memory_booked, trial_memory);
}

/* For changes that take nothing from anybody, also on a disk that has gone slow. */
static void force(void)
{
	struct cmsched_verdict verdict;

	check(&verdict);
	commit();
}

static bool reads_ahead(const struct cmsched_res *res)
{
	return res->reader && !(res->flags & CMSCHED_WRITE);
}

/* What @asked amounts to if the kernel's choice of round is @round_ns. */
static struct cmsched_grant resolve(const struct cmsched_res *res,
				    const struct cmsched_terms *asked, u64 round_ns)
{
	struct cmsched_grant grant = { .terms = *asked, .booked = true };

	if (!reads_ahead(res) || cmsched_reader_is_direct(res->reader))
		round_ns = NSEC_PER_SEC;
	for (;; round_ns -= NSEC_PER_SEC) {
		grant.terms.period_ns = asked->period_ns ?: round_ns;
		grant.terms.deadline_ns = asked->deadline_ns ?: grant.terms.period_ns;
		grant.memory_bytes = reads_ahead(res) ? cms_lead_memory(&grant.terms) : 0;
		if (round_ns == NSEC_PER_SEC || grant.memory_bytes <= cmsched_stream_memory_limit())
			return grant;
	}
}

static bool within_quota(const struct cmsched_res *res, struct cmsched_verdict *verdict)
{
	u64 memory = res->trial.memory_bytes;
	const struct cmsched_part *leg, *other;
	struct cmsched_res *each;
	unsigned long id;
	u32 streams = 1;

	verdict->refusal = CMSCHED_REFUSED_QUOTA;
	for_each_leg(leg, res) {
		u32 ppm = cms_demand_ppm(&leg->disk->trial, &leg->claim.demand);

		list_for_each_entry(other, &leg->disk->legs, link)
			if (other != leg && !other->res->trusted && uid_eq(other->res->uid, res->uid))
				ppm += cms_demand_ppm(&leg->disk->trial, &other->claim.demand);
		if (ppm > leg->disk->user_quota_ppm) {
			verdict->dev = cmsched_dev_of(leg->disk);
			return false;
		}
	}
	xa_for_each(&cmsched_reservations, id, each) {
		if (each != res && !each->trusted && uid_eq(each->uid, res->uid)) {
			memory += staged(each)->memory_bytes;
			streams++;
		}
	}
	if (streams > USER_STREAMS || memory > cmsched_memory_limit() >> USER_MEMORY_SHIFT)
		return false;
	verdict->refusal = CMSCHED_ADMITTED;
	return true;
}

static struct cmsched_disk *heaviest_disk(void)
{
	struct cmsched_disk *disk, *heaviest = NULL;

	list_for_each_entry(disk, &trial_disks, trial_link)
		if (!heaviest || disk->trial.booked_ppm > heaviest->trial.booked_ppm)
			heaviest = disk;
	return heaviest;
}

static bool check_for(const struct cmsched_res *res, struct cmsched_verdict *verdict)
{
	if (!check(verdict))
		return false;
	if (res->trial.memory_bytes > cmsched_stream_memory_limit()) {
		verdict->refusal = CMSCHED_REFUSED_MEMORY;
		return false;
	}
	/* Starts and seeks live on spare time, so players must leave some. */
	if (reads_ahead(res) && heaviest_disk()->trial.booked_ppm > MOST_FOR_PLAYERS_PPM) {
		verdict->refusal = CMSCHED_REFUSED_TIME;
		verdict->dev = cmsched_dev_of(heaviest_disk());
		return false;
	}
	return res->trusted || within_quota(res, verdict);
}

/* Stage @res, and every stream on its disks whose rounds are ours to choose, with this round. */
static bool try_round(struct cmsched_res *res, const struct cmsched_terms *asked, u64 round_ns,
		      struct cmsched_verdict *verdict)
{
	struct cmsched_part *leg, *other;

	rollback();
	stage(res, resolve(res, asked, round_ns));
	for_each_leg(leg, res) {
		list_for_each_entry(other, &leg->disk->legs, link) {
			struct cmsched_res *peer = other->res;
			struct cmsched_grant grant;

			if (peer == res || !(peer->flags & CMSCHED_AUTO_PERIOD) || !peer->grant.booked)
				continue;
			grant = resolve(peer, &peer->asked, round_ns);
			if (grant.terms.period_ns != staged(peer)->terms.period_ns)
				stage(peer, grant);
		}
	}
	return check_for(res, verdict);
}

static bool chooses_rounds(const struct cmsched_res *res, const struct cmsched_terms *asked)
{
	const struct cmsched_part *leg, *other;

	for_each_leg(leg, res)
		list_for_each_entry(other, &leg->disk->legs, link)
			if (other->res->flags & CMSCHED_AUTO_PERIOD)
				return true;
	return reads_ahead(res) && !asked->period_ns;
}

/* On success the shortest comfortable rounds, or else the longest that fit, are left staged. */
static bool try_terms(struct cmsched_res *res, const struct cmsched_terms *asked,
		      struct cmsched_verdict *verdict)
{
	u64 last_ns = chooses_rounds(res, asked) ? LONGEST_ROUND_NS : NSEC_PER_SEC;
	u64 round_ns, best_ns = 0;

	for (round_ns = NSEC_PER_SEC; round_ns <= last_ns; round_ns += NSEC_PER_SEC) {
		if (!try_round(res, asked, round_ns, verdict))
			continue;
		if (round_ns == last_ns || heaviest_disk()->trial.booked_ppm <= COMFORTABLE_PPM)
			return true;
		best_ns = round_ns;
	}
	return best_ns && try_round(res, asked, best_ns, verdict);
}

/* To within 1%. */
static u64 highest_rate(struct cmsched_res *res, struct cmsched_terms terms)
{
	u64 fits = 1, refused = terms.rate_bytes;
	struct cmsched_verdict verdict;

	terms.rate_bytes = fits;
	if (!try_terms(res, &terms, &verdict))
		return 0;
	while (refused - fits > max(fits / 128, 1ULL)) {
		terms.rate_bytes = fits + (refused - fits) / 2;
		if (try_terms(res, &terms, &verdict))
			fits = terms.rate_bytes;
		else
			refused = terms.rate_bytes;
		cond_resched();
	}
	return fits;
}

static u64 round_of(const struct cmsched_res *res)
{
	return max(DIV_ROUND_UP_ULL(res->grant.terms.period_ns, NSEC_PER_SEC), 1ULL) * NSEC_PER_SEC;
}

/* Stage @res as served from the cache, with @memory_bytes of that. */
static bool try_following(struct cmsched_res *res, const struct cmsched_terms *asked,
			  u64 memory_bytes)
{
	struct cmsched_grant grant = resolve(res, asked, round_of(res));
	struct cmsched_verdict verdict;

	if (grant.memory_bytes > cmsched_stream_memory_limit())
		return false;
	grant.booked = false;
	/* A user's terms could make it read far past its leader. */
	grant.memory_bytes = res->trusted ? memory_bytes : max(grant.memory_bytes, memory_bytes);
	rollback();
	stage(res, grant);
	/* It asks nothing of the disks, so only memory can refuse it. */
	check(&verdict);
	return trial_memory <= max(cmsched_memory_limit(), cmsched_memory_booked) &&
	       (res->trusted || within_quota(res, &verdict));
}

static bool only_lowers_rate(const struct cmsched_res *res, const struct cmsched_terms *asked)
{
	return res->id && res->grant.booked && asked->rate_bytes <= res->asked.rate_bytes &&
	       asked->period_ns == res->asked.period_ns &&
	       asked->deadline_ns == res->asked.deadline_ns;
}

static bool try_anything(struct cmsched_res *res, const struct cmsched_terms *asked,
			 struct cmsched_verdict *verdict)
{
	struct cmsched_verdict ignored;
	u64 gap_bytes;

	if (try_terms(res, asked, verdict))
		return true;
	if (only_lowers_rate(res, asked)) {
		struct cmsched_grant lower = res->grant;

		lower.terms.rate_bytes = asked->rate_bytes;
		lower.memory_bytes = lower.memory_bytes ? cms_lead_memory(&lower.terms) : 0;
		rollback();
		stage(res, lower);
		check(&ignored);
		return true;
	}
	gap_bytes = reads_ahead(res) ? cmsched_share_prospect(res->reader, asked) : 0;
	return gap_bytes && try_following(res, asked, gap_bytes);
}

/* Give @res, which may be new, the terms @asked; or change nothing and return -ENOSPC. */
int cmsched_admit(struct cmsched_res *res, const struct cmsched_terms *asked, bool dry_run,
		  struct cmsched_verdict *verdict)
{
	bool admitted = try_anything(res, asked, verdict);

	if (admitted)
		*verdict = (struct cmsched_verdict){};
	else
		verdict->fit_rate_bytes = highest_rate(res, *asked);
	trace_cmsched_admit(asked, verdict);

	if (!admitted || dry_run) {
		rollback();
		if (!dry_run)
			(cmsched_disk_find(verdict->dev) ?: res->legs[0].disk)->refusals++;
		return admitted ? 0 : -ENOSPC;
	}
	res->asked = *asked;
	res->flags &= ~(CMSCHED_AUTO_PERIOD | CMSCHED_FOLLOWER | CMSCHED_UNBOOKED);
	if (reads_ahead(res) && !asked->period_ns)
		res->flags |= CMSCHED_AUTO_PERIOD;
	if (!res->trial.booked)
		res->flags |= CMSCHED_FOLLOWER;
	commit();
	return 0;
}

static bool settle(bool admitted)
{
	if (admitted)
		commit();
	else
		rollback();
	return admitted;
}

/* Book disk time for @res, on the terms that it has asked for. */
bool cmsched_book(struct cmsched_res *res)
{
	struct cmsched_verdict verdict;

	return settle(try_terms(res, &res->asked, &verdict));
}

/* Let @res give up its disk time, and hold @memory_bytes instead. */
bool cmsched_follow(struct cmsched_res *res, u64 memory_bytes)
{
	return settle(try_following(res, &res->asked, memory_bytes));
}

static bool needs_no_more(const struct cmsched_part *leg, const struct cmsched_part *than)
{
	const struct cms_demand *new = &leg->claim.demand, *old = &than->stream.demand;

	return leg->disk == than->disk && new->period_ns == old->period_ns &&
	       new->deadline_ns >= old->deadline_ns && new->transfer_ns <= old->transfer_ns &&
	       new->seeks <= old->seeks;
}

/* Move the disk time and the memory of @from to @to, unless that would need more. */
bool cmsched_hand_over(struct cmsched_res *from, struct cmsched_res *to)
{
	bool fits = from->nr_legs == to->nr_legs;
	struct cmsched_verdict verdict;
	u32 i;

	stage(to, resolve(to, &to->asked, round_of(from)));
	stage(from, (struct cmsched_grant){ .terms = from->grant.terms });
	for (i = 0; fits && i < to->nr_legs; i++)
		fits = needs_no_more(&to->legs[i], &from->legs[i]);
	return settle(check_for(to, &verdict) || fits);
}

/* Give back all that @res holds. Its requests go on as best effort. */
void cmsched_release(struct cmsched_res *res)
{
	struct cmsched_part *leg;

	stage(res, (struct cmsched_grant){ .terms = res->grant.terms });
	res->grant = res->trial;
	list_del_init(&res->trial_link);
	for_each_leg(leg, res) {
		spin_lock_irq(&leg->disk->lock);
		cms_stream_remove(&leg->disk->sched, &leg->stream);
		leg->disk->nr_users_legs -= !res->trusted;
		if (!res->trusted && leg->stream.budget.spent_bytes)
			*spent_by(leg) = (struct cmsched_spent){
				res->uid, max(leg->stream.budget.nominal_ns, spent_by(leg)->until_ns)
			};
		spin_unlock_irq(&leg->disk->lock);
		list_del_init(&leg->link);
		leg->disk->nr_legs--;
	}
	force();
}

/* Plan @disk again, after a change of its rules or profile; -EBUSY if its streams do not fit. */
int cmsched_replan(struct cmsched_disk *disk)
{
	struct cmsched_verdict verdict;
	struct cmsched_part *leg;

	touch(disk);
	list_for_each_entry(leg, &disk->legs, link)
		stage(leg->res, leg->res->grant);
	check(&verdict);
	return settle(!plan_disk(disk)) ? 0 : -EBUSY;
}
