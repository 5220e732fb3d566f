/* What to simulate. See docs/reference/simulator.md. */
#pragma once

#include "config/topology/topology.h"
#include "control/node/sim.h"

enum scenario_action {
	EVENT_JOIN,
	EVENT_LEAVE,
	EVENT_LINK_DOWN,
	EVENT_LINK_UP,
	EVENT_LINK_COST,
	EVENT_ROUTER_DOWN,
	EVENT_ROUTER_UP,
	EVENT_CONTROLLER_DOWN,
	EVENT_CONTROLLER_UP,
	EVENT_REBUILD,
};

struct scenario_event {
	uint64_t at_us;
	size_t order; /* in the file */
	enum scenario_action kind;
	uint32_t node;
	uint32_t far_node; /* of a link */
	uint32_t channel;  /* an index, or GRAPH_NONE for all */
	double cost;
	bool is_silent; /* the link keeps its carrier */
};

/* The probability of each fault, for a message that crosses a link. */
struct message_faults {
	double loss;
	double repeat;
	double reorder;
	uint64_t until_us;
};

struct scenario_channel {
	char *name; /* NULL for the one channel of a scenario that has no "channels" */
	struct ip_address group;
	uint32_t source;
};

struct scenario_controller {
	const struct sim_controller_ops *ops;
	uint32_t host;
};

struct scenario {
	struct random random;
	uint64_t until_us;
	struct topology topology;
	struct tree_settings settings; /* with a rule for each channel, in the same order */
	struct scenario_channel *channels;
	size_t channel_count;
	unsigned owners; /* a bit for each protocol that some channel has */
	struct scenario_controller controllers[MAX_PROTOCOLS * SIM_MAX_CONTROLLERS];
	size_t controller_count;
	uint32_t max_flows;
	bool sets_max_flows;
	bool imports_topology; /* the sources' routers are given it, and ask for no link reports */
	struct message_faults faults;
	struct scenario_event *events; /* in the order of time */
	size_t event_count;
};

/* `path` says where the topology's file is looked for. Call scenario_free whatever the result. */
bool scenario_read(json_t *document, const char *path, struct scenario *scenario,
		   struct error *error);
/* For a built-in scenario: aborts if it is invalid. Takes ownership of the document. */
void scenario_must_read(json_t *document, struct scenario *scenario);
void scenario_free(struct scenario *scenario);

/* The first channel's. */
static inline struct tree_rule *scenario_rule(const struct scenario *scenario)
{
	return scenario->settings.rules.items;
}
