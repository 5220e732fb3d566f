/* Constrained shortest paths: a tree that grows from its root, one leaf at a time. */
#pragma once

#include "control/te/ted.h"

struct te_demand {
	uint64_t bandwidth_kbps;
	uint8_t priority;
	uint32_t max_delay_us;
	bool is_fastest; /* the least delay, and not the least cost */
};

enum te_verdict {
	TE_FOUND,
	TE_UNKNOWN, /* the database shows no way there at all */
	TE_ONLY_AVOIDED,
	TE_TOO_NARROW,
	TE_TOO_SLOW,
};

enum te_mark {
	TE_USABLE,
	TE_NARROW,
	TE_AVOIDED,
};

struct te_search {
	const struct te_database *database;
	struct te_demand demand;
	uint8_t *marks;	  /* by arc: enum te_mark */
	uint32_t *parent; /* by node: the arc by which the tree enters it, or GRAPH_NONE */
	double *delay_us; /* by node: from the root; INFINITY off the tree */
	double *weights;
	double highest_price; /* of a microsecond: at it, cost only breaks ties */
	struct paths paths;
};

/* Returns false if memory ran out. Call te_search_free whatever the result. */
bool te_search_init(struct te_search *search, const struct te_database *database, uint32_t root,
		    const struct te_demand *demand);
void te_search_free(struct te_search *search);
/* For an arc on which the asker has that much reserved already, and would share it. */
void te_search_credit(struct te_search *search, uint32_t arc, uint64_t kbps);
/* Adds an arc that leaves the tree to it. Returns whether the tree now has that arc. */
bool te_search_adopt(struct te_search *search, uint32_t arc);
/* Adds the cheapest branch to the leaf that keeps to the demand. */
enum te_verdict te_search_graft(struct te_search *search, uint32_t leaf);
