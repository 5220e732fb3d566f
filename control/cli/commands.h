/* The table of commands, from which both dispatch and help work. */
#pragma once

#include "control/cli/client.h"
#include "control/show/command.h"

struct invocation {
	const struct command *command;
	char **words; /* those after the command's name; NULL-terminated */
	struct cli_client client;
	bool wants_json;
};

/* With the protocols' own. Those of one noun are together. It ends with zeros. */
const struct command *commands_all(void);
/* Returns the exit status. */
int commands_run(struct invocation *invocation);

/* Commands that run until they are interrupted. */
int cli_events(struct invocation *invocation);
int cli_top(struct invocation *invocation);
int cli_capture(struct invocation *invocation);

void help_overview(void);
/* For all of a noun's commands if `verb` is NULL. */
void help_command(const char *noun, const char *verb);
