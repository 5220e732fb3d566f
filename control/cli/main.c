/* ramify: finds the command, and runs it or its helper program. It links no DPDK. */
#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "control/cli/commands.h"
#include "lib/log.h"
#include "lib/text.h"
#include "lib/unix_socket.h"

struct cli_options {
	const char *socket_path;
	bool wants_json;
	bool wants_help;
	bool wants_version;
};

/* Returns the number of words consumed: 0 if this is no option, -1 if its value is missing. */
static int take_option(char **word, struct cli_options *options)
{
	if (strcmp(*word, "--socket") == 0) {
		options->socket_path = word[1];
		return word[1] != NULL ? 2 : -1;
	}
	if (strncmp(*word, "--socket=", strlen("--socket=")) == 0)
		options->socket_path = *word + strlen("--socket=");
	else if (strcmp(*word, "--json") == 0)
		options->wants_json = true;
	else if (strcmp(*word, "--help") == 0 || strcmp(*word, "-h") == 0)
		options->wants_help = true;
	else if (strcmp(*word, "--version") == 0)
		options->wants_version = true;
	else
		return 0;
	return 1;
}

static const struct command *find_noun(const char *noun)
{
	for (const struct command *command = commands_all(); command->noun != NULL; command++) {
		if (strcmp(command->noun, noun) == 0)
			return command;
	}
	return NULL;
}

/* Removes our options from `words`, at any position. Those after a helper's name are left. */
static bool take_options(char **words, struct cli_options *options)
{
	const struct command *command = NULL;
	char **kept = words;

	for (char **next = words; *next != NULL;) {
		int taken = command != NULL && command_is_helper(command)
				    ? 0
				    : take_option(next, options);

		if (taken < 0)
			return false;
		if (taken == 0 && kept == words)
			command = find_noun(*next);
		if (taken == 0)
			*kept++ = *next++;
		next += taken;
	}
	*kept = NULL;
	return true;
}

/* Helpers lie beside this program in a build, and under libexec once installed. */
static int run_helper(const struct command *command, char **words,
		      const struct cli_options *options)
{
	static const char *const folders[] = {".", "../libexec/ramify"};
	char *self = realpath("/proc/self/exe", NULL);
	const char *home = self != NULL ? dirname(self) : ".";
	size_t count = 0;

	while (words[count] != NULL)
		count++;

	char **arguments = must_calloc(count + 5, sizeof(*arguments));
	char **next = arguments + 1;

	if (options->wants_help)
		*next++ = "--help";
	if (options->wants_json)
		*next++ = "--json";
	if (options->socket_path != NULL && command->is_for_controller) {
		*next++ = "--socket";
		*next++ = (char *)options->socket_path;
	}
	memcpy(next, words + 1, (count - 1) * sizeof(*words));
	for (size_t i = 0; i < ARRAY_SIZE(folders); i++) {
		arguments[0] = must_format("%s/%s/ramify-%s", home, folders[i], words[0]);
		execv(arguments[0], arguments);
		free(arguments[0]);
	}
	log_error("cannot run ramify-%s, which belongs beside ramify: %s", words[0],
		  strerror(errno));
	free(arguments);
	free(self);
	return EXIT_FAILED;
}

static int refuse_noun(const char *noun)
{
	const struct command *commands = commands_all();
	const char *nouns[64] = {0};

	for (size_t i = 0; commands[i].noun != NULL && i + 1 < ARRAY_SIZE(nouns); i++)
		nouns[i] = commands[i].noun;

	const char *nearest = text_nearest(noun, nouns);

	if (nearest != NULL)
		return log_usage("unknown command '%s'; did you mean '%s'?", noun, nearest);
	return log_usage("unknown %s '%s'", noun[0] == '-' ? "option" : "command", noun);
}

/* `command` is the noun's first. Returns NULL after listing the noun's verbs in `verbs`. */
static const struct command *find_verb(const struct command *command, const char *verb, char *verbs,
				       size_t size)
{
	const char *noun = command->noun;

	for (; command->noun != NULL && strcmp(command->noun, noun) == 0; command++) {
		if (command->verb == NULL || (verb != NULL && strcmp(command->verb, verb) == 0))
			return command;
		text_append(verbs, size, "%s%s", verbs[0] != '\0' ? ", " : "", command->verb);
	}
	return NULL;
}

static int dispatch(char **words, const struct cli_options *options)
{
	const struct command *command = find_noun(words[0]);
	char verbs[128] = "";

	if (command == NULL)
		return refuse_noun(words[0]);
	command = find_verb(command, words[1], verbs, sizeof(verbs));
	if (command != NULL && command_is_helper(command))
		return run_helper(command, words, options);
	if (options->wants_help) {
		help_command(words[0], command != NULL ? command->verb : NULL);
		return EXIT_DONE;
	}
	if (command == NULL)
		return log_usage("'%s' takes one of: %s", words[0], verbs);

	struct invocation invocation = {
		.command = command,
		.words = words + (command->verb != NULL ? 2 : 1),
		.client.path = unix_socket_path(options->socket_path, command->is_for_controller
									      ? CONTROLLER_SOCKET
									      : DAEMON_SOCKET),
		.wants_json = options->wants_json,
	};
	int status = commands_run(&invocation);

	client_close(&invocation.client);
	return status;
}

int main(int argc, char **argv)
{
	struct cli_options options = {0};
	char **words = argv + (argc > 0);
	int status = EXIT_DONE;

	if (!take_options(words, &options))
		return log_usage("--socket needs a value");
	if (options.wants_version)
		puts("ramify " RAMIFY_VERSION);
	else if (words[0] != NULL)
		status = dispatch(words, &options);
	else if (options.wants_help)
		help_overview();
	else
		status = log_usage("name a command, such as 'port list'");
	return log_if_output_failed(status);
}
