/* Path, PathTear and PathErr as they arrive. */
#include <stdlib.h>

#include "control/proto/rsvp/state.h"

enum {
	/* Of the other branch, in a re-merge PathErr. RFC 4875 section 18.1.1 recommends three. */
	OTHER_LEAVES_LISTED = 3,
};

static struct rsvp_lsp *find_lsp(const struct rsvp *rsvp, const struct rsvp_message *message)
{
	struct lsp_key key = lsp_key_of(&message->session, &message->sender);

	return map_find(&rsvp->lsps, &key);
}

/* Lists some leaves of the Paths that come from other PHOPs than `neighbor`. */
static void put_other_leaves(struct writer *out, const struct rsvp_lsp *lsp,
			     const struct rsvp_neighbor *neighbor)
{
	unsigned listed = 0;

	MAP_FOREACH (const struct rsvp_psb, psb, &lsp->psbs) {
		struct reader objects = reader_over(psb->objects, psb->length);
		struct rsvp_s2l leaf;

		while (psb->phop->neighbor != neighbor && listed < OTHER_LEAVES_LISTED &&
		       rsvp_next_s2l(&objects, NULL, &leaf)) {
			if (leaf.address != 0 && writer_room(out) >= SUBOBJECT_SIZE) {
				rsvp_put_number(out, CLASS_S2L, leaf.address);
				listed++;
			}
		}
	}
}

void rsvp_refuse_path(struct rsvp_neighbor *neighbor, const struct rsvp_message *path,
		      uint32_t error)
{
	struct rsvp_builder builder;
	struct writer *out = &builder.objects;

	rsvp_begin_to(neighbor, &builder, RSVP_PATH_ERR);
	rsvp_copy_class(out, path->objects, CLASS_SESSION);
	rsvp_put_error(out, &(struct rsvp_error_spec){neighbor->node->id, 0, error});
	rsvp_copy_class(out, path->objects, CLASS_SENDER);
	rsvp_copy_class(out, path->objects, CLASS_TSPEC);
	if (path->s2l_count * SUBOBJECT_SIZE < writer_room(out))
		rsvp_copy_class(out, path->objects, CLASS_S2L);
	if (error == ERROR_REMERGE)
		put_other_leaves(out, find_lsp(neighbor->rsvp, path), neighbor);
	rsvp_send_once(neighbor, &builder);
}

static uint32_t check_path(struct node *node, const struct rsvp_message *path)
{
	if (path->s2l_count > RSVP_MAX_LEAVES)
		return ERROR_SYSTEM;
	if (rsvp_has(path, CLASS_ERO) && path->ero.left == 0)
		return ERROR_BAD_ERO;
	if (path->sender.address == node->id || rsvp_rro_has_loop(node, path->rro))
		return ERROR_LOOP;
	if (path->l3pid != ETH_TYPE_IPV4 && path->l3pid != ETH_TYPE_IPV6 &&
	    path->l3pid != ETH_TYPE_MPLS)
		return ERROR_BAD_L3PID;
	return ERROR_NONE;
}

/* If another PHOP has one of its leaves, this is rerouting, not a re-merge (RFC 4875 18.1). */
static bool shares_a_leaf(const struct rsvp_lsp *lsp, const struct rsvp_neighbor *neighbor,
			  const struct rsvp_message *path)
{
	MAP_FOREACH (const struct rsvp_psb, psb, &lsp->psbs) {
		struct reader objects = path->objects;

		for (struct rsvp_s2l leaf;
		     psb->phop->neighbor != neighbor && rsvp_next_s2l(&objects, NULL, &leaf);) {
			if (rsvp_has_s2l(reader_over(psb->objects, psb->length), leaf.address))
				return true;
		}
	}
	return !rsvp_is_p2mp(&path->session);
}

