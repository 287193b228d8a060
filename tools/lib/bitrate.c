// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bitrate.h"
#include "error.h"
#include "units.h"

#define PROBE "cmprobe"

/* The one that was installed with this program, if it can be found. */
static const char *find_probe(char *path, size_t size)
{
	static const char * const places[] = { "/" PROBE, "/../bin/" PROBE };
	char own[PATH_MAX] = "", *slash;

	slash = readlink("/proc/self/exe", own, sizeof(own) - 1) > 0 ? strrchr(own, '/') : NULL;
	for (size_t i = 0; slash && i < sizeof(places) / sizeof(*places); i++) {
		snprintf(path, size, "%.*s%s", (int)(slash - own), own, places[i]);
		if (!access(path, X_OK))
			return path;
	}
	return PROBE;
}

int bitrate_start(struct bitrate_probe *probe, int fd)
{
	static char * const argv[] = { PROBE, "--rate", "-", NULL };
	posix_spawn_file_actions_t actions;
	char path[PATH_MAX + 32];
	int ends[2], code;

	if (pipe2(ends, O_CLOEXEC))
		return set_errno_error("cannot run " PROBE);
	posix_spawn_file_actions_init(&actions);
	code = posix_spawn_file_actions_adddup2(&actions, fd, STDIN_FILENO) ?:
	       posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO) ?:
	       posix_spawn_file_actions_adddup2(&actions, ends[1], STDERR_FILENO) ?:
	       posix_spawnp(&probe->pid, find_probe(path, sizeof(path)), &actions, NULL, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	probe->answer = ends[0];
	if (!code)
		return 0;
	close(ends[0]);
	return set_error(code, "cannot run " PROBE ": %s; install it", strerror(code));
}

int bitrate_finish(struct bitrate_probe *probe, uint64_t *rate_bytes)
{
	char text[512] = "";
	size_t used = 0;
	ssize_t got;

	while ((got = read(probe->answer, text + used, sizeof(text) - 1 - used)) > 0)
		used += got;
	close(probe->answer);
	waitpid(probe->pid, NULL, 0);
	text[strcspn(text, "\n")] = '\0';
	if (parse_rate(text, rate_bytes))
		return set_error(EMEDIUMTYPE, "its bit rate is unknown (%s)",
				 text[0] ? text : PROBE " was killed");
	return 0;
}
