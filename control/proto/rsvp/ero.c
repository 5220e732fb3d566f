/* ERO and SERO processing: each leaf's next hop (RFC 3209 section 4.3.4, RFC 4875 section 4.5). */
#include <stdlib.h>

#include "control/proto/rsvp/state.h"
#include "control/signalling/peers.h"
#include "control/te/view.h"

static bool is_loose(struct reader hop)
{
	return (reader_peek(&hop) & SUBOBJECT_IS_LOOSE) != 0;
}

static bool is_here(struct node *node, struct reader hop)
{
	struct ip_address id = ip_from_number(node->id);
	struct ip_prefix prefix;

	if (!rsvp_subobject_prefix(hop, &prefix))
		return false;
	if (prefix.length == 32)
		return node_has_address(node, ip_number(&prefix.address));
	for (uint16_t port = 0; port < node->port_count; port++) {
		if (prefix_contains(&prefix, &node->ports[port].ipv4))
			return true;
	}
	return prefix_contains(&prefix, &id);
}

bool rsvp_rro_has_loop(struct node *node, struct reader rro)
{
	for (struct reader hop; rsvp_next_subobject(&rro, &hop);) {
		if (is_here(node, hop))
			return true;
	}
	return false;
}

static bool is_same_node(struct reader a, struct reader b)
{
	reader_skip(&a, 1);
	reader_skip(&b, 1);
	return reader_equal(a, b);
}

static void append(struct leaf_route *route, struct reader hops)
{
	for (struct reader hop; rsvp_next_subobject(&hops, &hop);) {
		if (route->hop_count == MAX_LSP_HOPS)
			route->error = ERROR_BAD_ERO;
		else
			route->hops[route->hop_count++] = hop;
	}
}

/* Makes an SERO a whole route, by putting before it another route's hops up to its branch LSR. */
static bool join_sero(struct leaf_route *route, struct reader sero, const struct leaf_route *other)
{
	struct reader rest = sero;
	struct reader first;

	rsvp_next_subobject(&rest, &first);
	for (uint8_t i = 0; i < other->hop_count; i++) {
		if (is_same_node(other->hops[i], first)) {
			route->hop_count = i + 1;
			memcpy(route->hops, other->hops, route->hop_count * sizeof(*route->hops));
			append(route, rest);
			return true;
		}
	}
	return false;
}

/* An SERO may branch from a later one, so this repeats until no more can be joined. */
static void expand_seros(struct node *node, const struct rsvp_message *path,
			 struct leaf_routes routes)
{
	for (bool has_gained = true; has_gained;) {
		struct reader objects = path->objects;
		struct rsvp_s2l leaf = {path->session.id, path->ero};

		has_gained = false;
		for (size_t i = 0; i < routes.count; i++) {
			struct leaf_route *route = &routes.items[i];
			struct reader first;

			if (rsvp_is_p2mp(&path->session))
				rsvp_next_s2l(&objects, i == 0 ? &path->ero : NULL, &leaf);
			route->leaf = leaf.address;
			route->had_ero = rsvp_next_subobject(
				&(struct reader){leaf.route.next, leaf.route.left, false}, &first);
			if (!route->had_ero || route->hop_count > 0)
				continue;
			if (is_here(node, first) || (i == 0 && is_loose(first)))
				append(route, leaf.route);
			for (size_t other = 0; route->hop_count == 0 && other < routes.count;
			     other++)
				join_sero(route, leaf.route, &routes.items[other]);
			has_gained |= route->hop_count > 0;
		}
	}
}

/* Looks up the next hop in the unicast routes. Returns false unless it is on a core port. */
static bool route_by_rib(struct node *node, uint32_t address, bool must_be_on_link,
			 struct neighbor_id *next)
{
	struct ip_address ip = ip_from_number(address);
	struct route_target route = node->ops->route(node, &ip);
	bool is_beyond = route.kind == ROUTE_GATEWAY;

	*next = (struct neighbor_id){route.port, is_beyond ? ip_number(&route.via) : address};
	return route.port != PORT_NONE && route.kind != ROUTE_LOCAL &&
	       node_port_is_core(node, route.port) &&
	       (!is_beyond || (!must_be_on_link && route.via.family == IP_V4));
}

/* A strict hop may name the neighbour by its address on the link, or by its router id. */
static bool route_strict_hop(struct node *node, uint32_t address, struct neighbor_id *next)
{
	if (route_by_rib(node, address, true, next))
		return true;
	PEERS_FOREACH (peer, node) {
		if (peer->key.id == address || ip_number(&peer->address) == address) {
			*next = (struct neighbor_id){peer->key.port, ip_number(&peer->address)};
			return true;
		}
	}

	const struct ted *ted = te_of(node);
	uint32_t self = ted_node_of_id(ted, node->id);

	if (self == GRAPH_NONE)
		return false;
	GRAPH_FOREACH_OUT (arc, &ted->graph, self) {
		const struct te_link *link = &ted->links[arc];

		if (link->to == address)
			return route_by_rib(node, te_hop_address(link), link->to_address != 0,
					    next);
	}
	return false;
}

