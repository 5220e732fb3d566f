/* An LSP's previous and next hops, its labels, and its forwarding. */
#include <stdlib.h>

#include "control/node/labels.h"
#include "control/proto/rsvp/state.h"

enum {
	/* Admission walks all the LSPs of a session. */
	MAX_LSPS_PER_SESSION = 64,
};

struct rsvp_lsp *rsvp_lsp_get(struct rsvp *rsvp, const struct rsvp_message *path)
{
	struct lsp_key key = lsp_key_of(&path->session, &path->sender);
	struct rsvp_lsp *lsp = map_find(&rsvp->lsps, &key);
	unsigned siblings = 0;

	if (lsp != NULL)
		return lsp;
	MAP_FOREACH_UNDER (struct rsvp_lsp, sibling, &rsvp->lsps, &key.session)
		siblings++;
	if (siblings == MAX_LSPS_PER_SESSION ||
	    rsvp->lsps.count >= node_of(rsvp)->settings->max_trees ||
	    (lsp = map_add(&rsvp->lsps, &key, sizeof(*lsp))) == NULL)
		return NULL;
	*lsp = (struct rsvp_lsp){
		.key = key,
		.rsvp = rsvp,
		.node = node_of(rsvp),
		.is_shared = (path->attribute_flags & FLAG_SHARED_EXPLICIT) != 0,
		.is_final = rsvp_find_private(path->objects, TYPE_FINAL, &(struct reader){0}),
		.psbs = MAP_KEYED_BY(struct path_key),
		.paths_out = MAP_KEYED_BY(struct path_key),
		.phops = MAP_KEYED_BY(struct neighbor_id),
		.nhops = MAP_KEYED_BY(struct neighbor_id),
		.overrides = MAP_KEYED_BY(uint32_t)};
	return lsp;
}

void rsvp_lsp_release(struct rsvp_lsp *lsp)
{
	if (lsp->psbs.count > 0 || lsp->head != NULL)
		return;
	/* A session's point-to-point LSPs may share a Resv, which must stop listing this one. */
	MAP_FOREACH_UNDER (struct rsvp_lsp, sibling, &lsp->rsvp->lsps, &lsp->key.session) {
		if (!rsvp_is_p2mp(&lsp->key.session))
			rsvp_lsp_mark_dirty(sibling);
	}
	map_clear(&lsp->overrides, free);
	map_delete(&lsp->rsvp->lsps, lsp);
}

struct phop *rsvp_phop_get(struct rsvp_lsp *lsp, struct rsvp_neighbor *neighbor)
{
	struct phop *phop = map_find(&lsp->phops, &neighbor->id);

	if (phop != NULL || (phop = map_add(&lsp->phops, &neighbor->id, sizeof(*phop))) == NULL)
		return phop;
	phop->lsp = lsp;
	phop->neighbor = neighbor;
	neighbor->users++;
	if (lsp->active_phop == NULL)
		lsp->active_phop = phop;
	return phop;
}

void rsvp_phop_release(struct phop *phop)
{
	struct rsvp_lsp *lsp = phop->lsp;
	bool was_active = lsp->active_phop == phop;

	if (phop->psb_count > 0)
		return;
	if (phop->label >= LABEL_FIRST_UNRESERVED)
		labels_give_back(lsp->node, FLOW_OWNER_RSVP, phop->label);
	phop->neighbor->users--;
	map_delete(&lsp->phops, phop);
	if (was_active)
		lsp->active_phop = map_after(&lsp->phops, NULL);
	rsvp_lsp_publish(lsp);
}

struct nhop *rsvp_nhop_get(struct rsvp_lsp *lsp, struct rsvp_neighbor *neighbor)
{
	struct nhop *nhop = map_find(&lsp->nhops, &neighbor->id);

	if (nhop != NULL || (nhop = map_add(&lsp->nhops, &neighbor->id, sizeof(*nhop))) == NULL)
		return nhop;
	nhop->lsp = lsp;
	nhop->neighbor = neighbor;
	neighbor->users++;
	return nhop;
}

void rsvp_nhop_release(struct nhop *nhop)
{
	if (nhop->path_count > 0)
		return;
	rsvp_admit(nhop, 0, LSP_LOWEST_PRIORITY, LSP_LOWEST_PRIORITY);
	nhop->neighbor->users--;
	map_delete(&nhop->lsp->nhops, nhop);
}

/*
 * The PHOP whose packets go to that NHOP, or with NULL to this router. At a re-merge it is only one
 * of them, or the stream would be duplicated (RFC 4875 section 18.1.1).
 */
