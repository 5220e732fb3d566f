/* Constrained shortest paths: a tree that grows from its root, one leaf at a time. */
#pragma once

#include "control/te/ted.h"

struct cspf_constraints {
	uint64_t bandwidth_kbps;
	uint8_t priority;
	uint32_t max_delay_us;
	bool is_fastest; /* the least delay, and not the least cost */
};

enum cspf_result {
	CSPF_FOUND,
	CSPF_UNKNOWN, /* the database shows no way there at all */
	CSPF_ONLY_AVOIDED,
	CSPF_TOO_NARROW,
	CSPF_TOO_SLOW,
};

enum cspf_mark {
	CSPF_USABLE,
	CSPF_NARROW,
	CSPF_AVOIDED,
};

struct cspf {
	const struct ted *ted;
	struct cspf_constraints constraints;
	uint8_t *marks;	  /* by arc: enum te_mark */
	uint32_t *parent; /* by node: the arc by which the tree enters it, or GRAPH_NONE */
	double *delay_us; /* by node: from the root; INFINITY off the tree */
	double *weights;
	double max_lambda; /* of a microsecond: at it, cost only breaks ties */
	struct paths paths;
};

/* Returns false if memory ran out. Call cspf_free whatever the result. */
bool cspf_init(struct cspf *cspf, const struct ted *ted, uint32_t root,
	       const struct cspf_constraints *constraints);
void cspf_free(struct cspf *cspf);
/* For an arc on which the asker has that much reserved already, and would share it. */
void cspf_credit(struct cspf *cspf, uint32_t arc, uint64_t kbps);
/* Adds an arc that leaves the tree to it. Returns whether the tree now has that arc. */
bool cspf_adopt(struct cspf *cspf, uint32_t arc);
/* Adds the cheapest branch to the leaf that keeps to the demand. */
enum cspf_result cspf_graft(struct cspf *cspf, uint32_t leaf);
