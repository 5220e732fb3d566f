/*
 * What the daemon and the controller both have: an event loop, signals, the control socket, the
 * metrics' listener, config.reload, and notifications to systemd (sd_notify).
 */
#pragma once

#include "control/service/exporter.h"
#include "control/service/rpc.h"

struct service {
	/* The program sets these first. */
	const char *socket_path;
	/* Returns {"changed", "needs_restart", ...}, or NULL after changing nothing. */
	json_t *(*reload)(void *context, struct error *error);
	/* Whether its other threads have made progress since the last call. May be NULL. */
	bool (*has_progressed)(void *context);
	metrics_fn *write_metrics;
	void *context;

	struct event_base *loop;
	struct exporter *exporter;
	int claim; /* of the socket's path */
	struct server *server;
	struct rpc_service methods;
	struct event *terminate;
	struct event *interrupt;
	struct event *hangup;
	struct event *watchdog;
};

/*
 * Makes the loop, and claims the socket's path. Signals are caught from now on, and acted on once
 * the loop runs. Call service_close whatever the result.
 */
bool service_open(struct service *service, struct error *error);
/* Opens the control socket, for config.reload and `methods`. Call service_run if it succeeds. */
bool service_listen(struct service *service, const struct rpc_service *methods,
		    struct error *error);
/* Runs the loop until SIGTERM or SIGINT, and then closes the control socket. */
void service_run(struct service *service, enum log_level level);
void service_close(struct service *service);
