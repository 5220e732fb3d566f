/* Parsers and generators. Each returns node-link JSON, or NULL after filling in the error. */
#pragma once

#include "config/topology/topology.h"
#include "config/trees.h"

/* At the speed of light in fibre. */
#define KM_PER_MS 200.0

#define TOPOLOGY_NODE_KEYS "id", "role", "plain", "router_id"
#define TOPOLOGY_LINK_KEYS                                                                         \
	"source", "target", TREE_LINK_KEYS, "reverse_cost", "source_address", "target_address"

json_t *topology_parse_gml(const char *text, size_t length, struct error *error);
json_t *topology_parse_graphml(const char *text, size_t length, struct error *error);
json_t *topology_waxman(const struct field *parameters, struct random *random);
json_t *topology_transit_stub(const struct field *parameters, struct random *random);
