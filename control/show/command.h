/* A command of `ramify`, and what a protocol adds to the command line. */
#pragma once

#include "control/show/args.h"
#include "control/show/format.h"
#include "control/show/show.h"
#include "control/show/table.h"

struct invocation;

struct command {
	const char *noun;
	const char *verb;      /* or NULL */
	const char *arguments; /* for help; NULL if it takes none */
	const char *summary;
	const char *details; /* for its own help, with examples; or NULL */

	const char *method;
	json_t *(*read_params)(char **words, struct error *error);
	/* Where the result is a page of a list, this is given the list's items. */
	void (*show)(json_t *result);
	const char *done; /* what a command with no `show` prints */
	/* For a command that does more than call its method. Returns the exit status. */
	int (*run)(struct invocation *invocation);
	bool is_for_controller; /* which has another socket */
};

struct protocol_cli {
	const struct command *commands; /* ends with zeros; or NULL */
	/* A column of its own in `tree list`; or NULL. */
	const char *tree_heading;
	struct phrase (*tree_cell)(const json_t *tree);
};

/* The helper program ramify-NOUN does all of such a command. */
static inline bool command_is_helper(const struct command *command)
{
	return command->method == NULL && command->run == NULL;
}
