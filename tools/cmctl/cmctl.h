/* SPDX-License-Identifier: GPL-2.0 */
#ifndef CMCTL_H
#define CMCTL_H

#include <unistd.h>

#include "lib/control.h"
#include "lib/report.h"

#define JSON_OPTION { "json", 'J', NULL, "print JSON" }

extern const struct cli_command enable_command, disable_command, calibrate_command;
extern const struct cli_command add_command, run_command, modify_command, remove_command;
extern const struct cli_command list_command, status_command, events_command;
extern const struct cli_command top_command, doctor_command;

/* By enum cmsched_policy, and then NULL. */
extern const char *const policy_names[];

/* For a command whose only option is --json. */
bool parse_json_option(int argc, char **argv);

#endif /* CMCTL_H */
