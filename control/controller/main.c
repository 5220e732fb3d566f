/* ramify controller: the command line, and the controller's sockets and clock. */
#include <getopt.h>
#include <signal.h>
#include <stdlib.h>

#include "config/reload_diff.h"
#include "config/topology/links.h"
#include "control/controller/config.h"
#include "control/controller/methods.h"
#include "control/service/service.h"
#include "control/service/ted_import.h"
#include "control/service/timer_driver.h"
#include "control/service/udp.h"
#include "lib/log.h"
#include "lib/unix_socket.h"

static const char help[] =
	"Usage: ramify controller --config FILE [--socket PATH] [--check]\n"
	"\n"
	"Runs RMM's service controller in the foreground and logs to standard error.\n"
	"SIGHUP has it read its file again.\n"
	"\n"
	"  --config FILE   such as {\"version\": 1, \"listen\": \"10.255.0.9\", \"key_file\": "
	"\"key\"}\n"
	"  --socket PATH   its control socket; default $RAMIFY_SOCKET or " CONTROLLER_SOCKET "\n"
	"  --check         check the file and exit\n"
	"\n"
	"On that socket, 'ramify' has: status, router list, member list, source list,\n"
	"rendezvous list, policy list, topology list, topology draw and config reload.\n"
	"On a router, 'ramify controller list' shows its controllers.\n"
	"\n"
	"Example:\n"
	"  ramify controller --config controller.json --socket /tmp/controller.sock\n";

struct program {
	struct node node;
	struct controller_config config;
	struct timer_driver timers;
	struct udp_socket udp;
	struct rmm_controller *controller;
	struct service service;
	const char *config_path;
};

static void send_udp(struct node *node, const struct endpoint *to, const uint8_t *bytes,
		     size_t length)
{
	udp_send(&((struct program *)node)->udp, to, bytes, length);
}

static void on_udp(struct udp_socket *socket, const struct endpoint *from, struct reader bytes)
{
	struct program *program = CONTAINER_OF(socket, struct program, udp);

	timer_driver_run(&program->timers);
	rmm_controller_receive(program->controller, from, bytes);
	timer_driver_arm(&program->timers);
}

static void import_topology(void *context, struct te_links links)
{
	struct program *program = context;

	timer_driver_run(&program->timers);
	rmm_controller_import(program->controller, links);
	timer_driver_arm(&program->timers);
}

/* Call config_free on `common` whatever the result. */
static bool load(const char *path, struct controller_config *config, struct error *error)
{
	if (!controller_config_load(path, config, error))
		return false;
	if (config->common.key_file != NULL)
		return config_load_keys(&config->common, error) || error_locate(error, "%s", path);
	log_warning("there is no key_file, so anyone who can reach it can steer streams");
	return true;
}

/* Returns the changed keys that need a restart, and puts their running values back in `next`. */
static json_t *defer_until_restart(const struct controller_config *running,
				   struct controller_config *next)
{
	const struct {
		const char *key;
		bool is_same;
	} fixed[] = {
		{"listen", memcmp(&running->listen, &next->listen, sizeof(next->listen)) == 0},
		{"max_hops", running->max_hops == next->max_hops},
		{"topology",
		 topology_source_equal(&running->common.topology, &next->common.topology)},
	};
	json_t *names = json_array();

	for (size_t i = 0; i < ARRAY_SIZE(fixed); i++) {
		reload_diff_keep(next->common.document, running->common.document, fixed[i].key);
		if (!fixed[i].is_same)
			json_array_append_new(names, json_string(fixed[i].key));
	}
	return names;
}

