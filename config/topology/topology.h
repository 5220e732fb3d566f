/* A network of routers and links, from node-link JSON, GraphML or GML, or generated. */
#pragma once

#include "config/field.h"
#include "lib/graph.h"
#include "lib/random.h"
#include "model/port.h"

enum {
	TOPOLOGY_MAX_NODES = 20000,
	TOPOLOGY_MAX_LINKS = 200000,
	TOPOLOGY_MAX_BYTES = 64 << 20,
};

struct topology_node {
	json_t *entry; /* as it was written */
	char *name;    /* its id, as text */
	bool is_core;  /* it has no LAN */
	bool is_plain; /* it routes unicast and runs none of our protocols */
};

/*
 * Link n is the arcs 2n, from its source, and 2n + 1. A LAN is a link between each pair of its
 * routers, numbered in a row after the other links.
 */
struct topology {
	struct graph graph;
	struct topology_node *nodes;
	struct link_quality *quality; /* by arc */
	uint32_t *addresses;	      /* by arc: of the end that it leaves; 0 where none is given */
	uint32_t *lans;		      /* by link: 0, or else the number of its LAN, from 1 */
	uint32_t link_count;	      /* with each LAN counted as one */
	json_t *by_name;
	json_t *by_label; /* null where a label is repeated */
};

/*
 * `field` is node-link JSON, a generator's parameters, or a path, which is looked for beside the
 * file at `document_path`. Call topology_free whatever the result.
 */
bool topology_read(struct field field, const char *document_path, struct random *random,
		   struct topology *topology);
/* The same for a file, which the error does not name. */
bool topology_load(const char *path, struct topology *topology, struct error *error);
void topology_free(struct topology *topology);
/* By its id, or by its label if no other has that. */
bool topology_read_node(struct field field, const struct topology *topology, uint32_t *node);

static inline uint32_t arc_reverse(uint32_t arc)
{
	return arc ^ 1;
}
