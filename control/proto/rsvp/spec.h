/* A label-switched path as its head-end is asked for it. */
#pragma once

#include "model/te_link.h"

enum {
	MAX_LSPS = 30000, /* each may need two of the 65,535 LSP IDs */
	MAX_LSP_NAME = 63,
	MAX_LSP_LEAVES = 4096,
	MAX_LSP_CHANNELS = 4096,
	MAX_LSP_HOPS = 64,
};

struct lsp_hop {
	uint32_t address;
	uint32_t is_loose;
};

struct lsp_leaf {
	uint32_t address;
	/* Its explicit route, within the LSP's `hops`. If empty, the head-end computes one. */
	uint32_t first_hop;
	uint32_t hop_count;
};

struct rsvp_spec {
	char name[MAX_LSP_NAME + 1]; /* padded with zeros */
	bool is_p2mp;
	bool is_fastest; /* minimises delay instead of cost */
	bool is_final;	 /* its leaves deliver what it carries, and relay none of it */
	uint8_t setup_priority;
	uint8_t hold_priority;
	uint8_t dscp; /* or DSCP_UNSET */
	uint32_t max_delay_us;
	uint64_t bandwidth_kbps;
	struct lsp_leaf *leaves; /* in the order of their addresses */
	size_t leaf_count;
	struct lsp_hop *hops;
	size_t hop_count;
	struct flow_match *channels; /* that are steered into it */
	size_t channel_count;
};

/* With no leaves and no bounds, at the lowest priority. */
struct rsvp_spec rsvp_spec_default(void);
/* Returns false, and leaves nothing to free, if memory ran out. */
bool rsvp_spec_copy(struct rsvp_spec *copy, const struct rsvp_spec *spec);
void rsvp_spec_free(struct rsvp_spec *spec);
void rsvp_spec_sort_leaves(struct rsvp_spec *spec);
/* NULL if it has none with that address. */
const struct lsp_leaf *rsvp_spec_leaf(const struct rsvp_spec *spec, uint32_t address);