static const struct phop *upstream_of(const struct rsvp_lsp *lsp, const struct nhop *nhop)
{
	const struct phop *found = NULL;

	if (lsp->phops.count <= 1)
		return lsp->active_phop;
	MAP_FOREACH (const struct rsvp_psb, psb, &lsp->psbs) {
		bool leads_there = nhop == NULL && psb->is_egress;
		const struct path_out *sent;

		LIST_FOREACH (sent, &psb->paths_out, in_psb)
			leads_there |= sent->nhop == nhop;
		if (leads_there && (found == NULL || psb->phop == lsp->active_phop))
			found = psb->phop;
	}
	return found;
}

bool rsvp_lsp_add_outputs(const struct rsvp_lsp *lsp, const struct phop *phop,
			  struct flow_spec *flow, struct flow_output model)
{
	struct flow_output *outputs = reallocarray(
		flow->outputs, flow->output_count + lsp->nhops.count + 1, sizeof(*outputs));

	if (outputs == NULL)
		return false;
	flow->outputs = outputs;
	flow->is_reserved |= lsp->bandwidth_kbps > 0;
	MAP_FOREACH (const struct nhop, nhop, &lsp->nhops) {
		if (nhop->rsb_count == 0 || nhop->is_preempted || upstream_of(lsp, nhop) != phop)
			continue;
		model.kind = OUTPUT_VIA;
		model.port = (uint16_t)nhop->id.port;
		model.address = ip_from_number(nhop->id.address);
		model.label_count = nhop->label != LABEL_IMPLICIT_NULL;
		model.labels[0] = nhop->label;
		outputs[flow->output_count++] = model;
	}
	return true;
}

/* Sets the flow of the incoming label, and allocates that if need be. False if it cannot. */
static bool publish_phop(struct phop *phop)
{
	const struct rsvp_lsp *lsp = phop->lsp;
	struct node *node = lsp->node;
	struct flow_spec flow = {.match = {{.label = phop->label}, (uint16_t)phop->id.port},
				 .owner = FLOW_OWNER_RSVP};
	bool is_set = rsvp_lsp_add_outputs(lsp, phop, &flow, (struct flow_output){0});

	if (is_set && lsp->egress_count > 0 && upstream_of(lsp, NULL) == phop)
		flow.outputs[flow.output_count++] = (struct flow_output){
			.kind = OUTPUT_LOOKUP, .port = PORT_NONE, .is_final = lsp->is_final};
	if (is_set && phop->label < LABEL_FIRST_UNRESERVED)
		is_set = (phop->label = labels_take(node, &flow)) != 0;
	else if (is_set)
		is_set = node->ops->set_flow(node, &flow);
	flow_spec_free(&flow);
	return is_set;
}

void rsvp_lsp_publish(struct rsvp_lsp *lsp)
{
	if (lsp->head != NULL)
		rsvp_instance_changed(lsp->head);
	MAP_FOREACH (struct phop, phop, &lsp->phops) {
		if (phop->label >= LABEL_FIRST_UNRESERVED)
			publish_phop(phop);
	}
}

/* Penultimate-hop popping is only for a pure egress that need not know a packet's LSP. */
static bool may_ask_for_php(const struct phop *phop)
{
	const struct rsvp_lsp *lsp = phop->lsp;

	return lsp->node->ports[phop->id.port].config->asks_for_php && lsp->nhops.count == 0 &&
	       lsp->phops.count == 1 && !lsp->is_final;
}

uint32_t rsvp_phop_label(struct phop *phop)
{
	bool was_implicit_null = phop->label == LABEL_IMPLICIT_NULL;

	if (phop->label >= LABEL_FIRST_UNRESERVED)
		return phop->label;
	if (may_ask_for_php(phop))
		return phop->label = LABEL_IMPLICIT_NULL;
	if (!publish_phop(phop))
		return 0;
	if (was_implicit_null)
		rsvp_lsp_mark_dirty(phop->lsp);
	return phop->label;
}

void rsvp_lsp_mark_dirty(struct rsvp_lsp *lsp)
{
	MAP_FOREACH (struct rsvp_psb, psb, &lsp->psbs)
		rsvp_psb_mark_dirty(psb);
}

struct sub_group rsvp_new_sub_group(struct rsvp_lsp *lsp)
{
	struct sub_group new = {.originator = lsp->node->id};

	for (unsigned tries = 0; tries < UINT16_MAX; tries++) {
		new.id = lsp->last_sub_group = lsp->last_sub_group % UINT16_MAX + 1;
		if (map_next_under(&lsp->psbs, &new, sizeof(new), NULL) == NULL &&
		    map_next_under(&lsp->paths_out, &new, sizeof(new), NULL) == NULL)
			return new;
	}
	return (struct sub_group){0};
}
