/* The two-level table, for any n levels: the advertisements of the routers within n hops. */
#include "control/proto/smrp/state.h"
#include "control/signalling/link_report.h"

struct table_path {
	uint32_t routers[MAX_SMRP_LEVELS + 1]; /* from this router outward */
	uint8_t hops;
	uint32_t delay_us;
};

enum {
	/* "This router is on the channel's tree." The body is its delay from the root. */
	SMRP_LSA_ON_TREE = 3,
};

void smrp_table_advertise(const struct smrp_tree *tree)
{
	struct node *node = tree->base.table->node;
	struct lsa_id lsa_id = lsa_id_of_channel(SMRP_LSA_ON_TREE, &tree->base.channel);
	uint8_t bytes[sizeof(uint32_t)];
	struct writer body = writer_over(bytes, sizeof(bytes));

	writer_be32(&body, tree->metrics.delay_us);
	flood_originate(node, &lsa_id, (uint8_t)node->settings->report_hops, &body);
}

void smrp_table_withdraw(const struct tree *tree)
{
	struct lsa_id lsa_id = lsa_id_of_channel(SMRP_LSA_ON_TREE, &tree->channel);

	flood_withdraw(tree->table->node, &lsa_id);
}

static void add_target(struct smrp_search *search, uint32_t router, uint32_t delay_us)
{
	if (search->target_count < SMRP_MAX_TARGETS && router != search->node->id)
		search->targets[search->target_count++] = (struct smrp_target){router, delay_us};
}

void smrp_table_find_targets(struct smrp_search *search, const struct channel *channel)
{
	struct lsa_id on_tree = lsa_id_of_channel(SMRP_LSA_ON_TREE, channel);

	LSA_FOREACH (subnet, search->node, &(struct lsa_id){.kind = LSA_SUBNET}, 1) {
		if (link_report_subnet_holds(subnet, &channel->source))
			add_target(search, subnet->key.origin, 0);
	}
	LSA_FOREACH (member, search->node, &on_tree, sizeof(on_tree)) {
		struct reader body = lsa_body(member);

		add_target(search, member->key.origin, reader_be32(&body));
	}
}

/* With no delay bound, prefer fewer hops, which reserve less. With one, prefer less delay. */
bool smrp_table_prefers(const struct smrp_search *search, const struct smrp_candidate *a,
			const struct smrp_candidate *b)
{
	bool is_bounded = search->constraints->max_delay_us != DELAY_UNBOUNDED;

	if (!a->reaches_tree || !b->reaches_tree)
		return a->reaches_tree;
	if (a->hops != b->hops && (!is_bounded || a->delay_us == b->delay_us))
		return a->hops < b->hops;
	return a->delay_us < b->delay_us;
}

static bool check(struct smrp_search *search, bool is_met, enum join_failure failure)
{
	if (!is_met)
		search->failure = MAX(search->failure, failure);
	return is_met;
}

static bool has_visited(const struct smrp_search *search, const struct table_path *path,
			uint32_t router)
{
	for (size_t i = 0; i <= path->hops; i++) {
		if (path->routers[i] == router)
			return true;
	}
	return router == search->downstream;
}

static const struct smrp_target *find_target(const struct smrp_search *search, uint32_t router)
{
	for (size_t i = 0; i < search->target_count; i++) {
		if (search->targets[i].router == router)
			return &search->targets[i];
	}
	return NULL;
}

/* Extends the path upstream over one link, if that is eligible (equations 1 to 4). */
static void extend(struct smrp_search *search, struct table_path path, const struct te_link *link,
		   struct smrp_candidate *best)
{
	const struct smrp_constraints *constraints = search->constraints;
	const struct smrp_target *target = find_target(search, link->from);

	if (has_visited(search, &path, link->from))
		return;
	path.routers[++path.hops] = link->from;
	path.delay_us = delay_sum_us(path.delay_us, link->quality.delay_us);
	/* An on-tree router too far from the root counts as off the tree: it may have left. */
	if (target != NULL &&
	    !check(search,
		   smrp_delay_fits(constraints, delay_sum_us(path.delay_us, target->delay_us)),
		   JOIN_TOO_SLOW))
		target = NULL;

	uint32_t delay_us = delay_sum_us(path.delay_us, target != NULL ? target->delay_us : 0);

	if (!check(search, link->available_kbps[LSP_LOWEST_PRIORITY] >= constraints->bandwidth_kbps,
		   JOIN_NO_BANDWIDTH) ||
	    !check(search, smrp_delay_fits(constraints, delay_us), JOIN_TOO_SLOW))
		return;
	if (target != NULL || path.hops == search->node->settings->report_hops) {
		struct smrp_candidate found = {true, target != NULL, path.hops, delay_us};

		if (!best->is_eligible || smrp_table_prefers(search, &found, best))
			*best = found;
		return;
	}

	struct lsa_id inward = link_report_id_to(link->from);

	LSA_FOREACH (lsa, search->node, &inward, LINK_REPORT_ID_TO_SIZE) {
		struct te_link further = link_report_read(lsa);

		extend(search, path, &further, best);
		if (best->is_eligible && search->target_count == 0)
			return;
	}
}

struct smrp_candidate smrp_table_best_path(struct smrp_search *search, const struct peer *peer)
{
	struct smrp_candidate best = {0};
	struct te_link link;

	if (link_report_from(peer, &link))
		extend(search, (struct table_path){.routers = {search->node->id}}, &link, &best);
	return best;
}
