// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <grp.h>
#include <poll.h>
#include <seccomp.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/cli.h"
#include "sandbox.h"

#define NOBODY		65534
#define CPU_SECONDS	10
#define MEMORY_BYTES	(512 << 20)
#define EXIT_UNCONFINED	125

/* The child's descriptors: its input, and a pipe that tells of its end by closing. */
enum { INPUT_FD = 3, LIFE_FD, FIRST_CLOSED_FD };

static bool limit(int resource, rlim_t most)
{
	struct rlimit now;

	if (getrlimit(resource, &now))
		return false;
	now.rlim_max = MIN(now.rlim_max, most);
	now.rlim_cur = MIN(now.rlim_cur, most);
	return !setrlimit(resource, &now);
}

static bool limit_resources(void)
{
#ifndef __SANITIZE_ADDRESS__	/* whose shadow memory would count */
	if (!limit(RLIMIT_DATA, MEMORY_BYTES))
		return false;
#endif
	return limit(RLIMIT_CPU, CPU_SECONDS) && limit(RLIMIT_CORE, 0);
}

static bool drop_privileges(void)
{
	return geteuid() || (!setgroups(0, NULL) && !setresgid(NOBODY, NOBODY, NOBODY) &&
			     !setresuid(NOBODY, NOBODY, NOBODY));
}

static bool filter_calls(void)
{
	static const int allowed[] = {
		SCMP_SYS(pread64), SCMP_SYS(brk), SCMP_SYS(mmap), SCMP_SYS(mmap2), SCMP_SYS(mremap),
		SCMP_SYS(mprotect), SCMP_SYS(munmap), SCMP_SYS(futex), SCMP_SYS(getrandom),
		SCMP_SYS(clock_gettime), SCMP_SYS(gettimeofday), SCMP_SYS(sched_getaffinity),
		SCMP_SYS(sigaltstack), SCMP_SYS(rt_sigreturn), SCMP_SYS(exit), SCMP_SYS(exit_group),
	};
	scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(EPERM));
	bool good = filter;

	for (size_t i = 0; good && i < ARRAY_SIZE(allowed); i++)
		good = !seccomp_rule_add(filter, SCMP_ACT_ALLOW, allowed[i], 0);
	return good && !seccomp_load(filter);
}

static bool confine(int input, int life)
{
	int spare = dup2(life, MAX(MAX(input, life), LIFE_FD) + 1);

	if (spare < 0 || dup2(input, INPUT_FD) < 0 || dup2(spare, LIFE_FD) < 0)
		return false;
	closefrom(FIRST_CLOSED_FD);
	for (int fd = 0; fd < INPUT_FD; fd++)
		close(fd);
	/* A change of user clears the death signal, so that comes after. */
	return limit_resources() && drop_privileges() && !prctl(PR_SET_PDEATHSIG, SIGKILL) &&
	       filter_calls();
}

static const char *await(pid_t child, int life, uint64_t timeout_ns)
{
	struct pollfd end = { .fd = life };
	int status;

	if (poll(&end, 1, MIN(timeout_ns / NSEC_PER_MSEC, INT32_MAX)) != 1) {
		/* It may be waiting for a disk, so do not wait for it. */
		kill(child, SIGKILL);
		return "it takes too long to parse";
	}
	if (waitpid(child, &status, 0) != child)
		return "the parser was lost";
	if (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_UNCONFINED)
		return "the parser cannot be confined; it needs seccomp, and the user 65534";
	if (WIFSIGNALED(status) && (WTERMSIG(status) == SIGXCPU || WTERMSIG(status) == SIGKILL))
		return "it takes too long to parse";
	return status ? "it crashes the parser" : NULL;
}

const char *run_sandboxed(void (*work)(int fd, void *result), int fd, void *result, size_t size,
			  uint64_t timeout_ns)
{
	void *shared = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	const char *fault;
	int life[2];
	pid_t child;

	if (shared == MAP_FAILED || pipe(life))
		err(EXIT_FAILURE, "cannot start the parser");
	memcpy(shared, result, size);
	signal(SIGCHLD, SIG_DFL);
	child = fork();
	if (child < 0)
		err(EXIT_FAILURE, "cannot start the parser");
	if (!child) {
		if (!confine(fd, life[1]))
			_exit(EXIT_UNCONFINED);
		work(INPUT_FD, shared);
		_exit(EXIT_SUCCESS);
	}
	close(life[1]);
	fault = await(child, life[0], timeout_ns);
	close(life[0]);
	if (!fault)
		memcpy(result, shared, size);
	munmap(shared, size);
	return fault;
}
