/* Finding routes for a tunnel's leaves, which join those that it has and never merge with them. */
#include <stdlib.h>

#include "control/proto/rsvp/tunnel.h"
#include "control/te/cspf.h"
#include "control/te/view.h"

enum {
	AVOIDED_FOR_US = 1500000,
};

struct planner {
	struct instance *instance;
	const struct ted *database;
	uint32_t root;
	struct cspf search;
	bool is_tangled; /* two routes cross, as may happen while the database lacks a link */
};

/* Where the routing tables have led it, the Resv has recorded. Returns how many hops there are. */
static size_t hops_of(const struct leaf *leaf, uint32_t addresses[MAX_LSP_HOPS])
{
	struct reader recorded = reader_over(
		leaf->recorded, leaf->routing == ROUTED_BY_TABLES ? leaf->recorded_length : 0);
	struct ip_prefix prefix;
	size_t count = 0;

	for (; count < leaf->hop_count; count++)
		addresses[count] = leaf->hops[count].address;
	for (struct reader hop; count < MAX_LSP_HOPS && rsvp_next_subobject(&recorded, &hop);) {
		if (rsvp_subobject_prefix(hop, &prefix))
			addresses[count++] = ip_number(&prefix.address);
	}
	return count;
}

/* The arcs of a route, as far as the database knows them. Returns how many. */
static size_t trace(const struct ted *database, uint32_t node, const struct leaf *leaf,
		    uint32_t arcs[MAX_LSP_HOPS])
{
	uint32_t addresses[MAX_LSP_HOPS];
	size_t hop_count = hops_of(leaf, addresses);
	size_t count = 0;

	while (count < hop_count &&
	       (arcs[count] = ted_arc_to(database, node, addresses[count])) != GRAPH_NONE)
		node = database->graph.arcs[arcs[count++]].to;
	return count;
}

void plan_avoid(const struct instance *instance, const struct leaf *broken)
{
	struct tunnel *tunnel = instance->tunnel;
	struct node *node = node_of(tunnel->rsvp);
	const struct ted *database = te_of(node);
	uint32_t error = broken->error.error;
	bool blames_way_in = error >= ERROR_REMERGE && error <= ERROR_ERO_REMERGES;
	uint32_t blamer = error != ERROR_NONE ? ted_node_of_address(database, broken->error.node)
					      : GRAPH_NONE;
	uint32_t arcs[MAX_LSP_HOPS];
	size_t count = trace(database, ted_node_of_id(database, node->id), broken, arcs);

	for (size_t i = 0; i < count; i++) {
		const struct arc *ends = &database->graph.arcs[arcs[i]];

		if (ends->from == blamer
			    ? !blames_way_in || error == ERROR_ERO_REMERGES
			    : ends->to == blamer && (blames_way_in || i + 1 == broken->hop_count))
			tunnel->avoided[tunnel->avoided_count++ % MAX_AVOIDED] =
				(struct avoided){database->links[arcs[i]].from,
						 te_hop_address(&database->links[arcs[i]]),
						 node_now_us(node) + AVOIDED_FOR_US,
						 blames_way_in ? instance->lsp->key.lsp_id : 0};
	}
}

/* Returns its delay, if all of it is known. */
static uint32_t adopt(struct planner *planner, const struct leaf *leaf)
{
	uint32_t arcs[MAX_LSP_HOPS];
	size_t count = trace(planner->database, planner->root, leaf, arcs);
	uint64_t delay_us = 0;

	for (size_t i = 0; i < count; i++) {
		planner->is_tangled |=
			!cspf_adopt(&planner->search, arcs[i]) && leaf->routing != ROUTED_BY_USER;
		delay_us += planner->database->links[arcs[i]].quality.delay_us;
	}
	if (count > 0 && count == leaf->hop_count)
		return (uint32_t)MIN(delay_us, DELAY_UNBOUNDED);
	planner->instance->may_be_tangled |= leaf->routing != ROUTED_BY_USER;
	return DELAY_UNBOUNDED;
}

/* What the tunnel holds already, the new LSP shares. */
static void credit(struct planner *planner, const struct instance *holder)
{
	uint32_t arcs[MAX_LSP_HOPS];

	if (holder == NULL ||
	    memcmp(&holder->lsp->key.session, &planner->instance->lsp->key.session,
		   sizeof(struct rsvp_session)) != 0)
		return;
	MAP_FOREACH (const struct leaf, leaf, &holder->leaves) {
		for (size_t i = trace(planner->database, planner->root, leaf, arcs); i-- > 0;)
			cspf_credit(&planner->search, arcs[i], holder->spec.bandwidth_kbps);
	}
}

/* Returns false if memory ran out. */
static bool begin_search(struct planner *planner, bool is_fastest)
{
	const struct tunnel *tunnel = planner->instance->tunnel;
	const struct lsp_spec *spec = &planner->instance->spec;
	struct cspf_constraints demand = {spec->bandwidth_kbps, spec->setup_priority,
					  tunnel->spec.max_delay_us, is_fastest};

	if (!cspf_init(&planner->search, planner->database, planner->root, &demand))
		return false;
	credit(planner, tunnel->active);
	credit(planner, tunnel->retiring);
	for (const struct avoided *link = tunnel->avoided; link < tunnel->avoided + MAX_AVOIDED;
	     link++) {
		uint32_t arc = ted_arc_to(planner->database,
					  ted_node_of_id(planner->database, link->from), link->hop);

		if (arc != GRAPH_NONE && link->until_us > node_now_us(node_of(tunnel->rsvp)) &&
		    (link->lsp_id == 0 || link->lsp_id == planner->instance->lsp->key.lsp_id))
			planner->search.marks[arc] = CSPF_AVOIDED;
	}
	return true;
}

