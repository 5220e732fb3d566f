/* The table of n levels: the bulletins of all routers within n hops, read as paths. */
#include "control/proto/smrp/state.h"
#include "control/signalling/link_report.h"

struct path {
	uint32_t routers[MAX_SMRP_LEVELS + 1]; /* from this router outward */
	uint8_t hops;
	uint32_t delay_us;
};

void table_post(const struct tree *tree)
{
	struct node *node = tree->smrp->protocol.node;
	struct lsa_id lsa_id = lsa_id_of_channel(LSA_SMRP_TREE, &tree->channel);
	uint8_t bytes[sizeof(uint32_t)];
	struct writer body = writer_over(bytes, sizeof(bytes));

	writer_be32(&body, tree->supply.delay_us);
	flood_originate(node, &lsa_id, (uint8_t)node->settings->smrp.levels, &body);
}

void table_withdraw(const struct tree *tree)
{
	struct lsa_id lsa_id = lsa_id_of_channel(LSA_SMRP_TREE, &tree->channel);

	flood_withdraw(tree->smrp->protocol.node, &lsa_id);
}

static void add_target(struct outlook *outlook, uint32_t router, uint32_t delay_us)
{
	if (outlook->target_count < MAX_TARGETS && router != outlook->node->id)
		outlook->targets[outlook->target_count++] = (struct target){router, delay_us};
}

void table_survey(struct outlook *outlook, const struct channel *channel)
{
	struct lsa_id on_tree = lsa_id_of_channel(LSA_SMRP_TREE, channel);

	LSA_FOREACH (subnet, outlook->node, &(struct lsa_id){.kind = LSA_SUBNET}, 1) {
		if (link_report_subnet_holds(subnet, &channel->source))
			add_target(outlook, subnet->key.origin, 0);
	}
	LSA_FOREACH (member, outlook->node, &on_tree, sizeof(on_tree)) {
		struct reader body = lsa_body(member);

		add_target(outlook, member->key.origin, reader_be32(&body));
	}
}

/* The fewest new links reserve the least; under a bound, the least delay leaves most to others. */
bool table_prefers(const struct outlook *outlook, const struct prospect *a,
		   const struct prospect *b)
{
	bool is_bounded = outlook->demand->max_delay_us != DELAY_UNBOUNDED;

	if (!a->reaches_tree || !b->reaches_tree)
		return a->reaches_tree;
	if (a->hops != b->hops && (!is_bounded || a->delay_us == b->delay_us))
		return a->hops < b->hops;
	return a->delay_us < b->delay_us;
}

static bool meets(struct outlook *outlook, bool is_met, enum join_failure obstacle)
{
	if (!is_met)
		outlook->obstacle = MAX(outlook->obstacle, obstacle);
	return is_met;
}

static bool has_passed(const struct outlook *outlook, const struct path *path, uint32_t router)
{
	for (size_t i = 0; i <= path->hops; i++) {
		if (path->routers[i] == router)
			return true;
	}
	return router == outlook->asker;
}

static const struct target *find_target(const struct outlook *outlook, uint32_t router)
{
	for (size_t i = 0; i < outlook->target_count; i++) {
		if (outlook->targets[i].router == router)
			return &outlook->targets[i];
	}
	return NULL;
}

/* Follows a link against the flow of data; equations 1 to 4 of the paper say if it is eligible. */
static void extend(struct outlook *outlook, struct path path, const struct te_link *link,
		   struct prospect *best)
{
	const struct demand *demand = outlook->demand;
	const struct target *target = find_target(outlook, link->from);

	if (has_passed(outlook, &path, link->from))
		return;
	path.routers[++path.hops] = link->from;
	path.delay_us = delay_sum_us(path.delay_us, link->quality.delay_us);
	/* What is too slow is treated as off the tree, as it may be by now. */
	if (target != NULL &&
	    !meets(outlook, demand_allows(demand, delay_sum_us(path.delay_us, target->delay_us)),
		   JOIN_TOO_SLOW))
		target = NULL;

	uint32_t delay_us = delay_sum_us(path.delay_us, target != NULL ? target->delay_us : 0);

	if (!meets(outlook, link->available_kbps[LSP_LOWEST_PRIORITY] >= demand->bandwidth_kbps,
		   JOIN_NO_BANDWIDTH) ||
	    !meets(outlook, demand_allows(demand, delay_us), JOIN_TOO_SLOW))
		return;
	if (target != NULL || path.hops == outlook->node->settings->smrp.levels) {
		struct prospect found = {true, target != NULL, path.hops, delay_us};

		if (!best->is_eligible || table_prefers(outlook, &found, best))
			*best = found;
		return;
	}

	struct lsa_id inward = link_report_id_to(link->from);

	LSA_FOREACH (lsa, outlook->node, &inward, LINK_REPORT_ID_TO_SIZE) {
		struct te_link further = link_report_read(lsa);

		extend(outlook, path, &further, best);
		if (best->is_eligible && outlook->target_count == 0)
			return;
	}
}

struct prospect table_look_through(struct outlook *outlook, const struct peer *peer)
{
	struct prospect best = {0};
	struct te_link link;

	if (link_report_from(peer, &link))
		extend(outlook, (struct path){.routers = {outlook->node->id}}, &link, &best);
	return best;
}
