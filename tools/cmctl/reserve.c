// SPDX-License-Identifier: GPL-2.0
/* Making and ending reservations: add, run, modify and remove. */
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/vfs.h>

#include <linux/magic.h>

#include "cmctl.h"
#include "lib/place.h"

#define EXIT_CANNOT_RUN	126
#define EXIT_NOT_FOUND	127

#define RATE_OPTION { "rate", 'r', "RATE", "such as 25Mbit or 3MB/s" }
#define PERIOD_OPTION { "period", 'T', "TIME", "by default 1s; for a file, as suits the disk" }
#define DEADLINE_OPTION { "deadline", 'D', "TIME", "for each request; by default the period" }
#define WRITE_OPTION { "write", 'w', NULL, "reserve writes, not reads" }
#define RANGE_OPTION { "range", 'R', "OFFSET:LENGTH", "only these bytes of DEV" }
#define LABEL_OPTION { "label", 'l', "TEXT", "a name for listings" }
#define FILE_OPTION { "file", 'f', "PATH", "for I/O to this file, by anyone" }
#define DRY_RUN_OPTION { "dry-run", 'n', NULL, "only tell whether it would be admitted" }

struct request {
	struct cmsched_add add;
	const char *device;
	const char *path;	/* of the file or cgroup */
	uint64_t offset;
	uint64_t length;	/* 0 without --range */
	bool json;
};

static uint64_t parse_time(const char *option)
{
	uint64_t ns = cli_duration(option, optarg);

	if (!ns)
		cli_usage_error("%s must be above zero", option);
	return ns;
}

static void parse_terms(int key, struct cmsched_terms *terms)
{
	if (key == 'r')
		terms->rate_bytes = cli_rate("--rate", optarg);
	else if (key == 'T')
		terms->period_ns = parse_time("--period");
	else if (key == 'D')
		terms->deadline_ns = parse_time("--deadline");
	if (check_terms(terms))
		cli_usage_error("%s", cmsched_error());
}

static void parse_range(struct request *request)
{
	const char *colon = strchr(optarg, ':');
	char offset[64];

	if (!colon || colon - optarg >= (int)sizeof(offset))
		cli_usage_error("--range %s: write OFFSET:LENGTH, such as 0:100GiB", quoted(optarg));
	snprintf(offset, sizeof(offset), "%.*s", (int)(colon - optarg), optarg);
	request->offset = cli_size("--range offset", offset);
	request->length = cli_size("--range length", colon + 1);
	if (!request->length)
		cli_usage_error("--range %s: the length must be above zero", quoted(optarg));
}

static void set_subject(struct request *request, enum cmsched_subject subject)
{
	if (request->add.subject)
		cli_usage_error("give only one of --file, --pid and --cgroup");
	request->add.subject = subject;
	if (subject == CMSCHED_SUBJECT_PROCESS)
		request->add.handle = cli_number("--pid", optarg, 1, INT32_MAX);
	else
		request->path = optarg;
}

static void parse_request(int argc, char **argv, struct request *request)
{
	struct cmsched_add *add = &request->add;
	int key;

	while ((key = cli_next_option(argc, argv)) != -1) {
		switch (key) {
		case 'f':
			set_subject(request, CMSCHED_SUBJECT_FILE);
			break;
		case 'p':
			set_subject(request, CMSCHED_SUBJECT_PROCESS);
			break;
		case 'c':
			set_subject(request, CMSCHED_SUBJECT_CGROUP);
			break;
		case 'R':
			parse_range(request);
			break;
		case 'P':
			add->position = cli_size("--position", optarg);
			break;
		case 'e':
			add->reader_pid = cli_number("--reader", optarg, 1, INT32_MAX);
			break;
		case 'l':
			cmsched_set_label(add, optarg);
			break;
		case 'w':
			add->flags |= CMSCHED_WRITE;
			break;
		case 'n':
			add->flags |= CMSCHED_DRY_RUN;
			break;
		case 'J':
			request->json = true;
			break;
		default:
			parse_terms(key, &add->terms);
		}
	}
	if (cli_operands(argc, argv, 0, 1))
		request->device = argv[optind];
	if (!add->terms.rate_bytes)
		cli_usage_error("--rate is needed, such as --rate 25Mbit");
	if (add->subject == CMSCHED_SUBJECT_FILE && request->length)
		cli_usage_error("--range does not go with --file, which lies where it lies");
	if (add->subject != CMSCHED_SUBJECT_FILE && (add->position || add->reader_pid))
		cli_usage_error("--position and --reader go with --file only");
	if (request->length && !request->device)
		cli_usage_error("--range is in bytes of DEV; name one");
}

