// SPDX-License-Identifier: GPL-2.0
/* Calibration, against the mechanics of the model disk and the habits of real drives. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "selftests/modeldisk/drive.h"

#include "cmctl/measure.h"
#include "lib/unit-test.h"

#define SEEDS 20
#define HOST_NS 40000

struct fake {
	struct gauge gauge;
	struct drive drive;
	uint64_t now_ns;
	uint64_t ends_ns[GAUGE_DEPTH];
	unsigned int under_way;
	uint64_t bytes;
	/* Habits: */
	uint64_t cached_behind;	/* bytes before a small read that it leaves in the cache */
	uint64_t cache_start, cache_end;
	uint64_t jitter_ns;
	double retry_chance;	/* of losing two revolutions */
	uint64_t delay_ns;	/* on every read */
	uint64_t bad_after;	/* bytes; then reads fail */
};

static int fake_start(struct gauge *gauge, uint64_t offset, uint32_t bytes)
{
	struct fake *fake = (struct fake *)gauge;
	uint64_t begin_ns, end_ns;

	assert_true(bytes && bytes <= GAUGE_MAX_READ && offset + bytes <= gauge->capacity);
	assert_int_equal((offset | bytes) % gauge->block_size, 0);
	assert_true(fake->under_way < GAUGE_DEPTH);
	fake->bytes += bytes;
	if (fake->bad_after && fake->bytes > fake->bad_after)
		return -EIO;

	fake->now_ns += HOST_NS + bytes / 2;
	begin_ns = MAX(fake->now_ns, fake->drive.done_ns) + fake->delay_ns;
	if (offset >= fake->cache_start && offset + bytes <= fake->cache_end) {
		end_ns = begin_ns + 100000;
	} else {
		end_ns = drive_serve(&fake->drive, begin_ns, offset, bytes, false);
		if (bytes == gauge->block_size && drand48() < fake->retry_chance)
			end_ns += 2 * drive_rotation_ns(&fake->drive.params);
		fake->drive.done_ns = end_ns;
		fake->cache_start = offset - MIN(offset, fake->cached_behind);
		fake->cache_end = fake->cached_behind ? offset + bytes : 0;
	}
	fake->ends_ns[fake->under_way++] = end_ns + drand48() * fake->jitter_ns;
	return 0;
}

static int fake_finish(struct gauge *gauge)
{
	struct fake *fake = (struct fake *)gauge;

	assert_true(fake->under_way--);
	fake->now_ns = MAX(fake->now_ns, fake->ends_ns[0]) + HOST_NS / 4;
	fake->ends_ns[0] = fake->ends_ns[1];
	return 0;
}

static uint64_t fake_now(struct gauge *gauge)
{
	return ((struct fake *)gauge)->now_ns;
}

static struct fake model(const char *name, unsigned int slower, uint32_t block_size)
{
	struct fake fake = {
		.gauge = { 0, block_size, fake_start, fake_finish, fake_now, NULL },
		.drive.params = *drive_profile(name),
	};

	fake.drive.params.outer_kbps /= slower;
	fake.drive.params.inner_kbps /= slower;
	return fake;
}

static int run(struct fake *fake, unsigned int seed, struct cmsched_profile *profile)
{
	int err;

	srand48(seed);
	fake->gauge.capacity = drive_capacity(&fake->drive.params);
	err = measure_disk(&fake->gauge, seed * 0x9e3779b97f4a7c15, profile);
	assert_in_range(fake->now_ns, 0, 30 * NSEC_PER_SEC);
	return err;
}

static double seek_ns(const struct cmsched_profile *profile, double distance)
{
	const struct cmsched_seek *seek = profile->seeks;

	while (seek + 2 < profile->seeks + profile->nr_seeks && seek[1].distance < distance)
		seek++;
	return seek->time_ns + (double)(seek[1].time_ns - seek->time_ns) *
			       (distance - seek->distance) / (seek[1].distance - seek->distance);
}

static void assert_near(const char *what, double got, double wanted, double tolerance)
{
	if (fabs(got - wanted) > tolerance)
		fail_msg("%s is %g, not %g +- %g", what, got, wanted, tolerance);
}

