/* A directed graph, and its shortest paths. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#define GRAPH_NONE UINT32_MAX
/* Added to each arc's cost, so that of equal paths the one with the fewest hops wins. */
#define HOP_WEIGHT 1e-6

struct arc {
	uint32_t from;
	uint32_t to;
};

struct graph {
	uint32_t node_count;
	uint32_t arc_count;
	struct arc *arcs;
	/* The arcs out of node n are out[first_out[n]] up to out[first_out[n + 1]]. */
	uint32_t *first_out;
	uint32_t *out;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): a declaration */
#define GRAPH_FOREACH_OUT(arc, graph, node)                                                        \
	for (uint32_t arc##_at = (graph)->first_out[node], arc;                                    \
	     arc##_at < (graph)->first_out[(node) + 1] && (arc = (graph)->out[arc##_at], true);    \
	     arc##_at++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* Once the counts and the arcs are filled in. Returns false if memory ran out. */
bool graph_index(struct graph *graph);
void graph_free(struct graph *graph);

struct paths {
	double *distance; /* by node; INFINITY where there is no path */
	uint32_t *arc;	  /* the last of the path; GRAPH_NONE at a start */
	uint32_t *heap;
	uint32_t *place; /* in the heap */
	uint32_t heap_size;
};

/* Returns false if memory ran out. Call paths_free whatever the result. */
bool paths_init(struct paths *paths, const struct graph *graph);
void paths_free(struct paths *paths);
void paths_clear(struct paths *paths, const struct graph *graph);
/*
 * Dijkstra's algorithm, from all nodes that have been given a distance since paths_clear. A weight
 * of INFINITY leaves an arc out.
 */
void paths_grow(struct paths *paths, const struct graph *graph, const double *weights);
/* The same from one node. */
void paths_from(struct paths *paths, const struct graph *graph, const double *weights,
		uint32_t start);

/* For other searches: pushes the node on the heap, or decreases its key. */
void paths_raise(struct paths *paths, uint32_t node);
/* The heap must not be empty. */
uint32_t paths_take_nearest(struct paths *paths);