static const char *only_disk(int control)
{
	struct cmsched_disk_info disk = {};
	static char path[64];

	if (!must(cmsched_next_disk(control, &disk)))
		errx(EXIT_FAILURE, "no disk uses cmsched; run 'cmctl enable DEV'");
	snprintf(path, sizeof(path), "/dev/%s", disk.name);
	if (must(cmsched_next_disk(control, &disk)))
		cli_usage_error("several disks use cmsched; name the device, or a path on it");
	return path;
}

static int open_cgroup(const char *path)
{
	int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	struct statfs fs;

	if (fd < 0)
		err(EXIT_FAILURE, "cannot open the cgroup %s", quoted(path));
	if (fstatfs(fd, &fs) || fs.f_type != CGROUP2_SUPER_MAGIC)
		errx(EXIT_FAILURE, "%s is not a cgroup; name a folder of /sys/fs/cgroup (version 2)",
		     quoted(path));
	return fd;
}

static void label_process(struct cmsched_add *add)
{
	char path[32], name[32] = "";
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/comm", add->handle);
	file = fopen(path, "re");
	if (!file)
		return;
	if (fgets(name, sizeof(name), file))
		name[strcspn(name, "\n")] = '\0';
	fclose(file);
	cmsched_set_label(add, name);
}

static bool places_meet(const struct cmsched_place *a, const struct cmsched_place *b)
{
	for (unsigned int i = 0; i < a->nr_legs; i++)
		for (unsigned int j = 0; j < b->nr_legs; j++)
			if (a->legs[i].disk == b->legs[j].disk)
				return true;
	return false;
}

/* A file needs no DEV. One that is given must at least be right; a pool has none to compare. */
static int check_device(const struct request *request, const struct cmsched_place *place)
{
	struct cmsched_place *named = NULL;
	int err = request->device ? cmsched_place_device(request->device, 0, 0, &named) : 0;

	if (named && !places_meet(named, place))
		err = set_error(EXDEV, "%s is not on %s; leave the device out",
				quoted(request->path), quoted(request->device));
	cmsched_place_free(named);
	return err == -EOPNOTSUPP ? 0 : err;
}

static int reserve(int control, struct request *request)
{
	struct cmsched_add *add = &request->add;
	struct cmsched_place *place = NULL;
	int err;

	if (!add->label[0] && request->path)
		cmsched_set_label(add, request->path);
	else if (!add->label[0])
		label_process(add);
	if (add->subject == CMSCHED_SUBJECT_CGROUP)
		add->handle = open_cgroup(request->path);

	if (add->subject == CMSCHED_SUBJECT_FILE) {
		add->handle = must(cmsched_open_file(request->path, add->flags));
		must(cmsched_place_file(add->handle, add->flags, &place));
		err = check_device(request, place);
	} else {
		err = must(cmsched_place_device(request->device ?: only_disk(control),
						request->offset, request->length, &place));
	}
	err = err ?: cmsched_add(control, add, place);
	cmsched_place_free(place);
	return err;
}

static void print_verdict(int err, uint64_t id, const struct cmsched_verdict *verdict)
{
	static const char * const refusals[] = {
		[CMSCHED_REFUSED_TIME] = "time", [CMSCHED_REFUSED_DEADLINE] = "deadline",
		[CMSCHED_REFUSED_MEMORY] = "memory", [CMSCHED_REFUSED_QUOTA] = "quota",
		[CMSCHED_REFUSED_COUNT] = "count",
	};
	static const struct report_field fields[] = {
		{ "admitted", NULL, REPORT_BOOL },
		{ "id", NULL, REPORT_COUNT },
		{ "refusal", NULL, REPORT_TEXT },
		{ "disk", NULL, REPORT_TEXT },
		{ "fit_rate_bytes", NULL, REPORT_RATE },
		{}
	};
	struct report *report;

	if (err && err != -ENOSPC)
		return;
	report = report_record("verdict", fields);
	report_number(report, "admitted", !err);
	if (id)
		report_number(report, "id", id);
	if (err) {
		if (verdict->refusal < ARRAY_SIZE(refusals))
			report_text(report, "refusal", refusals[verdict->refusal]);
		if (from_abi_dev(verdict->dev))
			report_text(report, "disk", device_name(from_abi_dev(verdict->dev)).text);
		report_number(report, "fit_rate_bytes", verdict->fit_rate_bytes);
	}
	report_print(report, true);
}

