/* Binding a channel to an aggregate LSP, and moving it to another without loss. */
#include "control/proto/rmm/aggregate_lsp.h"

enum {
	/* The old LSP keeps its egress entries until the new LSP's have surely arrived. */
	LINGER_US = 500000,
};

static void drop(struct lsp_share **share)
{
	if (*share != NULL)
		rmm_share_remove(*share);
	*share = NULL;
}

static void end_lingering(struct timer *timer)
{
	rmm_share_remove(CONTAINER_OF(timer, struct lsp_share, linger_timer));
}

static void switch_over(struct lsp_binding *binding)
{
	struct lsp_share *old = binding->current;

	if (old != NULL && old->is_carried && !LIST_EMPTY(&old->entries)) {
		old->binding = NULL;
		old->linger_timer.fire = end_lingering;
		timer_arm(node_of(binding->tree->rmm)->timers, &old->linger_timer, LINGER_US);
	} else {
		drop(&binding->current);
	}
	binding->current = binding->next;
	binding->next = NULL;
}

/* An LSP with only this channel changes its own leaves, which needs no second reservation. */
static void choose_lsp(struct lsp_binding *binding, const struct rmm_fec *fec)
{
	struct rmm *rmm = binding->tree->rmm;
	struct aggregate_lsp *own = binding->current != NULL ? binding->current->lsp : NULL;
	struct aggregate_lsp *lsp = rmm_lsp_find(rmm, fec);

	if (binding->next != NULL && binding->next->lsp == lsp)
		return;
	drop(&binding->next);
	if (own != NULL && (own == lsp || (lsp == NULL && own->share_count == 1 &&
					   binding->current->state == SHARE_ADMITTED &&
					   rmm_lsp_set_fec(own, fec))))
		return;
	lsp = rmm_lsp_get(rmm, fec);
	binding->next = lsp != NULL ? rmm_share_add(lsp, binding) : NULL;
}

void rmm_bind(struct lsp_binding *binding, const struct rmm_fec *fec, uint64_t bandwidth_kbps,
	      uint32_t max_delay_us)
{
	choose_lsp(binding, fec);
	if (binding->next != NULL && (binding->current == NULL || !binding->current->is_carried ||
				      binding->next->is_carried))
		switch_over(binding);
	if (binding->current != NULL)
		rmm_share_set(binding->next != NULL ? binding->next : binding->current,
			      bandwidth_kbps, max_delay_us);
}

void rmm_unbind(struct lsp_binding *binding)
{
	drop(&binding->current);
	drop(&binding->next);
}

static bool leads_to(const struct lsp_share *share, uint32_t leaf)
{
	return rsvp_spec_leaf(&share->lsp->spec, leaf) != NULL;
}

/* The tunnel that carries the share's channel; or NULL. */
static const struct rsvp_tunnel *carrier_of(const struct lsp_share *share)
{
	return share != NULL && share->is_carried ? share->lsp->tunnel : NULL;
}

/* If another leaf failed the share, this one is pending: the next LSP leaves that one out. */
enum join_failure rmm_binding_outcome(const struct lsp_binding *binding, uint32_t leaf)
{
	const struct lsp_share *share = binding->current;

	if (share == NULL)
		return JOIN_STATE_LIMIT;
	if (!leads_to(share, leaf)) {
		const struct lsp_share *next = binding->next;

		if (next == NULL)
			return JOIN_STATE_LIMIT;
		return next->failure != JOIN_FAILURE_NONE &&
				       (next->failed_leaf == 0 || next->failed_leaf == leaf ||
					leads_to(share, next->failed_leaf))
			       ? next->failure
			       : OUTCOME_PENDING;
	}
	if (share->failure != JOIN_FAILURE_NONE)
		return share->failed_leaf == 0 || share->failed_leaf == leaf ? share->failure
									     : OUTCOME_PENDING;
	if (carrier_of(share) != NULL && rsvp_leaf_status(carrier_of(share), leaf).is_reached)
		return JOIN_FAILURE_NONE;
	return share->state == SHARE_ADMITTED && share->lsp->failed_leaf == leaf
		       ? share->lsp->failure
		       : OUTCOME_PENDING;
}

uint32_t rmm_binding_delay_us(const struct lsp_binding *binding, uint32_t leaf)
{
	return rsvp_leaf_status(carrier_of(binding->current), leaf).delay_us;
}

bool rmm_binding_add_outputs(const struct lsp_binding *binding, struct flow_spec *flow)
{
	const struct rsvp_tunnel *tunnel = carrier_of(binding->current);

	return tunnel == NULL || rsvp_tunnel_add_outputs(tunnel, flow);
}
