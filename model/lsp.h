/* A label-switched path as its head-end is asked for it, and the links that it may take. */
#pragma once

#include "model/flow.h"

enum {
	/* 0 is the highest. */
	LSP_LOWEST_PRIORITY = 7,
	LSP_PRIORITIES,
};

struct lsp_hop {
	uint32_t address;
	uint32_t is_loose;
};

struct lsp_leaf {
	uint32_t address;
	/* Its part of the LSP's `hops`. With none, the head-end finds the route. */
	uint32_t first_hop;
	uint32_t hop_count;
};

struct lsp_spec {
	char name[MAX_LSP_NAME + 1]; /* zeros fill it */
	bool is_p2mp;
	bool is_fastest; /* takes the least delay, and not the least cost */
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

/* One direction of a link. */
struct te_link {
	uint32_t from; /* router ids */
	uint32_t to;
	uint32_t from_address; /* 0 where it is not known */
	uint32_t to_address;
	struct link_quality quality;
	uint64_t available_kbps[LSP_PRIORITIES]; /* to an LSP of that set-up priority */
};

struct te_links {
	struct te_link *items;
	size_t count;
};

/* With no leaves and no bounds, at the lowest priority. */
struct lsp_spec lsp_spec_default(void);
/* Returns false, and leaves nothing to free, if memory ran out. */
bool lsp_spec_copy(struct lsp_spec *copy, const struct lsp_spec *spec);
void lsp_spec_free(struct lsp_spec *spec);
void lsp_spec_sort_leaves(struct lsp_spec *spec);
/* NULL if it has none with that address. */
const struct lsp_leaf *lsp_spec_leaf(const struct lsp_spec *spec, uint32_t address);
