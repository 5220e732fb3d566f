/*
 * Reloads the configuration file in three steps. First everything is validated. Then come the two
 * changes that the system can refuse, routing and the metrics listener; they are rolled back on
 * failure. Last come the changes that cannot fail.
 */
#include <stdlib.h>

#include "config/reload_diff.h"
#include "config/topology/links.h"
#include "control/api/events.h"
#include "control/daemon/state.h"
#include "control/proto/protocols.h"
#include "control/router/static_flows.h"
#include "control/service/memory.h"
#include "control/te/view.h"

enum {
	/* Reading a file needs at most this multiple of its size, plus the spare. */
	MEMORY_PER_BYTE = 32,
	SPARE_MEMORY = 16 << 20,
};

/* Workers and protocols point into the running configuration, so it is changed in place. */
static void swap_routing(struct config *running, struct config *other)
{
	SWAP(running->routes, other->routes);
	SWAP(running->route_count, other->route_count);
	SWAP(running->neighbors, other->neighbors);
	SWAP(running->neighbor_count, other->neighbor_count);
	for (uint16_t i = 0; i < running->ports.count; i++) {
		SWAP(running->ports.items[i].addresses, other->ports.items[i].addresses);
		SWAP(running->ports.items[i].address_count, other->ports.items[i].address_count);
	}
}

static void swap_ports(struct config *running, struct config *other)
{
	for (uint16_t i = 0; i < running->ports.count; i++) {
		struct port_config *port = &running->ports.items[i];
		struct port_config *new = &other->ports.items[i];

		SWAP(port->settings, new->settings);
		port->link = new->link;
		port->control_pps = new->control_pps;
		port->rate_kbps = new->rate_kbps;
		__atomic_store_n(&port->queue_us, new->queue_us, __ATOMIC_RELAXED);
		port->dscp = new->dscp;
		__atomic_store_n(&port->asks_for_php, new->asks_for_php, __ATOMIC_RELAXED);
	}
}

static bool apply_routing(struct daemon *daemon, struct error *error)
{
	return daemon->router.config.uses_linux ? host_reconfigure(daemon->host, error)
						: rib_apply_config(&daemon->router.rib, error);
}

/* The metrics come second, since they may listen on a new address. */
static bool try_on_system(struct daemon *daemon, struct config *next, struct error *error)
{
	swap_routing(&daemon->router.config, next);
	if (apply_routing(daemon, error) &&
	    exporter_configure(daemon->service.exporter, &next->service.metrics, error))
		return true;
	swap_routing(&daemon->router.config, next);
	apply_routing(daemon, &(struct error){0});
	return false;
}

/* Leaves the old settings in `next`. */
static json_t *apply(struct router *router, struct config *next, struct flow_plan *plan)
{
	router_run_timers(router);
	swap_ports(&router->config, next);

	json_t *changed = reload_diff_adopt(&router->config, next);

	dataplane_refresh_limits(router->dataplane);
	if (!flow_plan_carry_out(plan, &router->mrib))
		log_error("memory ran out, and some flows are not as in the file; reload again");
	if (plan->added + plan->changed + plan->deleted > 0)
		reload_diff_add_key(changed, "flows");
	if (router->node != NULL) {
		dataplane_report_cache_misses(router->dataplane,
					      router->config.trees.rules.count > 0);
		protocols_reconfigure(router->node, next, changed);
	}
	router_run_timers(router);
	return json_pack("{so s{sI sI sI}}", "changed", changed, "flows", "added", plan->added,
			 "changed", plan->changed, "deleted", plan->deleted);
}

static json_t *try_config(struct daemon *daemon, struct config *next, struct error *error)
{
	struct router *router = &daemon->router;
	bool has_topology = router->node != NULL && next->topology.kind == TOPOLOGY_FROM_FILE;
	struct te_links links = {0};
	struct flow_plan plan = {0};
	json_t *result = NULL;

	if (daemon_can_run(next, error) && daemon_load_key(next, error) &&
	    (!has_topology || topology_links_from_file(next->topology.path, &links, error)) &&
	    flow_plan_make(&plan, &router->mrib, next, error) &&
	    try_on_system(daemon, next, error)) {
		if (has_topology)
			te_import(router->node, links);
		result = apply(router, next, &plan);
	} else {
		free(links.items);
		error_locate(error, "%s", daemon->config_path);
	}
	flow_plan_free(&plan);
	return result;
}

struct reload_job {
	const struct daemon *daemon;
	struct error *error;
	struct stat file;
	struct config config;
	json_t *needs_restart;
	bool is_valid;
};

static void read_file(void *context)
{
	struct reload_job *job = context;
	const char *path = job->daemon->config_path;
	bool is_sized = stat(path, &job->file) == 0 && job->file.st_size <= MAX_CONFIG_BYTES;
	size_t size = is_sized ? (size_t)job->file.st_size : 0;

	job->is_valid = memory_has_room(SPARE_MEMORY + size * MEMORY_PER_BYTE) &&
			reload_diff_load(path, job->daemon->router.config.document, &job->config,
					 job->needs_restart, job->error);
	router_give_back_memory();
}

json_t *reload_file(void *context, struct error *error)
{
	struct daemon *daemon = context;
	struct router *router = &daemon->router;
	struct reload_job job = {.daemon = daemon, .error = error, .needs_restart = json_array()};
	json_t *result = NULL;

	background_run(daemon, read_file, &job);
	if (job.is_valid) {
		result = try_config(daemon, &job.config, error);
		config_free(&job.config);
	}
	if (result != NULL) {
		daemon->config_stat = job.file;
		json_object_set(result, "needs_restart", job.needs_restart);
		SWAP(router->needs_restart, job.needs_restart);
	}
	json_decref(job.needs_restart);
	router_give_back_memory();
	events_add(router->events,
		   (struct node_event){.type = result != NULL ? EVENT_CONFIG_RELOADED
							      : EVENT_CONFIG_REFUSED});
	return result;
}
