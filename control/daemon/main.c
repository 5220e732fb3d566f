/* ramifyd: the command line. */
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "control/daemon/daemon.h"
#include "control/preflight/preflight.h"
#include "lib/log.h"
#include "lib/unix_socket.h"

static const char help[] =
	"Usage: ramifyd --config FILE [--socket PATH] [--check]\n"
	"       ramifyd --config FILE --check-host [--user NAME]\n"
	"\n"
	"Runs the Ramify multicast router in the foreground and logs to standard error.\n"
	"SIGHUP has it read its file again; SIGTERM or SIGINT stops it.\n"
	"\n"
	"  --config FILE   the configuration, in JSON\n"
	"  --socket PATH   the control socket; default $RAMIFY_SOCKET or /run/ramify/ramifyd.sock\n"
	"  --check         check the file and exit; needs no privilege and opens no device\n"
	"  --check-host    list what this machine still lacks for the file's ports, with the "
	"commands\n"
	"                  to run; changes nothing, and exits with 0 only if nothing is missing\n"
	"  --user NAME     whose rights --check-host judges; default ramify, the service's user, "
	"or\n"
	"                  you if there is no such user\n"
	"  --schema        print the JSON Schema of the configuration\n"
	"  --version, --help\n"
	"\n"
	"Examples:\n"
	"  ramifyd --config edge.json --check\n"
	"  ramifyd --config edge.json --check-host\n"
	"  ramifyd --config edge.json --socket /tmp/edge.sock\n";

struct daemon_options {
	const char *config_path;
	const char *socket_path;
	const char *user;
	bool only_checks;
	bool checks_host;
};

static int check(const char *path, struct config *config)
{
	struct error error;
	bool can_read_key = config->key_file != NULL && access(config->key_file, R_OK) == 0;
	bool has_key = daemon_load_key(config, &error);

	/*
	 * A key that cannot be read is only a warning: the check may run elsewhere, or
	 * unprivileged.
	 */
	if (!has_key && can_read_key) {
		log_error("%s: %s", path, error.message);
		config_free(config);
		return EXIT_FAILED;
	}
	if (!has_key || !daemon_can_run(config, &error))
		log_warning("%s: %s", path, error.message);
	log_info("%s: valid: %u ports, %zu routes, %zu flows", path, config->ports.count,
		 config->route_count, config->flow_count);
	config_free(config);
	return EXIT_DONE;
}

static int check_host(const struct daemon_options *options, struct config *config)
{
	struct error error;
	int status = EXIT_FAILED;

	if (daemon_can_run(config, &error))
		status = preflight_print(config, options->config_path, options->user);
	else
		log_error("%s: %s", options->config_path, error.message);
	config_free(config);
	return status;
}

static int run(const struct daemon_options *options)
{
	struct config config;
	struct error error;

	if (config_load(options->config_path, &config, &error)) {
		if (options->checks_host)
			return check_host(options, &config);
		if (options->only_checks)
			return check(options->config_path, &config);
		if (daemon_run(&config, options->config_path,
			       unix_socket_path(options->socket_path, DAEMON_SOCKET), &error))
			return EXIT_DONE;
	}
	log_error("%s", error.message);
	return EXIT_FAILED;
}

int main(int argc, char **argv)
{
	static const struct option known[] = {
		{"config", required_argument, NULL, 'c'},
		{"socket", required_argument, NULL, 's'},
		{"check", no_argument, NULL, 'k'},
		{"check-host", no_argument, NULL, 'H'},
		{"user", required_argument, NULL, 'u'},
		{"schema", no_argument, NULL, 'S'},
		{"version", no_argument, NULL, 'V'},
		{"help", no_argument, NULL, 'h'},
		{0},
	};
	struct daemon_options options = {0};

	signal(SIGHUP, SIG_IGN); /* until there is something to reload */
	log_set_program("ramifyd");
	for (int option; (option = getopt_long(argc, argv, ":h", known, NULL)) != -1;) {
		switch (option) {
		case 'c':
			options.config_path = optarg;
			break;
		case 's':
			options.socket_path = optarg;
			break;
		case 'k':
			options.only_checks = true;
			break;
		case 'H':
			options.checks_host = true;
			break;
		case 'u':
			options.user = optarg;
			break;
		case 'S':
			return fputs(config_schema, stdout) < 0;
		case 'V':
			return puts("ramifyd " RAMIFY_VERSION) < 0;
		case 'h':
			return fputs(help, stdout) < 0;
		default:
			return log_bad_option(option, argv[optind - 1]);
		}
	}
	if (optind < argc)
		return log_usage("unexpected argument '%s'", argv[optind]);
	if (options.user != NULL && !options.checks_host)
		return log_usage("--user goes with --check-host");
	if (options.only_checks && options.checks_host)
		return log_usage("give --check or --check-host, not both");
	return options.config_path != NULL ? run(&options) : log_usage("--config FILE is required");
}
