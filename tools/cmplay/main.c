// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/bitrate.h"
#include "lib/control.h"
#include "lib/pace.h"
#include "lib/report.h"

#define BLOCK_BYTES (64 << 10)

static const struct cli_command program = {
	.synopsis = "[OPTION...] FILE | PLAYER",
	.summary = "Reserve a media file, and copy it to standard output at its own pace.",
	.options = (const struct cli_option[]) {
		{ "rate", 'r', "RATE", "instead of the one that the container gives" },
		{ "ahead", 'a', "TIME", "how far to read ahead of the picture (1s)" },
		{ "position", 'P', "BYTE", "start here" },
		{ "best-effort", 'b', NULL, "reserve nothing" },
		{ "json", 'J', NULL, "give the closing report as JSON" },
		{}
	},
};

static const struct report_field fields[] = {
	{ "file", "File", REPORT_TEXT },
	{ "rate_bytes", "Rate", REPORT_RATE },
	{ "reserved", "Reserved", REPORT_BOOL },
	{ "bytes", "Played", REPORT_SIZE },
	{ "startup_ns", "Start-up", REPORT_DURATION },
	{ "hiccups", "Hiccups", REPORT_COUNT },
	{ "stalled_ns", "Stalled", REPORT_DURATION },
	{}
};

struct playback {
	const char *path;
	int fd;
	uint64_t position;
	struct pace pace;
	uint64_t startup_ns;
};

static atomic_int stopping;

static void stop(int number)
{
	stopping = number;
}

static uint64_t probe_rate(const struct playback *playback)
{
	int fd = must(cmsched_open_file(playback->path, 0));
	struct bitrate_probe probe;
	uint64_t rate_bytes;

	if (bitrate_start(&probe, fd) || bitrate_finish(&probe, &rate_bytes))
		errx(EXIT_FAILURE, "%s: %s; give --rate", quoted(playback->path), cmsched_error());
	close(fd);
	return rate_bytes;
}

static void reserve(const struct playback *playback)
{
	struct cmsched_add add = {
		.flags = CMSCHED_TIED, .terms.rate_bytes = playback->pace.rate_bytes,
		.subject = CMSCHED_SUBJECT_FILE, .handle = playback->fd,
		.position = playback->position, .reader_pid = getpid(),
	};
	struct cmsched_place *place = NULL;
	int control = cmsched_open(), err;

	cmsched_set_label(&add, playback->path);
	err = control < 0 ? control : cmsched_place_file(playback->fd, 0, &place);
	err = err ?: cmsched_add(control, &add, place);
	cmsched_place_free(place);
	if (err)
		errx(err == -ENOSPC ? EXIT_REFUSED : EXIT_FAILURE,
		     "%s. With --best-effort it plays unreserved", cmsched_error());
}

/* Returns false when the player has gone. */
static bool put(const char *data, size_t size)
{
	while (size && !stopping) {
		ssize_t taken = write(STDOUT_FILENO, data, size);

		if (taken < 0 && errno == EPIPE)
			return false;
		if (taken < 0 && errno != EINTR)
			err(EXIT_FAILURE, "cannot write to standard output");
		data += MAX(taken, 0);
		size -= MAX(taken, 0);
	}
	return true;
}

/* Start-up is the time to fill the pre-roll, less what the player took to accept it. */
static int play(struct playback *playback, uint64_t since_ns)
{
	struct pace *pace = &playback->pace;
	static char block[BLOCK_BYTES];

	while (!stopping) {
		uint64_t arrived_ns;
		ssize_t got;

		if (sleep_until_ns(pace_next_ns(pace)))
			continue;
		got = pread(playback->fd, block, sizeof(block), playback->position + pace->bytes);
		arrived_ns = monotonic_ns();
		if (got < 0)
			warn("cannot read %s", quoted(playback->path));
		if (got <= 0)
			return got ? EXIT_FAILURE : EXIT_SUCCESS;
		if (!pace->playing)
			playback->startup_ns += arrived_ns - since_ns;
		pace_arrived(pace, got, arrived_ns);
		if (!put(block, got))
			break;
		since_ns = monotonic_ns();
		pace_held(pace, arrived_ns, since_ns);
	}
	return EXIT_SUCCESS;
}

static void print_report(const struct playback *playback, bool reserved, bool json)
{
	struct report *report = report_record("playback", fields);

	report_text(report, "file", playback->path);
	report_number(report, "rate_bytes", playback->pace.rate_bytes);
	report_number(report, "reserved", reserved);
	report_number(report, "bytes", playback->pace.bytes);
	report_number(report, "startup_ns", playback->startup_ns);
	report_number(report, "hiccups", playback->pace.hiccups);
	report_number(report, "stalled_ns", playback->pace.stalled_ns);
	report_write(report, json, stderr);
}

int main(int argc, char **argv)
{
	struct playback playback = { .pace.ahead_ns = NSEC_PER_SEC };
	const struct sigaction on_stop = { .sa_handler = stop };
	uint64_t began_ns = monotonic_ns();
	bool json = false, reserved = true;
	struct stat file;
	int key, status;

	cli_start(&program);
	while ((key = cli_next_option(argc, argv)) != -1) {
		if (key == 'r')
			playback.pace.rate_bytes = cli_rate("--rate", optarg);
		else if (key == 'a')
			playback.pace.ahead_ns = cli_duration("--ahead", optarg);
		else if (key == 'P')
			playback.position = cli_size("--position", optarg);
		reserved &= key != 'b';
		json |= key == 'J';
	}
	cli_operands(argc, argv, 1, 1);
	if (isatty(STDOUT_FILENO))
		cli_usage_error("standard output is a terminal; pipe it to a player, or to /dev/null");
	playback.path = argv[optind];
	playback.fd = must(cmsched_open_file(playback.path, 0));
	if (!fstat(playback.fd, &file) && playback.position > (uint64_t)file.st_size)
		cli_usage_error("--position is beyond the end of %s", quoted(playback.path));
	playback.pace.preroll_ns = playback.pace.ahead_ns;
	if (!playback.pace.rate_bytes)
		playback.pace.rate_bytes = probe_rate(&playback);
	if (reserved)
		reserve(&playback);

	signal(SIGPIPE, SIG_IGN);
	sigaction(SIGINT, &on_stop, NULL);
	sigaction(SIGTERM, &on_stop, NULL);
	status = play(&playback, began_ns);
	print_report(&playback, reserved, json);
	if (stopping) {
		signal(stopping, SIG_DFL);
		raise(stopping);
	}
	return status;
}