static json_t *reload(void *context, struct error *error)
{
	struct program *program = context;
	const struct topology_source *topology = &program->config.common.topology;
	bool has_file = topology->kind == TOPOLOGY_FROM_FILE;
	struct controller_config next;
	struct te_links links = {0};
	bool is_valid =
		load(program->config_path, &next, error) &&
		(!has_file || topology_links_from_file(topology->path, &links, error)) &&
		exporter_configure(program->service.exporter, &next.common.service.metrics, error);
	json_t *result = NULL;

	if (is_valid) {
		json_t *needs_restart = defer_until_restart(&program->config, &next);

		result = json_pack("{so so}", "changed",
				   reload_diff_adopt(&program->config.common, &next.common),
				   "needs_restart", needs_restart);
	}
	if (is_valid && has_file)
		import_topology(program, links);
	else
		free(links.items);
	config_free(&next.common);
	return result;
}

static void write_metrics(struct evbuffer *page, void *context)
{
	controller_metrics(page, ((struct program *)context)->controller);
}

static bool serve(struct program *program, struct error *error)
{
	const struct controller_config *config = &program->config;
	struct service *service = &program->service;
	struct rpc_service methods = controller_methods(program->controller);
	struct ted_import *ted_import = ted_import_start(service->loop, &config->common.topology,
							 import_topology, program, error);
	bool is_listening =
		ted_import != NULL &&
		udp_open(&program->udp, service->loop, &config->listen, error) &&
		exporter_configure(service->exporter, &config->common.service.metrics, error) &&
		service_listen(service, &methods, error);

	if (is_listening) {
		log_info("listening on %s; control socket %s",
			 endpoint_format(&config->listen).text, service->socket_path);
		timer_driver_run(&program->timers);
		service_run(service, config->common.service.log_level);
	}
	ted_import_stop(ted_import);
	return is_listening;
}

static bool run(struct program *program, const char *socket_path, struct error *error)
{
	static const struct node_ops ops = {.send_udp = send_udp};

	program->service = (struct service){.socket_path = socket_path,
					    .reload = reload,
					    .write_metrics = write_metrics,
					    .context = program};
	program->node = (struct node){.ops = &ops,
				      .id = program->config.listen.address,
				      .settings = &program->config.common.trees};
	program->udp.receive = on_udp;

	bool is_claimed = service_open(&program->service, error);

	timer_driver_start(&program->timers, program->service.loop, &program->node);
	program->controller = rmm_controller_start(&program->node, program->config.max_hops);

	bool has_run = is_claimed && serve(program, error);

	rmm_controller_stop(program->controller);
	udp_close(&program->udp);
	timer_driver_stop(&program->timers);
	service_close(&program->service);
	return has_run;
}

static int start(const char *config_path, const char *socket_path, bool only_checks)
{
	struct program program = {.config_path = config_path};
	struct controller_config *config = &program.config;
	struct error error;
	bool is_ok = load(config_path, config, &error);

	if (is_ok && only_checks)
		log_info("%s: valid", config_path);
	else if (is_ok)
		is_ok = run(&program, unix_socket_path(socket_path, CONTROLLER_SOCKET), &error);
	if (!is_ok)
		log_error("%s", error.message);
	config_free(&config->common);
	return is_ok ? EXIT_DONE : EXIT_FAILED;
}

int main(int argc, char **argv)
{
	static const struct option known[] = {
		{"config", required_argument, NULL, 'c'},
		{"socket", required_argument, NULL, 's'},
		{"check", no_argument, NULL, 'k'},
		{"help", no_argument, NULL, 'h'},
		{0},
	};
	const char *config_path = NULL;
	const char *socket_path = NULL;
	bool only_checks = false;

	signal(SIGHUP, SIG_IGN); /* until there is something to reload */
	log_set_program("ramify controller");
	for (int option; (option = getopt_long(argc, argv, ":h", known, NULL)) != -1;) {
		if (option == 'c')
			config_path = optarg;
		else if (option == 's')
			socket_path = optarg;
		else if (option == 'k')
			only_checks = true;
		else
			return option == 'h' ? fputs(help, stdout) < 0
					     : log_bad_option(option, argv[optind - 1]);
	}
	if (optind < argc)
		return log_usage("unexpected argument '%s'", argv[optind]);
	return config_path != NULL ? start(config_path, socket_path, only_checks)
				   : log_usage("--config FILE is required");
}