/* Two PHOPs that share a next hop re-merge. Otherwise they cross over (RFC 4875 section 18.1). */
static bool shares_an_nhop(struct rsvp_lsp *lsp, const struct rsvp_neighbor *neighbor,
			   const struct rsvp_message *path)
{
	struct leaf_routes routes = rsvp_route_leaves(lsp, path);
	bool is_shared = false;

	MAP_FOREACH (const struct path_out, sent, &lsp->paths_out) {
		for (size_t i = 0; sent->psb->phop->neighbor != neighbor && i < routes.count; i++)
			is_shared |= !routes.items[i].is_done &&
				     memcmp(&routes.items[i].next, &sent->nhop->id,
					    sizeof(sent->nhop->id)) == 0;
	}
	free(routes.items);
	return is_shared;
}

/* RFC 4875 section 18.1.1 */
static uint32_t check_remerge(struct rsvp_lsp *lsp, const struct rsvp_neighbor *neighbor,
			      const struct rsvp_message *path)
{
	if (rsvp_rate_kbps(&path->traffic) != lsp->bandwidth_kbps)
		return ERROR_REMERGE_MISMATCH;
	if (rsvp_settings(lsp->node->settings)->lets_remerge_persist)
		return ERROR_NONE;
	return shares_an_nhop(lsp, neighbor, path) ? ERROR_REMERGE : ERROR_NONE;
}

/*
 * After a reroute upstream. A point-to-point LSP's new PSB takes over the Path that the old one
 * sends, so the routers downstream see no change.
 */
static void change_phop(struct rsvp_psb *psb)
{
	struct rsvp_lsp *lsp = psb->lsp;

	lsp->active_phop = psb->phop;
	rsvp_lsp_publish(lsp);
	if (rsvp_is_p2mp(&lsp->key.session))
		return;
	MAP_FOREACH (struct rsvp_psb, old, &lsp->psbs) {
		for (struct path_out *sent;
		     old != psb && (sent = LIST_FIRST(&old->paths_out)) != NULL;) {
			LIST_REMOVE(sent, in_psb);
			LIST_INSERT_HEAD(&psb->paths_out, sent, in_psb);
			sent->psb = psb;
		}
		if (old != psb)
			rsvp_psb_remove(old);
	}
}

static struct rsvp_psb *find_psb(const struct rsvp_neighbor *neighbor,
				 const struct rsvp_message *message)
{
	const struct rsvp_lsp *lsp = find_lsp(neighbor->rsvp, message);
	struct path_key key = {message->sender.sub_group, neighbor->id};

	return lsp != NULL ? map_find(&lsp->psbs, &key) : NULL;
}

static uint32_t accept_path(struct rsvp_neighbor *neighbor, const struct rsvp_message *path)
{
	struct rsvp_lsp *lsp = rsvp_lsp_get(neighbor->rsvp, path);

	if (lsp == NULL)
		return ERROR_SYSTEM;

	bool is_second_phop = lsp->phops.count > (map_find(&lsp->phops, &neighbor->id) != NULL) &&
			      find_psb(neighbor, path) == NULL;
	bool is_rerouted = is_second_phop && shares_a_leaf(lsp, neighbor, path);
	uint32_t error =
		is_second_phop && !is_rerouted ? check_remerge(lsp, neighbor, path) : ERROR_NONE;

	if (error != ERROR_NONE)
		return error;

	struct rsvp_psb *psb = rsvp_psb_store(lsp, neighbor, path);

	if (psb == NULL || !rsvp_soft_state_start(&psb->soft, neighbor, path)) {
		if (psb != NULL)
			rsvp_psb_remove(psb);
		else
			rsvp_lsp_release(lsp);
		return ERROR_SYSTEM;
	}
	if (is_rerouted)
		change_phop(psb);
	/* A full Path may mean that the PHOP has lost our Resv. */
	rsvp_resv_resend(psb);
	if (psb->has_failures)
		rsvp_psb_mark_dirty(psb);
	return ERROR_NONE;
}

