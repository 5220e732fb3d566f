/* CSPF for a tunnel's leaves. Each new route branches off the LSP's tree, and never re-merges. */
#include <stdlib.h>

#include "control/proto/rsvp/tunnel.h"
#include "control/te/cspf.h"
#include "control/te/view.h"

enum {
	AVOIDED_FOR_US = 1500000,
};

struct planner {
	struct instance *instance;
	const struct ted *ted;
	uint32_t root;
	struct cspf cspf;
	bool has_remerge; /* two routes meet again, as can happen while the TED lacks a link */
};

/* A leaf's hops: its ERO, or its RRO if it was routed hop by hop. Returns how many there are. */
static size_t hops_of(const struct sub_lsp *leaf, uint32_t addresses[MAX_LSP_HOPS])
{
	struct reader rro =
		reader_over(leaf->rro, leaf->routing == ROUTED_BY_RIB ? leaf->rro_length : 0);
	struct ip_prefix prefix;
	size_t count = 0;

	for (; count < leaf->hop_count; count++)
		addresses[count] = leaf->hops[count].address;
	for (struct reader hop; count < MAX_LSP_HOPS && rsvp_next_subobject(&rro, &hop);) {
		if (rsvp_subobject_prefix(hop, &prefix))
			addresses[count++] = ip_number(&prefix.address);
	}
	return count;
}

/* The arcs of a leaf's route, as far as the TED knows them. Returns how many there are. */
static size_t arcs_of(const struct ted *ted, uint32_t node, const struct sub_lsp *leaf,
		      uint32_t arcs[MAX_LSP_HOPS])
{
	uint32_t addresses[MAX_LSP_HOPS];
	size_t hop_count = hops_of(leaf, addresses);
	size_t count = 0;

	while (count < hop_count &&
	       (arcs[count] = ted_arc_to(ted, node, addresses[count])) != GRAPH_NONE)
		node = ted->graph.arcs[arcs[count++]].to;
	return count;
}

void rsvp_cspf_avoid(const struct instance *instance, const struct sub_lsp *failed)
{
	struct rsvp_tunnel *tunnel = instance->tunnel;
	struct node *node = tunnel->node;
	const struct ted *ted = te_of(node);
	uint32_t error = failed->error.error;
	bool is_remerge = error >= ERROR_REMERGE && error <= ERROR_ERO_REMERGES;
	uint32_t error_node =
		error != ERROR_NONE ? ted_node_of_address(ted, failed->error.node) : GRAPH_NONE;
	uint32_t arcs[MAX_LSP_HOPS];
	size_t count = arcs_of(ted, ted_node_of_id(ted, node->id), failed, arcs);

	for (size_t i = 0; i < count; i++) {
		const struct arc *ends = &ted->graph.arcs[arcs[i]];

		if (ends->from == error_node
			    ? !is_remerge || error == ERROR_ERO_REMERGES
			    : ends->to == error_node && (is_remerge || i + 1 == failed->hop_count))
			tunnel->avoided[tunnel->avoided_count++ % MAX_AVOIDED] =
				(struct avoided_link){ted->links[arcs[i]].from,
						      te_hop_address(&ted->links[arcs[i]]),
						      node_now_us(node) + AVOIDED_FOR_US,
						      is_remerge ? instance->lsp->key.lsp_id : 0};
	}
}

/* Adds a leaf's route to CSPF's tree. Returns its delay, or DELAY_UNBOUNDED if not all is known. */
static uint32_t adopt(struct planner *planner, const struct sub_lsp *leaf)
{
	uint32_t arcs[MAX_LSP_HOPS];
	size_t count = arcs_of(planner->ted, planner->root, leaf, arcs);
	uint64_t delay_us = 0;

	for (size_t i = 0; i < count; i++) {
		planner->has_remerge |=
			!cspf_adopt(&planner->cspf, arcs[i]) && leaf->routing != ROUTED_BY_USER;
		delay_us += planner->ted->links[arcs[i]].quality.delay_us;
	}
	if (count > 0 && count == leaf->hop_count)
		return (uint32_t)MIN(delay_us, DELAY_UNBOUNDED);
	planner->instance->may_remerge |= leaf->routing != ROUTED_BY_USER;
	return DELAY_UNBOUNDED;
}