static int add_main(int argc, char **argv)
{
	struct request request = {};
	int err;

	parse_request(argc, argv, &request);
	if (!request.add.subject)
		cli_usage_error("say whose I/O it is, with --file, --pid or --cgroup");
	err = reserve(must(cmsched_open()), &request);
	if (request.json)
		print_verdict(err, request.add.id, &request.add.verdict);
	must_admit(err);
	if (!request.json && !(request.add.flags & CMSCHED_DRY_RUN))
		printf("%" PRIu64 "\n", (uint64_t)request.add.id);
	return EXIT_SUCCESS;
}

const struct cli_command add_command = {
	.name = "add", .run = add_main,
	.synopsis = "[DEV] --rate RATE (--file PATH | --pid PID | --cgroup PATH) [OPTION...]",
	.summary = "Reserve a rate, and print the stream's id.",
	.options = (const struct cli_option[]) {
		RATE_OPTION, PERIOD_OPTION, DEADLINE_OPTION,
		WRITE_OPTION, RANGE_OPTION, LABEL_OPTION, FILE_OPTION,
		{ "pid", 'p', "PID", "for this process, its threads and its descendants" },
		{ "cgroup", 'c', "PATH", "for the processes in this cgroup" },
		{ "position", 'P', "BYTE", "where in the file the reader is expected" },
		{ "reader", 'e', "PID", "which process is expected to read the file" },
		DRY_RUN_OPTION,
		JSON_OPTION,
		{}
	},
};

static int run_main(int argc, char **argv)
{
	struct request request = {};
	int own = 1, control, code;
	char **command;

	while (own < argc && strcmp(argv[own], "--"))
		own++;
	parse_request(own, argv, &request);
	if (own + 1 >= argc)
		cli_usage_error("the command is needed, after --");
	command = argv + own + 1;

	control = must(cmsched_open());
	if (request.add.subject == CMSCHED_SUBJECT_FILE) {
		/* The command inherits the descriptor, and the stream with it. */
		request.add.flags |= CMSCHED_TIED;
		fcntl(control, F_SETFD, 0);
	} else {
		request.add.subject = CMSCHED_SUBJECT_PROCESS;
		if (!request.add.label[0])
			cmsched_set_label(&request.add, command[0]);
	}
	must_admit(reserve(control, &request));
	execvp(command[0], command);
	code = errno;
	warnx("cannot run %s: %s", quoted(command[0]), strerror(code));
	return code == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
}

const struct cli_command run_command = {
	.name = "run", .synopsis = "[DEV] --rate RATE [OPTION...] -- COMMAND...", .run = run_main,
	.summary = "Run a command with a reservation that ends when it does.",
	.options = (const struct cli_option[]) {
		RATE_OPTION, PERIOD_OPTION, DEADLINE_OPTION,
		WRITE_OPTION, RANGE_OPTION, LABEL_OPTION, FILE_OPTION, {}
	},
};

static uint64_t parse_id(const char *text)
{
	return cli_number("stream id", text, 1, UINT64_MAX);
}

static int modify_main(int argc, char **argv)
{
	struct cmsched_modify change = {};
	bool json = false;
	int key, err;

	while ((key = cli_next_option(argc, argv)) != -1) {
		if (key == 'n')
			change.flags |= CMSCHED_DRY_RUN;
		json |= key == 'J';
		parse_terms(key, &change.terms);
	}
	cli_operands(argc, argv, 1, 1);
	change.id = parse_id(argv[optind]);
	if (!change.terms.rate_bytes && !change.terms.period_ns && !change.terms.deadline_ns)
		cli_usage_error("say what to change, with --rate, --period or --deadline");
	err = cmsched_modify(must(cmsched_open()), &change);
	if (json)
		print_verdict(err, change.id, &change.verdict);
	must_admit(err);
	return EXIT_SUCCESS;
}

const struct cli_command modify_command = {
	.name = "modify", .synopsis = "ID OPTION...", .run = modify_main,
	.summary = "Change a stream's terms. If refused, it keeps the old ones.",
	.options = (const struct cli_option[]) {
		RATE_OPTION, PERIOD_OPTION, DEADLINE_OPTION, DRY_RUN_OPTION, JSON_OPTION, {}
	},
};

static int remove_main(int argc, char **argv)
{
	int control, status = EXIT_SUCCESS;

	cli_next_option(argc, argv);
	cli_operands(argc, argv, 1, argc);
	for (int i = optind; i < argc; i++)
		parse_id(argv[i]);
	control = must(cmsched_open());
	for (int i = optind; i < argc; i++) {
		if (cmsched_remove(control, parse_id(argv[i]))) {
			warnx("%s", cmsched_error());
			status = EXIT_FAILURE;
		}
	}
	return status;
}

const struct cli_command remove_command = {
	.name = "remove", .synopsis = "ID...", .run = remove_main,
	.summary = "End streams. Their I/O goes on as best effort.",
};
