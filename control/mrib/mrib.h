/*
 * The multicast RIB merges the flows of several owners into the FIB. Each owner has a layer: a
 * table of its own, in which (S,G) hides
 * (*,G). A packet gets the outputs that it would get from each, and the first layer that has a flow
 * for it sets the RPF check.
 */
#pragma once

#include "lib/map.h"
#include "model/flow.h"

/* The table that packets are forwarded by: the dataplane's, or the simulator's. */
struct fib_ops {
	/* A failure changes nothing. */
	enum flow_result (*set)(void *fib, const struct flow_spec *flow);
	/* Returns whether it was there. */
	bool (*remove)(void *fib, const struct flow_key *key);
	/* FLOW_OWNER_COUNT if there is no such flow. */
	enum flow_owner (*owner)(void *fib, const struct flow_key *key);
};

struct mrib {
	const struct fib_ops *ops;
	void *fib;
	bool has_protocols; /* if false, there is one layer, stored only in the FIB */
	struct map channels;
	uint64_t refusals_for_room;
	uint64_t refusals_for_memory;
};

void mrib_init(struct mrib *mrib, const struct fib_ops *ops, void *fib, bool has_protocols);
/* Forgets all flows, and leaves the FIB as it is. */
void mrib_free(struct mrib *mrib);
/* Sets the flow in its owner's layer. A failure changes nothing. */
enum flow_result mrib_set(struct mrib *mrib, const struct flow_spec *flow);
/* Returns whether the owner's layer had it. */
bool mrib_clear(struct mrib *mrib, enum flow_owner owner, const struct flow_key *key);
/* The owner's (S,G) flow for the channel, or else its (*,G) flow, or NULL. */
const struct flow_spec *mrib_find(const struct mrib *mrib, enum flow_owner owner,
				  const struct channel *channel);
/* Whether a protocol has a flow with exactly that key. */
bool mrib_is_learned(const struct mrib *mrib, const struct flow_key *key);