/* Bandwidth that another instance of the tunnel holds counts as available, since it is shared. */
static void credit(struct planner *planner, const struct instance *holder)
{
	uint32_t arcs[MAX_LSP_HOPS];

	if (holder == NULL ||
	    memcmp(&holder->lsp->key.session, &planner->instance->lsp->key.session,
		   sizeof(struct rsvp_session)) != 0)
		return;
	MAP_FOREACH (const struct sub_lsp, leaf, &holder->leaves) {
		for (size_t i = arcs_of(planner->ted, planner->root, leaf, arcs); i-- > 0;)
			cspf_credit(&planner->cspf, arcs[i], holder->spec.bandwidth_kbps);
	}
}

/* Returns false if memory ran out. */
static bool begin_cspf(struct planner *planner, bool is_fastest)
{
	const struct rsvp_tunnel *tunnel = planner->instance->tunnel;
	const struct rsvp_spec *spec = &planner->instance->spec;
	struct cspf_constraints constraints = {spec->bandwidth_kbps, spec->setup_priority,
					       tunnel->spec.max_delay_us, is_fastest};

	if (!cspf_init(&planner->cspf, planner->ted, planner->root, &constraints))
		return false;
	credit(planner, tunnel->active);
	credit(planner, tunnel->retiring);
	for (const struct avoided_link *link = tunnel->avoided;
	     link < tunnel->avoided + MAX_AVOIDED; link++) {
		uint32_t arc = ted_arc_to(planner->ted, ted_node_of_id(planner->ted, link->from),
					  link->hop);

		if (arc != GRAPH_NONE && link->until_us > node_now_us(tunnel->node) &&
		    (link->lsp_id == 0 || link->lsp_id == planner->instance->lsp->key.lsp_id))
			planner->cspf.marks[arc] = CSPF_AVOIDED;
	}
	return true;
}

static enum join_failure add_leaf(struct planner *planner, uint32_t address,
				  enum leaf_routing routing, const struct lsp_hop *hops,
				  size_t hop_count)
{
	struct sub_lsp *leaf = map_add(&planner->instance->leaves, &address,
				       sizeof(*leaf) + hop_count * sizeof(*hops));

	if (leaf == NULL)
		return JOIN_STATE_LIMIT;
	leaf->routing = routing;
	for (; leaf->hop_count < hop_count; leaf->hop_count++)
		leaf->hops[leaf->hop_count] = hops[leaf->hop_count];
	leaf->delay_us = adopt(planner, leaf);
	return JOIN_FAILURE_NONE;
}

static enum join_failure add_found(struct planner *planner, uint32_t address, uint32_t node)
{
	struct lsp_hop hops[MAX_LSP_HOPS - 1];
	size_t first = ARRAY_SIZE(hops);

	for (uint32_t arc; (arc = planner->cspf.parent[node]) != GRAPH_NONE;
	     node = planner->ted->graph.arcs[arc].from) {
		if (first == 0)
			return JOIN_STATE_LIMIT;
		hops[--first] = (struct lsp_hop){te_hop_address(&planner->ted->links[arc]), false};
	}
	return add_leaf(planner, address, ROUTED_BY_CSPF, hops + first, ARRAY_SIZE(hops) - first);
}

/* If a leaf is too slow on this tree but not on its own, reroutes the tunnel by least delay. */
static void consider_fastest(const struct planner *planner, uint32_t node)
{
	struct instance *instance = planner->instance;
	struct planner afresh = {.instance = instance, .ted = planner->ted, .root = planner->root};

	if (!instance->spec.is_fastest && begin_cspf(&afresh, true) &&
	    cspf_graft(&afresh.cspf, node) == CSPF_FOUND)
		instance->tunnel->needs_fastest = true;
	cspf_free(&afresh.cspf);
}

/* A leaf that the TED lacks is routed hop by hop, unless there is a delay bound to keep. */
static enum join_failure route_leaf(struct planner *planner, const struct lsp_leaf *wanted)
{
	const struct rsvp_tunnel *tunnel = planner->instance->tunnel;
	const struct leaf_backoff *backoff = map_find(&tunnel->backoffs, &wanted->address);
	uint32_t node = ted_node_of_address(planner->ted, wanted->address);