static enum join_failure add_leaf(struct planner *planner, uint32_t address,
				  enum leaf_routing routing, const struct lsp_hop *hops,
				  size_t hop_count)
{
	struct leaf *leaf = map_add(&planner->instance->leaves, &address,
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

	for (uint32_t arc; (arc = planner->search.parent[node]) != GRAPH_NONE;
	     node = planner->database->graph.arcs[arc].from) {
		if (first == 0)
			return JOIN_STATE_LIMIT;
		hops[--first] =
			(struct lsp_hop){te_hop_address(&planner->database->links[arc]), false};
	}
	return add_leaf(planner, address, ROUTED_BY_SEARCH, hops + first, ARRAY_SIZE(hops) - first);
}

/* Where the branches to other leaves are in the way, a tree of the fastest paths is not. */
static void consider_fastest(const struct planner *planner, uint32_t node)
{
	struct instance *instance = planner->instance;
	struct planner afresh = {
		.instance = instance, .database = planner->database, .root = planner->root};

	if (!instance->spec.is_fastest && begin_search(&afresh, true) &&
	    cspf_graft(&afresh.search, node) == CSPF_FOUND)
		instance->tunnel->needs_fastest = true;
	cspf_free(&afresh.search);
}

/* What the database does not show is left to the routing tables, unless a bound must be kept. */
static enum join_failure plan_leaf(struct planner *planner, const struct lsp_leaf *wanted)
{
	const struct tunnel *tunnel = planner->instance->tunnel;
	const struct setback *setback = map_find(&tunnel->setbacks, &wanted->address);
	uint32_t node = ted_node_of_address(planner->database, wanted->address);

	if (node_has_address(node_of(tunnel->rsvp), wanted->address))
		return JOIN_NO_ROUTE;
	if (wanted->hop_count > 0)
		return add_leaf(planner, wanted->address, ROUTED_BY_USER,
				tunnel->spec.hops + wanted->first_hop, wanted->hop_count);
	switch (node != GRAPH_NONE ? cspf_graft(&planner->search, node) : CSPF_UNKNOWN) {
	case CSPF_FOUND:
		return add_found(planner, wanted->address, node);
	case CSPF_TOO_NARROW:
		return JOIN_NO_BANDWIDTH;
	case CSPF_ONLY_AVOIDED:
		return setback != NULL ? setback->cause : JOIN_NO_ROUTE;
	case CSPF_TOO_SLOW:
		consider_fastest(planner, node);
		return JOIN_TOO_SLOW;
	default:
		return tunnel->spec.max_delay_us != DELAY_UNBOUNDED
			       ? JOIN_NO_TOPOLOGY
			       : add_leaf(planner, wanted->address, ROUTED_BY_TABLES, NULL, 0);
	}
}

static bool is_to_be_planned(const struct instance *instance, uint32_t address)
{
	const struct rsvp_session *session = &instance->lsp->key.session;

	return instance_leaf(instance, address) == NULL &&
	       tunnel_is_due(instance->tunnel, address) &&
	       (rsvp_is_p2mp(session) || session->id == address);
}

/* Until the database shows all of them, a new LSP might be tangled in the same way. */
static bool knows_all_routes(const struct instance *instance)
{
	const struct ted *database = te_of(node_of(instance->tunnel->rsvp));
	uint32_t root = ted_node_of_id(database, instance->lsp->key.sender);
	uint32_t arcs[MAX_LSP_HOPS];

	MAP_FOREACH (const struct leaf, leaf, &instance->leaves) {
		size_t count = trace(database, root, leaf, arcs);

		if (leaf->routing != ROUTED_BY_USER &&
		    (count == 0 || database->graph.arcs[arcs[count - 1]].to !=
					   ted_node_of_address(database, leaf->address)))
			return false;
	}
	return true;
}

void plan_leaves(struct instance *instance)
{
	struct tunnel *tunnel = instance->tunnel;
	const struct lsp_leaf *wanted = tunnel->spec.leaves;
	const struct lsp_leaf *end = wanted + tunnel->spec.leaf_count;

	while (wanted < end && !is_to_be_planned(instance, wanted->address))
		wanted++;
	if (wanted == end && !(instance->may_be_tangled && knows_all_routes(instance)))
		return;

	struct planner planner = {.instance = instance, .database = te_of(node_of(tunnel->rsvp))};

	planner.root = ted_node_of_id(planner.database, instance->lsp->key.sender);

	bool matched = instance_matches(instance);
	bool has_memory = begin_search(&planner, instance->spec.is_fastest);

	instance->may_be_tangled = !has_memory;
	MAP_FOREACH (const struct leaf, leaf, &instance->leaves) {
		if (has_memory)
			adopt(&planner, leaf);
	}
	tunnel->spec.generation += planner.is_tangled && matched;
	/* The user's routes go first, so that the others keep clear of them. */
	for (int is_explicit = true; is_explicit >= false; is_explicit--) {
		for (const struct lsp_leaf *next = wanted; next < end; next++) {
			if ((next->hop_count > 0) != is_explicit ||
			    !is_to_be_planned(instance, next->address))
				continue;

			enum join_failure failure =
				has_memory ? plan_leaf(&planner, next) : JOIN_STATE_LIMIT;

			if (failure != JOIN_FAILURE_NONE)
				tunnel_note_setback(tunnel, next->address, failure, NULL);
		}
	}
	if (matched && !instance_matches(instance))
		tunnel_touch(tunnel);
	cspf_free(&planner.search);
}
