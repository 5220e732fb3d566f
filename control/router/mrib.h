/*
 * Combining the flows of several owners. Each layer is a table of its own, in which (S,G) hides
 * (*,G). A packet gets the outputs that it would get from each, and the first layer that has a flow
 * for it says where it must arrive.
 */
#pragma once

#include "dataplane/dataplane.h"
#include "lib/map.h"

struct flows {
	struct dataplane *dataplane;
	bool has_protocols; /* if not, there is one layer, and the dataplane's copy is the only one
			     */
	struct map channels;
	uint64_t refusals_for_room;
	uint64_t refusals_for_memory;
};

void flows_init(struct flows *flows, struct dataplane *dataplane, bool has_protocols);
void flows_free(struct flows *flows);
/* Sets the flow in its owner's layer. A failure changes nothing. */
enum flow_result flows_set(struct flows *flows, const struct flow_spec *flow);
/* Returns whether the owner's layer had it. */
bool flows_clear(struct flows *flows, enum flow_owner owner, const struct flow_key *key);
/* What the channel's packets meet in the owner's layer, or NULL. */
const struct flow_spec *flows_find(const struct flows *flows, enum flow_owner owner,
				   const struct channel *channel);
/* Whether a protocol has a flow with just that key. */
bool flows_is_learned(const struct flows *flows, const struct flow_key *key);
