// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "lib/filesystem.h"
#include "lib/place.h"
#include "lib/unit-test.h"

#define KB 1024ULL
#define MB (1024 * KB)
#define GB (1024 * MB)

static struct cmsched_leg legs[CMSCHED_MAX_LEGS];

static struct layer *new_layer(unsigned int minor)
{
	struct layer *layer = calloc(1, sizeof(*layer));

	layer->dev = makedev(240, minor);
	layer->size = 1024 * GB;
	return layer;
}

static void attach(struct segment *segment, struct layer *below, uint64_t offset)
{
	segment->members[segment->nr_members++] = (struct member) { below, offset };
}

/* An array over disks 1 to @disks, whose data starts at 1 MiB. */
static struct cmsched_place *on_array(unsigned int disks, uint64_t chunk, unsigned int copies)
{
	struct cmsched_place *place = calloc(1, sizeof(*place));
	struct segment *segment;

	place->top = new_layer(0);
	segment = add_segment(place->top, 0, place->top->size);
	segment->chunk = chunk;
	segment->slots = disks;
	segment->copies = copies;
	for (unsigned int i = 1; i <= disks; i++)
		attach(segment, new_layer(i), MB);
	return place;
}

/* For a window of 8 MiB. */
static void resolve(struct cmsched_place *place)
{
	struct cmsched_add add = { .terms.rate_bytes = 4 * MB };

	assert_int_equal(place_resolve(place), 0);
	place_legs(place, &add, legs);
}

static bool covers(const struct cmsched_leg *leg, uint64_t byte)
{
	const struct cmsched_extent *extents = (void *)(uintptr_t)leg->extents;

	for (uint32_t i = 0; i < leg->nr_extents; i++)
		if (byte - extents[i].start < extents[i].length)
			return true;
	return false;
}

TEST(a_mirror_carries_everything_on_each_member)
{
	struct cmsched_place *place = on_array(2, 0, 1);

	extents_append(&place->pieces, GB + 100, GB);
	resolve(place);
	assert_int_equal(place->nr_legs, 2);
	for (int i = 0; i < 2; i++) {
		assert_int_equal(legs[i].stripes, 1);
		assert_int_equal(legs[i].run_bytes, 0);
		assert_true(covers(&legs[i], GB + MB) && covers(&legs[i], 2 * GB + MB + 511));
		assert_false(covers(&legs[i], GB + MB - 1) || covers(&legs[i], 2 * GB + MB + 512));
	}
	cmsched_place_free(place);
}

TEST(stripes_cover_each_copy_and_little_else)
{
	for (unsigned int round = 0; round < 300; round++) {
		unsigned int disks = 2 + round % 5, copies = 1 + round % 2;
		uint64_t chunk = 64 * KB, first = lrand48() % 1000, count = 1 + lrand48() % 50;
		struct cmsched_place *place = on_array(disks, chunk, copies);

		extents_append(&place->pieces, first * chunk, count * chunk);
		resolve(place);
		assert_int_equal(legs[0].stripes, disks / copies);
		for (uint64_t slot = first * copies; slot < (first + count) * copies; slot++)
			assert_true(covers(&legs[slot % disks], MB + slot / disks * chunk));
		assert_in_range(place->legs[0].extents.items[0].length / chunk, 1,
				count * copies / disks + 2);
		cmsched_place_free(place);
	}
}

TEST(a_volume_reaches_only_the_disks_of_its_range)
{
	struct cmsched_place *place = calloc(1, sizeof(*place));

	place->top = new_layer(0);
	for (unsigned int i = 0; i < 4; i++)
		attach(add_segment(place->top, i * 4 * MB, 4 * MB), new_layer(1 + i), GB);
	extents_append(&place->pieces, 5 * MB, 8 * MB);
	resolve(place);
	assert_int_equal(place->nr_legs, 3);
	assert_int_equal(legs[0].dev.minor, 2);
	assert_true(covers(&legs[0], GB + MB) && !covers(&legs[0], GB));
	assert_int_equal(legs[1].run_bytes, 4 * MB);
	assert_true(covers(&legs[2], GB) && !covers(&legs[2], GB + MB));
	cmsched_place_free(place);
}

TEST(fragments_count_where_they_are_worst)
{
	struct extent_list list = {};

	extents_append(&list, 0, 4 * KB);
	assert_int_equal(extents_worst_run(&list, 8 * MB), UINT64_MAX);
	extents_append(&list, GB, GB);
	extents_append(&list, 4 * GB, 128 * MB);
	assert_int_equal(extents_worst_run(&list, 8 * MB), GB);
	extents_append(&list, 5 * GB, 4 * KB);
	extents_append(&list, 6 * GB, GB);
	assert_int_equal(extents_worst_run(&list, 8 * MB), 8 * MB);
	for (int i = 0; i < 100; i++)
		extents_append(&list, 8 * GB + i * MB, 256 * KB);
	extents_append(&list, 9 * GB, GB);
	assert_int_equal(extents_worst_run(&list, 8 * MB), 256 * KB);
	free(list.items);
}

TEST(too_many_extents_lose_their_smallest_gaps)
{
	struct cmsched_place *place = on_array(2, 0, 1);

	for (uint64_t i = 100000; i > 0; i--)
		extents_append(&place->pieces, i * 64 * KB + (i > 500) * 100 * GB, 4 * KB);
	resolve(place);
	assert_in_range(legs[0].nr_extents + legs[1].nr_extents, 4, CMSCHED_MAX_EXTENTS);
	assert_int_equal(legs[0].run_bytes, 4 * KB);
	for (size_t i = 0; i < place->pieces.count; i += 97)
		assert_true(covers(&legs[1], MB + place->pieces.items[i].start));
	assert_false(covers(&legs[1], 50 * GB));
	cmsched_place_free(place);
}

TEST(file_systems_are_refused_with_the_reason)
{
	assert_null(filesystem_refusal("xfs"));
	assert_null(filesystem_refusal("ext4"));
	assert_null(filesystem_refusal("everest"));
	assert_contains(filesystem_refusal("zfs"), "ZFS queues");
	assert_contains(filesystem_refusal("btrfs"), "checksums");
	assert_contains(filesystem_refusal("nfs4"), "network");
	assert_contains(filesystem_refusal("fuse.sshfs"), "network");
	assert_contains(filesystem_refusal("overlay"), "hides");
	assert_contains(filesystem_refusal("vfat"), "only XFS");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_mirror_carries_everything_on_each_member),
		cmocka_unit_test(stripes_cover_each_copy_and_little_else),
		cmocka_unit_test(a_volume_reaches_only_the_disks_of_its_range),
		cmocka_unit_test(fragments_count_where_they_are_worst),
		cmocka_unit_test(too_many_extents_lose_their_smallest_gaps),
		cmocka_unit_test(file_systems_are_refused_with_the_reason),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
