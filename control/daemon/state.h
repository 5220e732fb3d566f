/* What the daemon's files share. */
#pragma once

#include <sys/stat.h>

#include "control/daemon/daemon.h"
#include "control/daemon/live_node.h"
#include "control/linux/host.h"
#include "control/service/exporter.h"
#include "control/service/rpc.h"
#include "control/service/supervisor.h"

struct daemon {
	struct router router;
	struct host *host;
	struct live_node *live; /* NULL without Linux */
	struct exporter *exporter;
	struct supervisor supervisor;
	char *config_path;	 /* absolute */
	struct stat config_stat; /* of the file that runs */
};

/* daemon.c: takes what the dataplane has for the protocols and for Linux, and runs the timers. */
void daemon_take_frames(struct daemon *daemon);

/*
 * errand.c: has another thread do slow work on a file, and returns when it is done. Meanwhile this
 * one serves the protocols and no client, so the work may read the running configuration.
 */
void background_run(struct daemon *daemon, void (*work)(void *context), void *context);

/* reload.c; its context is the daemon. */
json_t *reload_file(void *context, struct error *error);

/* saving.c: config.get and config.save, followed by `next`. */
struct rpc_service config_save_methods(struct daemon *daemon, const struct rpc_service *next);

/* monitor.c: looks each second for what nothing else would tell of. */
struct monitor *monitor_start(struct router *router);
void monitor_stop(struct monitor *monitor);
