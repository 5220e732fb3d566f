/* --help, made from the table of commands. */
#include <string.h>

#include "control/cli/commands.h"
#include "lib/text.h"

struct synopsis {
	char text[96];
};

static struct synopsis synopsis_of(const struct command *command)
{
	const char *parts[] = {command->noun, command->verb, command->arguments};
	struct synopsis synopsis = {0};

	for (size_t i = 0; i < ARRAY_SIZE(parts); i++) {
		if (parts[i] != NULL)
			text_append(synopsis.text, sizeof(synopsis.text), "%s%s", i > 0 ? " " : "",
				    parts[i]);
	}
	return synopsis;
}

void help_overview(void)
{
	puts("Usage: ramify [--socket PATH] [--json] COMMAND ...\n"
	     "\n"
	     "Drives the Ramify multicast router. 'ramify COMMAND --help' tells more.\n"
	     "\n"
	     "Commands:");
	for (const struct command *command = commands_all(); command->noun != NULL; command++)
		printf("  %-30s  %s\n", synopsis_of(command).text, command->summary);
	puts("\n"
	     "Options:\n"
	     "  --socket PATH   the daemon's socket; default $RAMIFY_SOCKET or "
	     "/run/ramify/ramifyd.sock\n"
	     "  --json          print one JSON document and nothing else\n"
	     "  --version, --help\n"
	     "\n"
	     "Examples:\n"
	     "  ramify port list\n"
	     "  ramify flow add group 239.1.1.1 port up to port tv to unicast 203.0.113.9\n"
	     "  ramify --json drop list\n"
	     "  ramify replay --in stream.pcap --out copies\n"
	     "\n"
	     "Exit status: 0 done, 1 failed or refused, 2 wrong usage.");
}

void help_command(const char *noun, const char *verb)
{
	const char *gap = "";

	for (const struct command *command = commands_all(); command->noun != NULL; command++) {
		if (strcmp(command->noun, noun) != 0 ||
		    (verb != NULL && (command->verb == NULL || strcmp(command->verb, verb) != 0)))
			continue;
		printf("%sUsage: ramify %s\n  %s\n", gap, synopsis_of(command).text,
		       command->summary);
		if (command->details != NULL)
			printf("\n%s", command->details);
		else
			printf("\nExample:\n  ramify --json %s\n", synopsis_of(command).text);
		gap = "\n";
	}
}
