/* A server's notifications to systemd (sd_notify): ready, reloading, watchdog and stopping. */
#pragma once

#include <event2/event.h>

#include "control/service/rpc.h"

struct supervisor {
	/* Returns {"changed", "needs_restart", ...}, or NULL after changing nothing. */
	json_t *(*reload)(void *context, struct error *error);
	/* Whether its other threads have made progress since the last call. May be NULL. */
	bool (*has_progressed)(void *context);
	void *context;

	struct event *hangup;
	struct event *watchdog;
};

/* Catches SIGHUP from now on. It is acted on once the loop runs. */
void supervisor_start(struct supervisor *supervisor, struct event_base *events);
/* Says that the server is ready, runs its loop, and says that it is stopping. */
void supervisor_run(struct supervisor *supervisor, struct event_base *events);
void supervisor_stop(struct supervisor *supervisor);
/* config.reload, followed by `next`. */
struct rpc_service supervisor_methods(struct supervisor *supervisor,
				      const struct rpc_service *next);
