#include "control/router/router.h"

#include <netinet/in.h>
#include <stdlib.h>

#ifdef HAVE_MIMALLOC
#include <mimalloc.h>
#else
#include <malloc.h>
#endif

#include "lib/clock.h"
#include "lib/log.h"

enum {
	MAX_WARNINGS = 5,
};

static const struct punt_rule punt_rules[] = {
	{IP_V4, IPPROTO_IGMP, .is_snooped = true,
	 .groups = {{IP_V4, {224, 0, 0, 1}}, {IP_V4, {224, 0, 0, 2}}, {IP_V4, {224, 0, 0, 22}}}},
	{IP_V6, IPPROTO_ICMPV6, .types = {MLD_QUERY, MLD_REPORT, MLD_DONE, MLD_V2_REPORT},
	 .is_snooped = true,
	 .groups = {{IP_V6, {0xff, 0x02, [15] = 1}},
		    {IP_V6, {0xff, 0x02, [15] = 2}},
		    {IP_V6, {0xff, 0x02, [15] = 0x16}}}},
	{IP_V4, IPPROTO_RSVP, .type_at = RSVP_TYPE_AT, .hello_types = {RSVP_HELLO},
	 .is_core_only = true, .takes_transit = true},
	{IP_NONE, IPPROTO_UDP, SIGNAL_UDP_PORT, .type_at = HBH_TYPE_AT,
	 .hello_types = {SIGNAL_LINK, SIGNAL_LINK | SIGNAL_IS_AUTHENTICATED}, .is_core_only = true,
	 .takes_transit = true, .groups = {{IP_V4, {224, 0, 0, SIGNAL_GROUP_LAST_BYTE}}}},
	{0},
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

bool router_open(struct router *router, const struct device_source *devices, struct error *error)
{
	static const struct fib_ops fib_ops = {fib_set, fib_remove, fib_owner};
	const struct dataplane_setup setup = {
		.tuning = &router->config.tuning,
		.ports = &router->config.ports,
		.punt_rules = punt_rules,
		.resolve = resolve,
		.resolve_context = &router->rib,
		.has_host = router->config.uses_linux,
		.reports_cache_misses =
			router->config.uses_linux && router->config.trees.rules.count > 0,
		.devices = devices,
	};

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
