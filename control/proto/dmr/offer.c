/* Join, Fork and Setup: a request goes down the tree, and each router makes an offer. No state. */
#include "control/proto/dmr/state.h"
#include "control/signalling/bandwidth.h"
#include "control/te/view.h"

static struct peer *next_by_unicast(struct node *node, uint32_t router)
{
	struct ip_address address = ip_from_number(router);
	struct route_target route = node->ops->route(node, &address);

	PEERS_FOREACH (peer, node) {
		if (peer->key.port == route.port &&
		    ip_equal(&peer->address, route.kind == ROUTE_LINK ? &address : &route.via))
			return peer;
	}
	return NULL;
}

/* Returns false once the set-up time would be over. */
static bool spend_time(struct dmr_message *message, const struct peer *peer)
{
	message->time_left_us -= MIN(message->time_left_us, link_to(peer)->delay_us);
	return message->time_left_us > 0;
}

/* Drops the offer if the next link lacks the bandwidth or would break a bound. */
static void forward(struct dmr *dmr, struct dmr_message *setup)
{
	struct node *node = dmr_node(dmr);
	const struct dmr_tree *tree = tree_find(&dmr->trees, &setup->channel);
	bool is_detour = setup->ahead.count > 0;
	struct peer *peer = is_detour ? dmr_peer_at(node, setup->ahead.items[--setup->ahead.count])
				      : next_by_unicast(node, setup->join_id.receiver);

	if (peer == NULL || !reservation_fits(&dmr->trees, &setup->channel, tree_link_to(peer),
					      setup->bandwidth_kbps))
		return;
	if (!is_detour && tree != NULL &&
	    (peer == tree->base.upstream.peer ||
	     tree_find_branch(&tree->base, tree_link_to(peer)) != NULL))
		return;
	setup->metrics = metrics_across(setup->metrics, peer);
	setup->spare_kbps = MIN(setup->spare_kbps, bandwidth_available_kbps(node, peer->key.port));
	if (qos_is_within(setup->metrics.qos, setup->bounds) &&
	    setup->metrics.hops <= DMR_MAX_HOPS && spend_time(setup, peer))
		dmr_send(peer, setup);
}

/* `tree` is NULL at a root that has none yet. */
static void make_offer(struct dmr *dmr, const struct dmr_tree *tree, struct dmr_message setup)
{
	setup.type = DMR_SETUP;
	setup.passed.count = 0;
	setup.spare_kbps = BANDWIDTH_UNLIMITED;
	if (tree != NULL) {
		setup.bandwidth_kbps = tree->base.bandwidth_kbps;
		setup.metrics = (struct dmr_metrics){tree->metrics.qos, tree->metrics.hops, 0};
	}
	forward(dmr, &setup);
}

/* Skips the branches that already exceed the newcomer's bounds. */
static void fork_below(const struct dmr_tree *tree, const struct dmr_message *request)
{
	for (size_t i = 0; i < tree->base.branch_count; i++) {
		const struct dmr_branch *child = (struct dmr_branch *)tree->base.branches[i];
		struct dmr_message fork = *request;

		fork.type = DMR_FORK;
		if (qos_is_within(child->metrics.qos, fork.bounds) &&
		    spend_time(&fork, child->link.peer))
			dmr_send(child->link.peer, &fork);
	}
}

/* There is no answer until the topology has been flooded. The newcomer repeats its Join. */
static void offer_detour(struct dmr *dmr, const struct dmr_tree *tree, struct dmr_message *join)
{
	struct node *node = dmr_node(dmr);

	if (te_want(node) > node_now_us(node))
		return;
	join->failure = dmr_find_detour(node, tree, join, &join->ahead);
	if (join->failure == JOIN_FAILURE_NONE) {
		if (join->ahead.count > 0)
			make_offer(dmr, tree, *join);
		return;
	}

	struct destination destination =
		multihop_destination(node, SIGNAL_ROUTED, join->join_id.receiver);

	join->type = DMR_REFUSE;
	dmr_send_multihop(node, &destination, join);
}

void dmr_offer_on_join(struct dmr *dmr, struct dmr_message *join)
{
	struct node *node = dmr_node(dmr);
	const struct dmr_tree *tree = tree_find(&dmr->trees, &join->channel);

	if (node_port_of_source(node, &join->channel.source) == PORT_NONE ||
	    (tree != NULL && tree->rebuild == NULL))
		return;
	join->bandwidth_kbps =
		tree != NULL ? tree->base.bandwidth_kbps
			     : tree_root_bandwidth_kbps(node, &join->channel, join->bandwidth_kbps);
	make_offer(dmr, tree, *join);
	if (tree != NULL)
		fork_below(tree, join);
	if (join->wants_detour)
		offer_detour(dmr, tree, join);
}

void dmr_offer_on_fork(struct dmr *dmr, const struct peer *peer, const struct dmr_message *fork)
{
	const struct dmr_tree *tree = tree_find(&dmr->trees, &fork->channel);

	if (tree == NULL || tree->base.upstream.peer != peer)
		return;
	make_offer(dmr, tree, *fork);
	fork_below(tree, fork);
}

/* An on-tree router drops another's offer. It restarts a detour as an offer of its own. */
void dmr_offer_on_setup(struct dmr *dmr, const struct peer *peer, struct dmr_message *setup)
{
	uint32_t self = dmr_node(dmr)->id;
	const struct dmr_tree *tree = tree_find(&dmr->trees, &setup->channel);

	if (tree != NULL) {
		if (setup->ahead.count > 0)
			make_offer(dmr, tree, *setup);
		return;
	}
	if (ends_have(&setup->passed, (struct link_end){self, 0}) ||
	    !ends_push(&setup->passed, far_end(peer)))
		return;
	if (setup->join_id.receiver == self)
		dmr_join_on_setup(dmr, setup);
	else
		forward(dmr, setup);
}
