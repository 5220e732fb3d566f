/* Collects the unmet needs, and reports them. */
#include <stdio.h>
#include <stdlib.h>

#include "control/preflight/state.h"
#include "lib/log.h"
#include "lib/text.h"

void preflight_need(struct preflight *check, enum need_severity severity, const char *cause, ...)
{
	check->needs =
		must_have(reallocarray(check->needs, check->need_count + 1, sizeof(*check->needs)));

	struct need *need = &check->needs[check->need_count++];
	va_list arguments;

	*need = (struct need){.severity = severity};
	va_start(arguments, cause);
	text_format_safely(need->cause.message, sizeof(need->cause.message), cause, arguments);
	va_end(arguments);
	if (check->port == PORT_NONE)
		return;

	const struct port_config *port = &check->config->ports.items[check->port];

	error_locate(&need->cause, "ports[%u].%s: \"%s\"", check->port,
		     port->dpdk != NULL ? "dpdk" : "interface",
		     port->dpdk != NULL ? port->dpdk : port->interface);
}

void preflight_command(struct preflight *check, const char *command, ...)
{
	struct need *need = &check->needs[check->need_count - 1];
	char line[sizeof(need->commands)];
	va_list arguments;

	va_start(arguments, command);
	text_format_safely(line, sizeof(line), command, arguments);
	va_end(arguments);
	text_append(need->commands, sizeof(need->commands), "%s\n", line);
}

bool preflight_has_eal_option(const struct preflight *check, const char *option)
{
	const struct tuning *tuning = &check->config->tuning;

	for (size_t i = 0; i < tuning->eal_count; i++) {
		if (strncmp(tuning->eal[i], option, strlen(option)) == 0)
			return true;
	}
	return false;
}

static void find_needs(struct preflight *check)
{
	const struct port_list *ports = &check->config->ports;

	for (check->port = 0; check->port < ports->count; check->port++) {
		const struct port_config *port = &ports->items[check->port];

		if (port->dpdk != NULL)
			preflight_check_dpdk(check, port->dpdk);
		else if (port->interface != NULL)
			preflight_check_interface(check, port);
	}
	check->port = PORT_NONE;
	preflight_check_memory(check);
	preflight_check_linux(check);
}

static void print_need(struct need *need)
{
	char *rest = need->commands;

	printf("%s\n", need->cause.message);
	while (*rest != '\0')
		printf("    %s\n", strsep(&rest, "\n"));
	printf("\n");
}

int preflight_print(const struct config *config, const char *path, const char *user)
{
	struct preflight check = {.config = config};

	if (!preflight_user_find(&check.user, user != NULL ? user : SERVICE_USER)) {
		if (user != NULL)
			return log_usage("--user: there is no user '%s'", user);
		preflight_user_is_caller(&check.user);
	}
	find_needs(&check);
	for (size_t i = 0; i < check.need_count; i++)
		print_need(&check.needs[i]);
	free(check.needs);
	if (check.need_count == 0)
		printf("%s: nothing is missing for the user %s.\n", path, check.user.name);
	else
		printf("%s: %zu %s missing for the user %s. Run any commands as root, and check "
		       "again.\n",
		       path, check.need_count, check.need_count == 1 ? "thing is" : "things are",
		       check.user.name);
	return log_if_output_failed(check.need_count == 0 ? EXIT_DONE : EXIT_FAILED);
}

static struct error as_one_line(struct need *need)
{
	struct error line = need->cause;
	const char *separator = "; as root, run: ";

	for (char *rest = need->commands; *rest != '\0'; separator = " && ")
		text_append(line.message, sizeof(line.message), "%s%s", separator,
			    strsep(&rest, "\n"));
	return line;
}

bool preflight_passes(const struct config *config, struct error *error)
{
	struct preflight check = {.config = config};
	struct need *fatal = NULL;

	preflight_user_is_caller(&check.user);
	find_needs(&check);
	for (size_t i = 0; i < check.need_count && fatal == NULL; i++) {
		if (check.needs[i].severity == NEED_FATAL)
			fatal = &check.needs[i];
	}
	for (size_t i = 0; i < check.need_count && fatal == NULL; i++)
		log_warning("%s", as_one_line(&check.needs[i]).message);
	if (fatal != NULL && check.need_count > 1)
		log_info("%zu things are missing; --check-host lists them all", check.need_count);
	if (fatal != NULL)
		*error = as_one_line(fatal);
	free(check.needs);
	return fatal == NULL;
}
