/* The root's rebuild of a tree: search for a cheaper one, reserve its links, and switch to it. */
#pragma once

#include "control/proto/dmr/state.h"

enum rebuild_stage {
	REBUILD_IDLE,
	REBUILD_WAITING, /* for the topology, or to try again */
	REBUILD_SEARCHING,
	REBUILD_PREPARING,
	REBUILD_SWITCHING,
};

enum rebuild_outcome {
	REBUILD_SWITCHED,
	REBUILD_NO_GAIN,
	REBUILD_NO_TOPOLOGY,
	REBUILD_REFUSED,
	REBUILD_INTERRUPTED,
};

struct rebuild_record {
	enum rebuild_outcome outcome;
	bool is_whole;
	uint64_t began_us;
	uint64_t ended_us;
	unsigned generations;
	double cost_before;
	double cost_after;
	double heuristic_cost; /* INFINITY if there is none */
};

struct dmr_rebuild {
	struct dmr_tree *tree;
	enum rebuild_stage stage;
	bool is_requested;
	uint64_t count; /* of the rebuilds that have ended */
	uint64_t switch_count;
	struct rebuild_record last;
	struct timer review_timer;
	struct rebuild_run *run; /* NULL while idle */
	TAILQ_ENTRY(dmr_rebuild) queue_entry;
};

/* NULL if memory ran out. */
struct dmr_rebuild *dmr_rebuild_create(struct dmr_tree *tree);
/* `rebuild` may be NULL. */
void dmr_rebuild_free(struct dmr_rebuild *rebuild);
/* Asks for a rebuild of the whole tree. If a rebuild is under way, this one follows it. */
bool dmr_rebuild_request(struct proto *protocol, const struct channel *channel);
/* Releases the links that a Prepare has reserved. */
void dmr_rebuild_abandon(struct dmr_rebuild *rebuild);
/* These two only record the event and set a timer, so they are safe during any change. */
void dmr_rebuild_tree_changed(struct dmr_rebuild *rebuild);
void dmr_rebuild_on_ready(struct dmr_rebuild *rebuild, const struct dmr_message *ready);
void dmr_rebuild_run_slice(struct timer *timer);
