/* What to simulate. See docs/reference/simulator.md. */
#pragma once

#include "config/topology/topology.h"
#include "control/proto/dmr/dmr.h"
#include "control/proto/hbh/hbh.h"
#include "control/proto/rmm/rmm.h"
#include "control/proto/rsvp/rsvp.h"
#include "control/proto/smrp/smrp.h"
#include "control/tree/show.h"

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

struct scenario {
	struct random random;
	uint64_t until_us;
	struct topology topology;
	struct tree_settings settings; /* with one rule */
	struct ip_address group;
	uint32_t source;
	uint32_t controller_hosts[MAX_CONTROLLERS]; /* as many as the settings have */
	uint32_t max_hops;
	bool imports_topology; /* the source's router is given it, and asks for no link reports */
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

static inline struct tree_rule *scenario_rule(const struct scenario *scenario)
{
	return scenario->settings.rules.items;
}
