/* What the daemon's files share. */
#pragma once

#include <sys/stat.h>

#include "control/api/views.h"
#include "control/daemon/daemon.h"
#include "control/daemon/live_node.h"
#include "control/linux/host.h"
#include "control/service/service.h"

struct daemon {
	struct router router;
	struct host *host;
	struct live_node *live; /* NULL without Linux */
	struct service service;
	char *config_path;	 /* absolute */
	struct stat config_stat; /* of the file as it was last applied */
	/* As the monitor last saw them. */
	uint64_t shortages[SHORTAGE_COUNT];
	uint64_t no_mbuf_drops;
};

/* daemon.c: delivers punted frames to the protocols and to Linux, and runs the timers. */
void daemon_take_frames(struct daemon *daemon);

/*
 * background.c: runs slow file work on another thread, and returns when it is done. Meanwhile this
 * thread serves the protocols but no client, so the work may read the running configuration.
 */
void background_run(struct daemon *daemon, void (*work)(void *context), void *context);

/* reload.c; its context is the daemon. */
json_t *reload_file(void *context, struct error *error);

/* config_save.c: config.get and config.save, followed by `next`. */
struct rpc_service config_save_methods(struct daemon *daemon, const struct rpc_service *next);

/* monitor.c: checks each second for shortages, which raise no event by themselves. */
void monitor_on_tick(evutil_socket_t unused, short what, void *context);
