// SPDX-License-Identifier: GPL-2.0
/*
 * The KUnit suite's random mixtures, ten times as many and twice as long, on the
 * host: enough blocks to check the stated chance of a late one.
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>

#include <cmocka.h>

#include "sim.h"

#define SEEDS 2000

static void fewer_than_one_block_in_10000_is_late(void **state)
{
	static struct sim sim;
	unsigned long long blocks = 0, late = 0;
	u32 seed, i, marred = 0;

	(void)state;
	for (seed = 1; seed <= SEEDS; seed++) {
		sim_mixture(&sim, seed);
		sim_run(&sim, SIM_SECONDS(60));
		for (i = 0; i < sim.nr_actors; i++)
			blocks += sim.actors[i].reserved ? sim.actors[i].blocks : 0;
		late += sim_late(&sim);
		marred += sim_late(&sim) > 0;
	}
	printf("# %llu late requests in %llu blocks, on %u of %u full disks\n", late, blocks, marred,
	       SEEDS);
	assert_true(late * 10000 < blocks);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(fewer_than_one_block_in_10000_is_late),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