void rsvp_receive_path(struct rsvp_neighbor *neighbor, const struct rsvp_message *path)
{
	const struct rsvp_psb *known = find_psb(neighbor, path);

	if (rsvp_tombstone_matches(neighbor, path, &path->sender) ||
	    (known != NULL && rsvp_compare_id(&known->soft, path) == ID_OLDER))
		return;

	uint32_t error = check_path(neighbor->node, path);

	if (error == ERROR_NONE)
		error = accept_path(neighbor, path);
	if (error != ERROR_NONE)
		rsvp_refuse_path(neighbor, path, error);
}

/* A PathTear that lists only some of the leaves leaves the others up. */
void rsvp_receive_path_tear(struct rsvp_neighbor *neighbor, const struct rsvp_message *tear)
{
	struct rsvp_psb *psb = find_psb(neighbor, tear);

	if (psb != NULL && rsvp_compare_id(&psb->soft, tear) == ID_OLDER)
		return;
	if (psb != NULL && rsvp_clear_s2ls(psb->objects, psb->length, tear->objects)) {
		rsvp_psb_mark_dirty(psb);
		return;
	}
	rsvp_tombstone_add(neighbor, tear, &tear->sender);
	if (psb != NULL)
		rsvp_psb_remove(psb);
}

/* Our NHOP toward a leaf of the other branch, if this router caused the re-merge; or NULL. */
static const struct nhop *find_merging_nhop(const struct path_out *sent,
					    const struct rsvp_message *error)
{
	struct reader objects = error->objects;

	for (struct rsvp_s2l leaf; rsvp_next_s2l(&objects, NULL, &leaf);) {
		if (rsvp_has_s2l(tx_objects(sent->tx), leaf.address))
			continue;
		MAP_FOREACH (const struct path_out, other, &sent->nhop->lsp->paths_out) {
			if (other->nhop != sent->nhop &&
			    rsvp_has_s2l(tx_objects(other->tx), leaf.address))
				return other->nhop;
		}
	}
	return NULL;
}

/* Moves the Path's leaves to that NHOP. Returns false if a strict hop forbids it. */
static bool move_leaves(struct path_out *sent, const struct nhop *to)
{
	struct rsvp_lsp *lsp = sent->nhop->lsp;
	struct rsvp_message path = psb_path(sent->psb);
	struct leaf_routes routes = rsvp_route_leaves(lsp, &path);
	bool has_moved_all = routes.count > 0;

	for (const struct leaf_route *route = routes.items; route < routes.items + routes.count;
	     route++) {
		if (!rsvp_has_s2l(tx_objects(sent->tx), route->leaf))
			continue;

		struct remerge_override *override =
			route->is_loose_next && map_find(&lsp->overrides, &route->leaf) == NULL
				? map_add(&lsp->overrides, &route->leaf, sizeof(*override))
				: NULL;

		has_moved_all &= override != NULL;
		if (override != NULL)
			override->neighbor = to->id;
	}
	free(routes.items);
	rsvp_psb_mark_dirty(sent->psb);
	return has_moved_all;
}

/* A PathErr is relayed to the head-end. It changes state here only if we caused a re-merge. */
void rsvp_receive_path_err(struct rsvp_neighbor *neighbor, const struct rsvp_message *error)
{
	struct path_out *sent = rsvp_path_out_find(neighbor, &error->session, &error->sender);
	struct rsvp_error_spec cause = error->error;
	struct rsvp_builder onward;

	if (sent == NULL)
		return;
	rsvp_tx_implicit_ack(sent->tx);

	const struct nhop *merging =
		cause.error == ERROR_REMERGE ? find_merging_nhop(sent, error) : NULL;

	if (merging != NULL && move_leaves(sent, merging))
		return;
	if (merging != NULL)
		cause.error = ERROR_ERO_REMERGES;
	/* Clears Path_State_Removed, since we keep our state (RFC 4875 section 11.3). */
	cause.flags = 0;
	rsvp_begin_path_err(sent->psb, &onward, &cause);
	rsvp_copy_forwarded(&onward.objects, error->objects);
	rsvp_copy_class(&onward.objects,
			error->s2l_count > 0 ? error->objects : tx_objects(sent->tx), CLASS_S2L);
	rsvp_send_upstream(sent->psb, &onward);
}