/* @slack widens the tolerances, for drives that are less regular than the model. */
static void check_accuracy(struct fake start, double slack)
{
	const struct drive_params *truth = &start.drive.params;
	double turn_ns = drive_rotation_ns(truth);

	for (unsigned int seed = 1; seed <= SEEDS; seed++) {
		struct cmsched_profile profile;
		struct fake fake = start;
		double ratio = 0, error_ns = 0;

		assert_int_equal(run(&fake, seed, &profile), 0);
		assert_near("rotation", profile.rotation_ns, turn_ns, turn_ns * 0.002 * slack);
		for (uint32_t i = 0; i < profile.nr_zones; i++) {
			uint64_t end = i + 1 < profile.nr_zones ? profile.zones[i + 1].start :
								  profile.capacity;

			assert_true(end > profile.zones[i].start);
			assert_in_range(profile.zones[i].rate_bytes, 0,
					drive_rate(truth, end - 1) * (1 + 0.004 * (slack - 1)));
			for (int j = 0; j < 8; j++)
				ratio += profile.zones[i].rate_bytes / 8.0 / profile.nr_zones /
					 drive_rate(truth, end - 1 - (end - profile.zones[i].start) * j / 8);
		}
		assert_near("the mean rate", ratio, 1, 0.015 * slack);
		for (int parts = 4; parts <= 40; parts += 4) {
			double distance = profile.capacity / parts;
			double error = seek_ns(&profile, distance) - drive_seek_ns(truth, distance);

			assert_near("a seek", error, 0, turn_ns * 0.08 * slack);
			error_ns += error / 10;
		}
		assert_near("the mean seek", error_ns, HOST_NS, turn_ns * 0.03 * slack);
	}
}

TEST(the_reference_disk)
{
	check_accuracy(model("reference", 1, 512), 1);
}

TEST(a_5400_rpm_disk_with_4k_sectors)
{
	check_accuracy(model("5400rpm", 1, 4096), 1);
}

TEST(the_st31200w)
{
	check_accuracy(model("st31200w", 1, 512), 1.5);
}

TEST(disks_slowed_sixteenfold)
{
	check_accuracy(model("reference", 16, 4096), 1);
	check_accuracy(model("st31200w", 16, 512), 1.5);
	check_accuracy(model("st31200w", 16, 4096), 3);
}

TEST(a_15000_rpm_disk)
{
	struct fake fake = model("reference", 1, 512);

	fake.drive.params.rpm = 15000;
	fake.drive.params.seek_root_us = 6000;
	check_accuracy(fake, 1);
}

TEST(a_drive_with_a_cache_jitter_and_retries)
{
	struct fake fake = model("reference", 1, 4096);

	fake.cached_behind = 600000;
	fake.jitter_ns = 200000;
	fake.retry_chance = 0.01;
	check_accuracy(fake, 3);
}

TEST(a_small_device_that_does_not_rotate)
{
	struct fake fake = model("fast", 1, 4096);
	struct cmsched_profile profile;

	fake.drive.params.capacity_mb = 17;
	assert_int_equal(run(&fake, 1, &profile), 0);
	assert_int_equal(profile.rotation_ns, 0);
	assert_in_range(profile.zones[0].rate_bytes, 50e6, 4e9);
	assert_in_range(profile.seeks[profile.nr_seeks - 1].time_ns, 1, 100000);
	for (uint32_t i = 1; i < profile.nr_zones; i++)
		assert_true(profile.zones[i].start > profile.zones[i - 1].start);
}

TEST(a_failing_or_crawling_drive_ends_it_in_time)
{
	struct fake fake = model("reference", 1, 512);
	struct cmsched_profile profile;

	fake.bad_after = 50e6;
	assert_int_equal(run(&fake, 1, &profile), -EIO);
	fake = model("reference", 1, 512);
	fake.delay_ns = 900 * NSEC_PER_MSEC;
	assert_int_equal(run(&fake, 1, &profile), -ETIME);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_reference_disk),
		cmocka_unit_test(a_5400_rpm_disk_with_4k_sectors),
		cmocka_unit_test(the_st31200w),
		cmocka_unit_test(disks_slowed_sixteenfold),
		cmocka_unit_test(a_15000_rpm_disk),
		cmocka_unit_test(a_drive_with_a_cache_jitter_and_retries),
		cmocka_unit_test(a_small_device_that_does_not_rotate),
		cmocka_unit_test(a_failing_or_crawling_drive_ends_it_in_time),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
