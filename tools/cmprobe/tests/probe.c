// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cmprobe/peak.h"
#include "cmprobe/sandbox.h"
#include "lib/unit-test.h"

TEST(a_burst_is_averaged_over_the_window)
{
	struct mark marks[101];

	for (int i = 0; i <= 100; i++)
		marks[i] = (struct mark) { i / 4.0, i * 250 + (i > 50) * 6000 };
	assert_int_equal(peak_rate(marks, 101, 2), 4000);
	assert_int_equal(peak_rate(marks, 50, 2), 1000);
}

TEST(sparse_marks_and_short_files)
{
	const struct mark marks[] = { { 0, 0 }, { 10, 1000 }, { 20, 6000 }, { 20.5, 8000 } };

	assert_int_equal(peak_rate(marks, 3, 2), 500);
	assert_int_equal(peak_rate(marks, 4, 2), 1000);
	assert_int_equal(peak_rate(marks, 1, 2), 0);
}

struct abilities {
	bool reads, opens, writes, hoards;
};

static void try_things(int fd, void *result)
{
	struct abilities *can = result;
	char byte;

	can->reads = pread(fd, &byte, 1, 0) == 1;
	can->opens = open("/dev/null", O_RDONLY) >= 0;
	can->writes = write(fd, &byte, 1) == 1;
#ifndef __SANITIZE_ADDRESS__
	can->hoards = mmap(NULL, 1 << 30, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			   -1, 0) != MAP_FAILED;
#endif
}

static void spin(int fd, void *result)
{
	while (pread(fd, result, 1, 0))
		;
}

static void crash(int fd __attribute__((unused)), void *result __attribute__((unused)))
{
	__builtin_trap();
}

TEST(the_sandbox_can_only_read_its_input)
{
	int fd = open("/dev/zero", O_RDWR);
	struct abilities can = {};

	assert_null(run_sandboxed(try_things, fd, &can, sizeof(can), 60 * NSEC_PER_SEC));
	assert_true(can.reads);
	assert_false(can.opens || can.writes || can.hoards);
	close(fd);
}

TEST(a_hang_or_a_crash_is_reported)
{
	int fd = open("/dev/zero", O_RDONLY);
	char byte = 0;

	signal(SIGILL, SIG_DFL);
	assert_contains(run_sandboxed(spin, fd, &byte, 1, 50 * NSEC_PER_MSEC), "too long");
	assert_contains(run_sandboxed(crash, fd, &byte, 1, 60 * NSEC_PER_SEC), "crashes");
	close(fd);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_burst_is_averaged_over_the_window),
		cmocka_unit_test(sparse_marks_and_short_files),
		cmocka_unit_test(the_sandbox_can_only_read_its_input),
		cmocka_unit_test(a_hang_or_a_crash_is_reported),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
