// SPDX-License-Identifier: GPL-2.0
#include "cmctl.h"

const char *const policy_names[] = {
	[CMSCHED_SCAN_EDF] = "scan-edf", [CMSCHED_GSS] = "gss", [CMSCHED_EDF] = "edf", NULL
};

bool parse_json_option(int argc, char **argv)
{
	bool json = false;

	while (cli_next_option(argc, argv) != -1)
		json = true;
	return json;
}

int main(int argc, char **argv)
{
	static const struct cli_command *const commands[] = {
		&enable_command, &disable_command, &calibrate_command,
		&add_command, &run_command, &modify_command, &remove_command,
		&list_command, &status_command, &events_command, &top_command, &doctor_command, NULL
	};

	return cli_dispatch("Reserve disk time for media streams.", commands, argc, argv);
}
