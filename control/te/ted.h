/* The traffic engineering database (TED): routers and their links, as a graph. */
#pragma once

#include <jansson.h>

#include "lib/graph.h"
#include "model/te_link.h"

struct ted {
	struct graph graph;
	uint32_t *routers;     /* their ids, by node; in order */
	struct te_link *links; /* by arc */
};

/* Replaces the content, and takes ownership of the links. If memory runs out it is left empty. */
void ted_fill(struct ted *ted, struct te_links links);
void ted_free(struct ted *ted);

/* Each returns GRAPH_NONE if there is none. */
uint32_t ted_node_of_id(const struct ted *ted, uint32_t id);
/* By its id, or by the address of one of its links. */
uint32_t ted_node_of_address(const struct ted *ted, uint32_t address);
/* The arc out of `node` whose te_hop_address is `address`. */
uint32_t ted_arc_to(const struct ted *ted, uint32_t node, uint32_t address);

/* How an explicit route names the far end of a link. */
static inline uint32_t te_hop_address(const struct te_link *link)
{
	return link->to_address != 0 ? link->to_address : link->to;
}

/* An array of links. */
json_t *ted_show(const struct ted *ted);
