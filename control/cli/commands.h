/* The table of commands, from which both dispatch and help work. */
#pragma once

#include "control/cli/client.h"

struct command;

struct invocation {
	const struct command *command;
	char **words; /* those after the command's name; NULL-terminated */
	struct client client;
	bool wants_json;
};

struct command {
	const char *noun;
	const char *verb;      /* or NULL */
	const char *arguments; /* for help; NULL if it takes none */
	const char *summary;
	const char *details; /* for its own help, with examples; or NULL */
	/* Returns the exit status. NULL: the helper program ramify-NOUN does it all. */
	int (*run)(struct invocation *invocation);

	const char *method;
	json_t *(*read_params)(char **words, struct error *error);
	void (*show)(json_t *result);
	bool is_for_controller; /* which has another socket */
};

/* Ends with an entry whose noun is NULL. */
extern const struct command commands[];
