#include "control/daemon/daemon.h"

#include <signal.h>
#include <string.h>

#include "control/api/methods.h"
#include "control/api/server.h"
#include "lib/log.h"
#include "lib/unix_socket.h"

enum {
	RECLAIM_EVERY_US = 250000,
};

bool daemon_can_run(const struct config *config, struct error *error)
{
	if (config->uses_trees)
		return error_set(error, "trees: this version builds no trees; write flows instead");
	if (config->uses_linux)
		return error_set(error, "linux: this version runs only with \"linux\": false");
	for (uint16_t i = 0; i < config->ports.count; i++) {
		const struct port_config *port = &config->ports.items[i];

		if (port->dpdk == NULL && port->parent == PORT_NONE)
			return error_set(error,
					 "ports[%u]: \"%s\" has no \"dpdk\" device, so only "
					 "replay can use it",
					 i, port->name);
	}
	return true;
}

static void on_stop_signal(evutil_socket_t signal, short what, void *events)
{
	(void)what;
	log_info("stopping on SIG%s", sigabbrev_np(signal));
	event_base_loopbreak(events);
}

static void on_reclaim_timer(evutil_socket_t unused, short what, void *dataplane)
{
	(void)unused;
	(void)what;
	dataplane_reclaim(dataplane);
}

static bool serve(struct router *router, struct event_base *events, const char *socket_path,
		  struct error *error)
{
	struct rpc_service service = methods_of_router(router);
	struct server *server = server_open(events, socket_path, &service, error);
	struct dataplane_report report;

	if (server == NULL)
		return false;

	struct event *reclaim =
		must_have(event_new(events, -1, EV_PERSIST, on_reclaim_timer, router->dataplane));

	evtimer_add(reclaim, &(struct timeval){.tv_usec = RECLAIM_EVERY_US});
	dataplane_report(router->dataplane, &report);
	log_info("forwarding: ports %u, flows %u, workers %u, %s; control socket %s",
		 router->config.ports.count, report.flows, router->config.tuning.worker_count,
		 report.has_hugepages ? "hugepages" : "ordinary memory", socket_path);
	event_base_dispatch(events);
	event_free(reclaim);
	server_close(server);
	return true;
}

static struct event *catch_signal(struct event_base *events, int signal)
{
	struct event *event = must_have(evsignal_new(events, signal, on_stop_signal, events));

	evsignal_add(event, NULL);
	return event;
}

static bool start(struct router *router, const char *config_path, const char *socket_path,
		  struct error *error)
{
	if (!daemon_can_run(&router->config, error))
		return error_locate(error, "%s", config_path);
	/* Before any device is opened, since they may be the other daemon's. */
	if (!unix_socket_is_free(socket_path, error))
		return false;
	return (router_open(router, NULL, error) && dataplane_start(router->dataplane, error)) ||
	       error_locate(error, "%s", config_path);
}

bool daemon_run(struct config *config, const char *config_path, const char *socket_path,
		struct error *error)
{
	struct router router = {.config = *config};
	struct event_base *events = must_have(event_base_new());
	/* Caught from here on, so that a signal during the start also ends in a clean stop. */
	struct event *terminate = catch_signal(events, SIGTERM);
	struct event *interrupt = catch_signal(events, SIGINT);

	signal(SIGPIPE, SIG_IGN);

	bool has_run = start(&router, config_path, socket_path, error) &&
		       serve(&router, events, socket_path, error);

	router_close(&router);
	event_free(terminate);
	event_free(interrupt);
	event_base_free(events);
	return has_run;
}
