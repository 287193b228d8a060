// SPDX-License-Identifier: GPL-2.0
/* A program of its own, so that only those who need a bit rate load libavformat. */
#include <fcntl.h>
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "container.h"
#include "lib/control.h"
#include "lib/report.h"
#include "sandbox.h"

#define TIMEOUT_NS	(20 * NSEC_PER_SEC)
/* Without an index the peak is unknown, and is taken as so many times the mean. */
#define GUESSED_PEAK	1.5
/* Beyond these, the container is taken to be corrupt. */
#define MOST_PEAK	10
#define MOST_MEAN_RATE	500e6
#define LEAST_SECONDS	0.5
#define MOST_SECONDS	(30 * 86400.0)

static const struct cli_command program = {
	.synopsis = "[OPTION...] FILE",
	.summary = "Tell what rate a media file needs.",
	.options = (const struct cli_option[]) {
		{ "rate", 'r', NULL, "print only the rate, as cmctl takes it" },
		{ "timeout", 't', "TIME", "give up after so long (20s)" },
		{ "json", 'J', NULL, "print JSON" },
		{}
	},
};

static const struct report_field fields[] = {
	{ "format", "Format", REPORT_TEXT },
	{ "duration_ns", "Duration", REPORT_DURATION },
	{ "mean_rate_bytes", "Mean rate", REPORT_RATE },
	{ "peak_rate_bytes", "Peak over 2 s", REPORT_RATE },
	{ "rate_bytes", "Rate to reserve", REPORT_RATE },
	{}
};

static struct stat file;

static void examine(int fd, void *findings)
{
	examine_container(fd, file.st_size, findings);
}

/* Returns NULL, or why nothing is known. */
static const char *probe(int fd, uint64_t timeout_ns, struct findings *findings)
{
	const char *fault = run_sandboxed(examine, fd, findings, sizeof(*findings), timeout_ns);
	static char escaped[sizeof(findings->fault)];

	findings->fault[sizeof(findings->fault) - 1] = '\0';
	findings->format[sizeof(findings->format) - 1] = '\0';
	if (fault || findings->fault[0])
		return fault ?: escape_name(escaped, sizeof(escaped), findings->fault);
	if (!(findings->seconds >= LEAST_SECONDS && findings->seconds <= MOST_SECONDS))
		return "it has no plausible duration";
	if (file.st_size / findings->seconds > MOST_MEAN_RATE)
		return "it is far too large for its duration";
	return NULL;
}

int main(int argc, char **argv)
{
	uint64_t timeout_ns = TIMEOUT_NS, rate_bytes;
	bool json = false, bare = false, piped;
	struct findings findings = {};
	struct report *report;
	const char *fault;
	double mean;
	int key, fd;

	cli_start(&program);
	while ((key = cli_next_option(argc, argv)) != -1) {
		if (key == 't')
			timeout_ns = cli_duration("--timeout", optarg);
		bare |= key == 'r';
		json |= key == 'J';
	}
	cli_operands(argc, argv, 1, 1);
	if (bare && json)
		cli_usage_error("give --rate or --json, not both");
	piped = !strcmp(argv[optind], "-");
	fd = piped ? STDIN_FILENO : must(cmsched_open_file(argv[optind], 0));
	if (fstat(fd, &file) || !S_ISREG(file.st_mode))
		errx(EXIT_FAILURE, "standard input is not a regular file");
	posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);

	fault = probe(fd, timeout_ns, &findings);
	if (fault && piped)
		errx(EXIT_FAILURE, "%s", fault);
	if (fault)
		errx(EXIT_FAILURE, "%s is not media, or is damaged: %s", quoted(argv[optind]), fault);
	mean = file.st_size / findings.seconds;
	rate_bytes = ceil(findings.peak_rate > 0 ? fmin(fmax(findings.peak_rate, mean), MOST_PEAK * mean) :
						   GUESSED_PEAK * mean);
	if (bare) {
		printf("%" PRIu64 "B/s\n", rate_bytes);
		return EXIT_SUCCESS;
	}
	report = report_record("media", fields);
	report_text(report, "format", findings.format);
	report_number(report, "duration_ns", findings.seconds * NSEC_PER_SEC);
	report_number(report, "mean_rate_bytes", ceil(mean));
	if (findings.peak_rate > 0)
		report_number(report, "peak_rate_bytes", rate_bytes);
	report_number(report, "rate_bytes", rate_bytes);
	report_print(report, json);
	return EXIT_SUCCESS;
}
