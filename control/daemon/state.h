/* What the daemon's files share. */
#pragma once

#include <sys/stat.h>

#include "control/api/exporter.h"
#include "control/api/rpc.h"
#include "control/daemon/daemon.h"
#include "control/daemon/live_node.h"
#include "control/daemon/supervisor.h"
#include "control/linux/host.h"

struct daemon {
	struct router router;
	struct host *host;
	struct live_node *live; /* NULL without Linux */
	struct exporter *exporter;
	struct supervisor supervisor;
	char *config_path;	 /* absolute */
	struct stat config_stat; /* of the file that runs */
};

/* reload.c */
json_t *reload_file(void *daemon, struct error *error);

/* saving.c: config.get and config.save, followed by `next`. */
struct rpc_service saving_methods(struct daemon *daemon, const struct rpc_service *next);

/* monitor.c: looks each second for what nothing else would tell of. */
struct monitor *monitor_start(struct router *router);
void monitor_stop(struct monitor *monitor);