static bool is_usable(struct rsvp *rsvp, struct neighbor_id next)
{
	const struct rsvp_neighbor *neighbor = map_find(&rsvp->neighbors, &next);

	return node_of(rsvp)->ports[next.port].is_up && (neighbor == NULL || !neighbor->is_down);
}

static void prepend_hop(struct leaf_route *route, size_t slot, uint32_t address, bool is_hop_loose)
{
	struct writer made = writer_over(route->made_hops[slot], SUBOBJECT_SIZE);

	rsvp_put_hop_subobject(&made, address, is_hop_loose);
	memmove(route->hops + 1, route->hops, route->hop_count++ * sizeof(*route->hops));
	route->hops[0] = rsvp_written(&made);
}

/* RFC 3209 section 4.3.4.1. Some routers refuse a Path with no ERO, so we make one if need be. */
static uint32_t select_next_hop(struct rsvp_lsp *lsp, struct leaf_route *route)
{
	struct node *node = lsp->node;
	const struct remerge_override *override = map_find(&lsp->overrides, &route->leaf);
	struct ip_prefix prefix;

	if (route->hop_count == 0)
		prepend_hop(route, 0, route->leaf, true);
	if (!rsvp_subobject_prefix(route->hops[0], &prefix))
		return ERROR_BAD_ERO;

	uint32_t address = ip_number(&prefix.address);

	if (!is_loose(route->hops[0]))
		return route_strict_hop(node, address, &route->next) &&
				       is_usable(lsp->rsvp, route->next)
			       ? ERROR_NONE
			       : ERROR_BAD_STRICT_NODE;
	route->is_loose_next = true;
	if (override != NULL)
		route->next = override->neighbor;
	if ((override == NULL && !route_by_rib(node, address, false, &route->next)) ||
	    !is_usable(lsp->rsvp, route->next))
		return address == route->leaf ? ERROR_NO_ROUTE : ERROR_BAD_LOOSE_NODE;
	if (route->hop_count > MAX_LSP_HOPS)
		return ERROR_BAD_ERO;
	prepend_hop(route, 1, route->next.address, false);
	return ERROR_NONE;
}

static void resolve(struct rsvp_lsp *lsp, struct leaf_route *route, bool is_first)
{
	struct node *node = lsp->node;
	uint8_t passed = 0;

	if (route->had_ero && route->hop_count == 0)
		route->error = is_first ? ERROR_BAD_FIRST_HOP : ERROR_BAD_ERO;
	if (route->leaf == 0 || route->error != ERROR_NONE)
		return;
	while (passed < route->hop_count && is_here(node, route->hops[passed]))
		passed++;
	route->hop_count -= passed;
	memmove(route->hops, route->hops + passed, route->hop_count * sizeof(*route->hops));
	route->is_egress = node_has_address(node, route->leaf);
	if (!route->is_egress)
		route->error = select_next_hop(lsp, route);
}

struct leaf_routes rsvp_route_leaves(struct rsvp_lsp *lsp, const struct rsvp_message *path)
{
	size_t count = rsvp_is_p2mp(&path->session) ? path->s2l_count : 1;
	struct leaf_routes routes = {calloc(count, sizeof(*routes.items)), count};

	if (routes.items == NULL)
		return (struct leaf_routes){0};
	expand_seros(lsp->node, path, routes);
	for (size_t i = 0; i < count; i++) {
		struct leaf_route *route = &routes.items[i];

		resolve(lsp, route, i == 0);
		if (route->leaf == 0)
			route->error = ERROR_NONE;
		route->is_done = route->leaf == 0 || route->is_egress || route->error != ERROR_NONE;
	}
	return routes;
}

void rsvp_put_ero(struct writer *out, struct leaf_route *const *routes, size_t index)
{
	const struct leaf_route *route = routes[index];
	size_t start = rsvp_begin_object(out, index == 0 ? CLASS_ERO : CLASS_SERO,
					 index == 0 ? TYPE_PLAIN : TYPE_SECONDARY);
	uint8_t most_shared = 1;

	for (size_t other = 0; other < index; other++) {
		uint8_t shared = 0;

		while (shared < MIN(route->hop_count, routes[other]->hop_count) &&
		       reader_equal(route->hops[shared], routes[other]->hops[shared]))
			shared++;
		most_shared = MAX(most_shared, shared);
	}
	for (uint8_t i = most_shared - 1; i < route->hop_count; i++)
		writer_copy(out, route->hops[i].next, route->hops[i].left);
	rsvp_end_object(out, start);
}
