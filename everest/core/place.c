// SPDX-License-Identifier: GPL-2.0
/*
 * Giving pages to files.  A write first reserves them, which can be refused;
 * placing them later cannot fail and never waits for a move.  Where no section
 * of the right height is free the file takes smaller ones, and compaction
 * settles it afterwards.
 */
#include "volume.h"

/* Below this an open file is placed as if complete, to spare large sections. */
#define EV_GROWING_PAGES	256
/* The least that is kept clear ahead of a growing file. */
#define EV_WINDOW_PAGES		8192
/* Low digits that add up to less than this stay together: seeks cost more. */
#define EV_TAIL_PAGES		256
/* How many extents to look back for the start of a run. */
#define EV_LOOK_BACK		256

static u64 allocatable(const struct ev_volume *vol)
{
	return vol->free.pages + vol->window_pages + vol->plan.held.pages +
	       vol->plan.step.pages;
}

static u64 unpromised(const struct ev_volume *vol, u64 pages)
{
	return pages - min(pages, vol->delayed_pages + vol->scratch_pages);
}

/* What can be reserved now. */
u64 ev_reservable(const struct ev_volume *vol)
{
	return unpromised(vol, allocatable(vol));
}

/* What can be reserved after a commit. */
u64 ev_available(const struct ev_volume *vol)
{
	return unpromised(vol, allocatable(vol) + vol->pinned.pages +
			       vol->committing.pages);
}

/* Promises @pages, at most ev_reservable(), to a hole in a file. */
void ev_reserve(struct ev_volume *vol, struct ev_node *node, u64 index,
		u64 pages)
{
	struct ev_map map = {
		.index = index, .pages = pages, .state = EV_DELAYED,
	};

	ev_remap(vol, node, &map);
}

static void window_empty(struct ev_volume *vol, struct ev_window *window)
{
	ev_release(vol, window->start, window->pages);
	vol->window_pages -= window->pages;
	window->pages = 0;
}

void ev_window_close(struct ev_volume *vol, struct ev_node *node)
{
	if (!node->window)
		return;
	window_empty(vol, node->window);
	list_del(&node->window->list);
	ev_free(node->window);
	node->window = NULL;
}

static void window_open(struct ev_volume *vol, struct ev_node *node, u64 start,
			u64 most, u64 limit)
{
	struct ev_window *window = ev_alloc(sizeof(*window));

	window->node = node;
	window->start = start;
	window->pages = ev_space_run(&vol->free, start, most);
	window->limit = limit;
	ev_space_take(&vol->free, start, window->pages);
	vol->window_pages += window->pages;
	list_add(&window->list, &vol->windows);
	node->window = window;
}

/* Called when a file that was open for writing is closed. */
void ev_writer_done(struct ev_volume *vol, struct ev_node *node)
{
	if (--node->writers)
		return;
	/* Otherwise writeback is still to come, and wants the window. */
	if (!node->delayed)
		ev_window_close(vol, node);
	if (node->pages)
		ev_unsettle(vol, node);
}

/* Windows and plans are favours, which end when the free lists run dry. */
static bool largest_free(struct ev_volume *vol, struct ev_section *section)
{
	struct ev_window *window;

	if (!vol->free.pages)
		list_for_each_entry(window, &vol->windows, list)
			window_empty(vol, window);
	if (!vol->free.pages)
		ev_plan_cancel(vol);
	return !WARN_ON_ONCE(!ev_space_largest(&vol->free, section));
}

/* The part of a run of the file that is being placed. */
struct placing {
	struct ev_volume *vol;
	struct ev_node *node;
	enum ev_state state;
	u64 first;		/* the run's first page in the file */
	u64 index;		/* the next page to place */
	u64 end;
};

static void put(struct placing *p, u64 index, u64 start, u64 pages)
{
	struct ev_map map = {
		.index = index, .start = start, .pages = pages,
		.state = p->state,
	};

	ev_space_take(&p->vol->free, start, pages);
	ev_remap(p->vol, p->node, &map);
}

/* Places pages wherever there is room, in few pieces. */
static void scatter(struct placing *p, u64 index, u64 pages)
{
	const struct ev_geometry *geo = &p->vol->geo;

	while (pages) {
		struct ev_section section;
		u64 count;

		if (!ev_space_fit(&p->vol->free, ev_first_height(geo, 0, pages),
				  &section) &&
		    !largest_free(p->vol, &section))
			return;
		count = min(pages, geo->size[section.height]);
		put(p, index, section.start, count);
		index += count;
		pages -= count;
		cond_resched();
	}
}

/* Places the next @pages at @start where that is free, and the rest aside. */
static void fill(struct placing *p, u64 start, u64 pages)
{
	u64 page = start, end = p->index + pages, run;

	while ((run = ev_space_next(&p->vol->free, &page, start + pages)))
		put(p, p->index + (page - start), page, run);

	while (p->index < end) {
		struct ev_map map = ev_lookup(p->vol, p->node->item.ino,
					      p->index);

		run = min(map.pages, end - p->index);
		if (map.state == EV_DELAYED)
			scatter(p, p->index, run);
		p->index += run;
	}
}

