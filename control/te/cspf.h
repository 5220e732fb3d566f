/* CSPF, constrained shortest path first: a tree that grows from its root, one leaf at a time. */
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
	CSPF_UNKNOWN,	   /* the TED has no path there at all */
	CSPF_ONLY_AVOIDED, /* every path has a link that is marked CSPF_AVOIDED */
	CSPF_TOO_NARROW,   /* no path has the bandwidth */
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
	uint8_t *marks;	  /* by arc: enum cspf_mark */
	uint32_t *parent; /* by node: the arc by which the tree enters it, or GRAPH_NONE */
	double *delay_us; /* by node: from the root; INFINITY off the tree */
	double *weights;
	double max_lambda; /* so large that cost only breaks ties in delay */
	struct paths paths;
};

/* Returns false if memory ran out. Call cspf_free whatever the result. */
bool cspf_init(struct cspf *cspf, const struct ted *ted, uint32_t root,
	       const struct cspf_constraints *constraints);
void cspf_free(struct cspf *cspf);
/* Counts bandwidth that the caller already holds on the arc, and will share, as available. */
void cspf_credit(struct cspf *cspf, uint32_t arc, uint64_t kbps);
/* Extends the tree by an arc from one of its nodes. Returns whether the tree now has that arc. */
bool cspf_adopt(struct cspf *cspf, uint32_t arc);
/* Adds the cheapest branch to the leaf that meets the constraints. */
enum cspf_result cspf_graft(struct cspf *cspf, uint32_t leaf);