	if (node_has_address(tunnel->node, wanted->address))
		return JOIN_NO_ROUTE;
	if (wanted->hop_count > 0)
		return add_leaf(planner, wanted->address, ROUTED_BY_USER,
				tunnel->spec.hops + wanted->first_hop, wanted->hop_count);
	switch (node != GRAPH_NONE ? cspf_graft(&planner->cspf, node) : CSPF_UNKNOWN) {
	case CSPF_FOUND:
		return add_found(planner, wanted->address, node);
	case CSPF_TOO_NARROW:
		return JOIN_NO_BANDWIDTH;
	case CSPF_ONLY_AVOIDED:
		return backoff != NULL ? backoff->cause : JOIN_NO_ROUTE;
	case CSPF_TOO_SLOW:
		consider_fastest(planner, node);
		return JOIN_TOO_SLOW;
	default:
		return tunnel->spec.max_delay_us != DELAY_UNBOUNDED
			       ? JOIN_NO_TOPOLOGY
			       : add_leaf(planner, wanted->address, ROUTED_BY_RIB, NULL, 0);
	}
}

static bool needs_route(const struct instance *instance, uint32_t address)
{
	const struct rsvp_session *session = &instance->lsp->key.session;

	return instance_leaf(instance, address) == NULL &&
	       rsvp_leaf_is_due(instance->tunnel, address) &&
	       (rsvp_is_p2mp(session) || session->id == address);
}

/* Until the TED has all the routes, a new LSP might re-merge as this one does. */
static bool knows_all_routes(const struct instance *instance)
{
	const struct ted *ted = te_of(instance->tunnel->node);
	uint32_t root = ted_node_of_id(ted, instance->lsp->key.sender);
	uint32_t arcs[MAX_LSP_HOPS];

	MAP_FOREACH (const struct sub_lsp, leaf, &instance->leaves) {
		size_t count = arcs_of(ted, root, leaf, arcs);

		if (leaf->routing != ROUTED_BY_USER &&
		    (count == 0 || ted->graph.arcs[arcs[count - 1]].to !=
					   ted_node_of_address(ted, leaf->address)))
			return false;
	}
	return true;
}

void rsvp_cspf_route(struct instance *instance)
{
	struct rsvp_tunnel *tunnel = instance->tunnel;
	const struct lsp_leaf *wanted = tunnel->spec.leaves;
	const struct lsp_leaf *end = wanted + tunnel->spec.leaf_count;

	while (wanted < end && !needs_route(instance, wanted->address))
		wanted++;
	if (wanted == end && !(instance->may_remerge && knows_all_routes(instance)))
		return;

	struct planner planner = {.instance = instance, .ted = te_of(tunnel->node)};

	planner.root = ted_node_of_id(planner.ted, instance->lsp->key.sender);

	bool matched = rsvp_instance_matches(instance);
	bool has_memory = begin_cspf(&planner, instance->spec.is_fastest);

	instance->may_remerge = !has_memory;
	MAP_FOREACH (const struct sub_lsp, leaf, &instance->leaves) {
		if (has_memory)
			adopt(&planner, leaf);
	}
	/* A re-merge is undone by make-before-break. */
	tunnel->generation += planner.has_remerge && matched;
	/* The user's explicit routes go first, so that the computed ones keep clear of them. */
	for (int is_explicit = true; is_explicit >= false; is_explicit--) {
		for (const struct lsp_leaf *next = wanted; next < end; next++) {
			if ((next->hop_count > 0) != is_explicit ||
			    !needs_route(instance, next->address))
				continue;

			enum join_failure failure =
				has_memory ? route_leaf(&planner, next) : JOIN_STATE_LIMIT;

			if (failure != JOIN_FAILURE_NONE)
				rsvp_leaf_back_off(tunnel, next->address, failure, NULL);
		}
	}
	if (matched && !rsvp_instance_matches(instance))
		rsvp_tunnel_mark_dirty(tunnel);
	cspf_free(&planner.cspf);
}
