#include "control/router/router.h"

#ifdef HAVE_MIMALLOC
#include <mimalloc.h>
#endif

#include "lib/clock.h"
#include "lib/log.h"

enum {
	MOST_WARNINGS = 5,
};

static struct hop_path resolve(void *rib, const struct hop_key *key)
{
	return rib_resolve(rib, key);
}

static bool load_flows(struct router *router, struct error *error)
{
	unsigned warnings = 0;

	for (size_t i = 0; i < router->config.flow_count; i++) {
		const struct flow_spec *flow = &router->config.flows[i];

		if (dataplane_set_flow(router->dataplane, flow) != FLOW_ADDED)
			return error_set(error, "flows[%zu]: out of memory", i);

		enum drop_reason problem =
			dataplane_flow_unresolved(router->dataplane, &flow->match.key);

		if (problem != DROP_NONE && warnings++ < MOST_WARNINGS)
			log_warning("flows[%zu] has an output that sends nothing: %s", i,
				    drop_meaning(problem));
	}
	config_free_flows(&router->config);
#ifdef HAVE_MIMALLOC
	/* A large file's JSON took far more memory than its flows do. */
	mi_collect(true);
#endif
	return true;
}

bool router_open(struct router *router, const struct device_source *devices, struct error *error)
{
	const struct dataplane_setup setup = {
		.tuning = &router->config.tuning,
		.ports = &router->config.ports,
		.resolve = resolve,
		.resolve_context = &router->rib,
		.devices = devices,
	};

	router->started_s = clock_now_s();
	rib_init(&router->rib, &router->config);
	router->dataplane = dataplane_create(&setup, error);
	return router->dataplane != NULL && rib_install(&router->rib, router->dataplane, error) &&
	       load_flows(router, error);
}

void router_close(struct router *router)
{
	if (router->dataplane != NULL)
		dataplane_destroy(router->dataplane);
	rib_free(&router->rib);
	config_free(&router->config);
}
