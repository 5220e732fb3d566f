/* A rebuild as the root leads it: search, prepare, switch. */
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

struct rebuild {
	struct dmr_tree *tree;
	enum rebuild_stage stage;
	bool is_requested;
	uint64_t count; /* that have ended */
	uint64_t switch_count;
	struct rebuild_record last;
	struct timer review_timer;
	struct effort *effort; /* NULL while idle */
	TAILQ_ENTRY(rebuild) in_line;
};

/* NULL if memory ran out. */
struct rebuild *dmr_rebuild_create(struct dmr_tree *tree);
/* Takes NULL too. */
void dmr_rebuild_free(struct rebuild *rebuild);
/* Of the whole tree. If one is under way, this one follows it. */
void dmr_rebuild_request(struct rebuild *rebuild);
/* Releases what has been reserved for it. */
void dmr_rebuild_abandon(struct rebuild *rebuild);
/* These two only take note, so they are safe in the middle of any change. */
void dmr_rebuild_roll_changed(struct rebuild *rebuild);
void dmr_rebuild_hear_ready(struct rebuild *rebuild, const struct dmr_message *ready);
void dmr_rebuild_run_slice(struct timer *timer);
