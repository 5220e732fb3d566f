/* The RR: it binds a channel to the aggregate LSP to each egress that it is asked to serve. */
#include "control/proto/rmm/aggregate_lsp.h"

void rmm_request_add(struct egress_request *request, struct rmm_tree *tree, uint32_t egress)
{
	struct rr_egress *rr_egress = map_find(&tree->egresses, &egress);
	struct ip_address address = ip_from_number(egress);

	if (rr_egress == NULL && ip_is_host(&address) && tree->egresses.count < MAX_OUTPUTS / 2 &&
	    (rr_egress = map_add(&tree->egresses, &egress, sizeof(*rr_egress))) != NULL)
		*rr_egress = (struct rr_egress){egress, tree, .binding.tree = tree,
						.outcome = OUTCOME_PENDING};
	request->rr_egress = rr_egress;
	if (rr_egress != NULL)
		LIST_INSERT_HEAD(&rr_egress->requests, request, in_egress);
}

void rmm_request_remove(struct egress_request *request)
{
	struct rr_egress *rr_egress = request->rr_egress;

	if (rr_egress == NULL)
		return;
	LIST_REMOVE(request, in_egress);
	request->rr_egress = NULL;
	rmm_tree_mark_dirty(rr_egress->tree);
	if (!LIST_EMPTY(&rr_egress->requests))
		return;
	rmm_unbind(&rr_egress->binding);
	map_delete(&rr_egress->tree->egresses, rr_egress);
}

enum join_failure rmm_request_outcome(const struct egress_request *request)
{
	return request->rr_egress != NULL ? request->rr_egress->outcome : JOIN_STATE_LIMIT;
}

/* The RR's own members take the channel straight from the ingress's LSP. */
static bool is_own(const struct rr_egress *rr_egress)
{
	return rr_egress->egress == node_of(rr_egress->tree->rmm)->id;
}

void rmm_rr_bind(struct rmm_tree *tree)
{
	MAP_FOREACH (struct rr_egress, rr_egress, &tree->egresses) {
		const struct rmm_demand *demand = &LIST_FIRST(&rr_egress->requests)->demand;
		struct lsp_leaf leaf = {.address = rr_egress->egress};
		struct rmm_fec fec = {true, demand->dscp, &leaf, 1};

		if (!is_own(rr_egress))
			rmm_bind(&rr_egress->binding, &fec, demand->bandwidth_kbps,
				 demand->max_delay_us);
	}
}

void rmm_rr_report(struct rmm_tree *tree)
{
	MAP_FOREACH (struct rr_egress, rr_egress, &tree->egresses) {
		enum join_failure outcome =
			is_own(rr_egress) ? JOIN_FAILURE_NONE
			: tree->lacks_flow
				? JOIN_STATE_LIMIT
				: rmm_binding_outcome(&rr_egress->binding, rr_egress->egress);
		const struct egress_request *request;

		if (outcome == rr_egress->outcome)
			continue;
		rr_egress->outcome = outcome;
		LIST_FOREACH (request, &rr_egress->requests, in_egress) {
			if (request->psb != NULL)
				rsvp_psb_mark_dirty(request->psb);
		}
	}
}
