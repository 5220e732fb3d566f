#include "control/router/router.h"

#include <stdlib.h>

#ifdef HAVE_MIMALLOC
#include <mimalloc.h>
#else
#include <malloc.h>
#endif

#include "control/signalling/envelope.h"
#include "lib/clock.h"
#include "lib/log.h"
#include "model/protocol.h"

enum {
	MAX_WARNINGS = 5,
};

static struct adj_path resolve(void *rib, const struct adj_key *key)
{
	return rib_resolve(rib, key);
}

static enum flow_result fib_set(void *dataplane, const struct flow_spec *flow)
{
	return dataplane_set_flow(dataplane, flow);
}

static bool fib_remove(void *dataplane, const struct flow_key *key)
{
	return dataplane_delete_flow(dataplane, key);
}

static enum flow_owner fib_owner(void *dataplane, const struct flow_key *key)
{
	return dataplane_flow_owner(dataplane, key);
}

void router_give_back_memory(void)
{
#ifdef HAVE_MIMALLOC
	mi_collect(true);
#else
	malloc_trim(0);
#endif
}

bool router_load_flows(struct router *router, struct error *error)
{
	unsigned warnings = 0;

	for (size_t i = 0; i < router->config.flow_count; i++) {
		const struct flow_spec *flow = &router->config.flows[i];

		if (mrib_set(&router->mrib, flow) != FLOW_ADDED)
			return error_set(error, "flows[%zu]: out of memory", i);

		enum drop_reason problem =
			dataplane_flow_unresolved(router->dataplane, &flow->match.key);

		/* Linux is yet to be asked for the neighbours. */
		if (problem == DROP_NO_NEIGHBOR && router->config.uses_linux)
			continue;
		if (problem != DROP_NONE && warnings++ < MAX_WARNINGS)
			log_warning("flows[%zu] has an output that sends nothing: %s", i,
				    drop_meaning(problem));
	}
	config_free_flows(&router->config);
	router_give_back_memory();
	return true;
}

/* In the order in which protocols_receive tries them. */
static bool gather_punt_rules(struct punt_rule *rules, struct error *error)
{
	size_t count = 0;

	rules[count++] = envelope_punt_rule;
	PROTOCOL_FOREACH (protocol) {
		PUNT_RULE_FOREACH (rule, protocol->punt_rules) {
			if (count == MAX_PUNT_RULES)
				return error_set(
					error, "%s has a punt rule too many; raise MAX_PUNT_RULES",
					protocol->title);
			rules[count++] = *rule;
		}
	}
	return true;
}

bool router_open(struct router *router, const struct device_source *devices, struct error *error)
{
	static const struct fib_ops fib_ops = {fib_set, fib_remove, fib_owner};
	const struct dataplane_setup setup = {
		.tuning = &router->config.tuning,
		.ports = &router->config.ports,
		.punt_rules = router->punt_rules,
		.resolve = resolve,
		.resolve_context = &router->rib,
		.has_host = router->config.uses_linux,
		.reports_cache_misses =
			router->config.uses_linux && router->config.trees.rules.count > 0,
		.devices = devices,
	};

	if (!gather_punt_rules(router->punt_rules, error))
		return false;
	router->started_s = clock_now_s();
	router->linux_names = must_calloc(router->config.ports.count, sizeof(char *));
	router->dataplane = dataplane_create(&setup, error);
	if (router->dataplane == NULL)
		return false;
	rib_init(&router->rib, &router->config, router->dataplane);
	mrib_init(&router->mrib, &fib_ops, router->dataplane, router->config.uses_linux);
	return router->config.uses_linux || rib_apply_config(&router->rib, error);
}

void router_close_ports(struct router *router)
{
	if (router->dataplane != NULL)
		dataplane_destroy(router->dataplane);
	router->dataplane = NULL;
}

void router_close(struct router *router)
{
	router_close_ports(router);
	mrib_free(&router->mrib);
	rib_free(&router->rib);
	free(router->linux_names);
	json_decref(router->needs_restart);
	config_free(&router->config);
}

void router_commit(struct router *router)
{
	bool has_changed = router->rib.have_hops_changed;

	rib_commit(&router->rib);
	if (has_changed && router->hooks.changed != NULL)
		router->hooks.changed(router->hooks.context);
}

void router_run_timers(const struct router *router)
{
	if (router->hooks.run_timers != NULL)
		router->hooks.run_timers(router->hooks.context);
}

void router_wake_timers(const struct router *router)
{
	if (router->hooks.wake_timers != NULL)
		router->hooks.wake_timers(router->hooks.context);
}