/* The disk page that would continue the run, if the run has begun. */
static bool next_page(const struct placing *p, u64 *next)
{
	struct ev_map map;

	if (p->index == p->first)
		return false;
	map = ev_lookup(p->vol, p->node->item.ino, p->index - 1);
	*next = map.start + 1;
	return ev_has_pages(map.state);
}

/* Finds a home for @section, with which the last @left pages of a run begin. */
static bool section_home(struct placing *p, struct ev_section section, u64 left,
			 u64 *home)
{
	struct ev_volume *vol = p->vol;
	u64 size = vol->geo.size[section.height];
	u64 placed = p->index - p->first - section.start;
	struct ev_section found;
	u64 next;

	if (next_page(p, &next) && next >= placed) {
		*home = next - placed;
		if (!ev_mod(*home, size) && *home + size <= vol->geo.pages &&
		    (placed || ev_space_run(&vol->free, next, size) == size))
			return true;
	}
	if ((left > size && left < EV_TAIL_PAGES &&
	     ev_space_fit(&vol->free, section.height + 1, &found)) ||
	    ev_space_fit(&vol->free, section.height, &found)) {
		*home = found.start;
		return true;
	}
	return ev_choose_region(vol, section.height, NULL, home);
}

/* Places part of a run that will have @total pages, section by section. */
static void place_known(struct placing *p, u64 total)
{
	struct ev_volume *vol = p->vol;
	u64 rest = 0, next;

	while (p->index < p->end) {
		u64 offset = p->index - p->first, home, pages;
		struct ev_section section = ev_digit_section(&vol->geo, total,
							     offset);

		rest = section.start + vol->geo.size[section.height] - offset;
		pages = min(rest, p->end - p->index);
		rest -= pages;
		if (section_home(p, section, total - section.start, &home)) {
			fill(p, home + (offset - section.start), pages);
		} else {
			scatter(p, p->index, pages);
			p->index += pages;
		}
	}
	if (rest && p->node->writers && next_page(p, &next))
		window_open(vol, p->node, next, rest, 0);
}

/*
 * A run of unknown length grows through the largest free section, and then the
 * next largest.  Wherever it stops it has its digits' form, or most of it.
 */
static void place_growing(struct placing *p, u64 limit)
{
	struct ev_volume *vol = p->vol;
	u64 next;

	if (!next_page(p, &next))
		next = limit;
	while (p->index < p->end) {
		u64 pages = p->end - p->index;
		struct ev_section section;

		if (next >= limit || !ev_space_run(&vol->free, next, 1)) {
			u64 size;

			if (!largest_free(vol, &section))
				return;
			size = vol->geo.size[section.height];
			/* Leave room for the head, if it is elsewhere. */
			next = section.start + ev_mod(p->index - p->first, size);
			limit = section.start + size;
		}
		pages = ev_space_run(&vol->free, next, min(pages, limit - next));
		put(p, p->index, next, pages);
		p->index += pages;
		next += pages;
		cond_resched();
	}
	window_open(vol, p->node, next,
		    min(max_t(u64, p->end - p->first, EV_WINDOW_PAGES),
			limit - next), limit);
}

/* Where the run that reaches page @index begins. */
static u64 run_start(const struct ev_volume *vol, u64 ino, u64 index)
{
	struct ev_item *item = ev_item_upto(vol, ino, EV_EXTENT, index);
	u32 steps;

	for (steps = 0; item && steps < EV_LOOK_BACK; steps++) {
		if (item->index + ev_as(extent, item)->pages < index)
			break;
		index = item->index;
		item = ev_item_prev(item);
	}
	return index;
}

/**
 * ev_place - give reserved pages their place on the disk
 * @vol: the volume
 * @node: the file
 * @index: any page of a delayed extent, all of which is placed
 * @announced: how many pages the file is meant to have, or 0 if nobody has said
 * @state: EV_UNWRITTEN or EV_PENDING
 */
void ev_place(struct ev_volume *vol, struct ev_node *node, u64 index,
	      u64 announced, enum ev_state state)
{
	struct ev_item *item = ev_item_upto(vol, node->item.ino, EV_EXTENT, index);
	u64 pages = ev_as(extent, item)->pages;
	u64 limit = node->window ? node->window->limit : 0;
	struct placing p = {
		.vol = vol, .node = node, .state = state,
		.first = run_start(vol, node->item.ino, item->index),
		.index = item->index, .end = item->index + pages,
	};
	bool open_ended = node->writers && !ev_item_next(item);

	ev_window_close(vol, node);
	if (open_ended && !p.first && announced >= p.end &&
	    announced - p.end <= ev_available(vol))
		place_known(&p, announced);
	else if (open_ended && p.end - p.first >= EV_GROWING_PAGES)
		place_growing(&p, limit);
	else
		place_known(&p, p.end - p.first);
	vol->written_pages += pages;
	ev_unsettle(vol, node);
}
