/* The Paths and PathTears that this router sends. */
#include <stdlib.h>

#include "control/proto/rsvp/state.h"

void rsvp_rsb_clear(struct path_out *sent)
{
	rsvp_soft_state_stop(&sent->rsb.soft);
	if (sent->rsb.objects == NULL)
		return;
	free(sent->rsb.objects);
	sent->rsb.objects = NULL;
	sent->rsb.length = 0;
	sent->rsb.confirm_to = 0;
	if (--sent->nhop->rsb_count == 0)
		rsvp_lsp_publish(sent->nhop->lsp);
}

static void on_cleanup_timeout(struct timer *timer)
{
	struct path_out *sent = CONTAINER_OF(timer, struct path_out, rsb.soft.cleanup_timer);

	rsvp_rsb_clear(sent);
	rsvp_psb_mark_dirty(sent->psb);
}

static void send_path_tear(const struct path_out *sent)
{
	static const uint8_t classes[] = {CLASS_SESSION, CLASS_HOP, CLASS_SENDER, CLASS_TSPEC,
					  CLASS_ADSPEC};
	struct rsvp_builder tear;

	rsvp_begin_to(sent->nhop->neighbor, &tear, RSVP_PATH_TEAR);
	tear.header.from = sent->tx->header.from;
	tear.header.to = sent->tx->header.to;
	for (size_t i = 0; i < ARRAY_SIZE(classes); i++)
		rsvp_copy_class(&tear.objects, tx_objects(sent->tx), classes[i]);
	/* With no S2L list it tears all leaves, even those of an older Path that the NHOP holds. */
	if (!sent->nhop->neighbor->reduces_refresh)
		rsvp_copy_class(&tear.objects, tx_objects(sent->tx), CLASS_S2L);
	rsvp_send_once(sent->nhop->neighbor, &tear);
}

void rsvp_path_out_remove(struct path_out *sent)
{
	struct nhop *nhop = sent->nhop;

	if (sent->tx != NULL)
		send_path_tear(sent);
	rsvp_tx_drop(&sent->tx);
	rsvp_rsb_clear(sent);
	LIST_REMOVE(sent, in_psb);
	map_delete(&nhop->lsp->paths_out, sent);
	nhop->path_count--;
	rsvp_nhop_release(nhop);
}

/* A neighbour may answer from another of its addresses on the link. */
struct path_out *rsvp_path_out_find(const struct rsvp_neighbor *neighbor,
				    const struct rsvp_session *session,
				    const struct rsvp_sender *sender)
{
	struct lsp_key key = lsp_key_of(session, sender);
	const struct rsvp_lsp *lsp = map_find(&neighbor->rsvp->lsps, &key);
	struct path_out *found = NULL;

	if (lsp == NULL)
		return NULL;
	MAP_FOREACH_UNDER (struct path_out, sent, &lsp->paths_out, &sender->sub_group) {
		if (sent->nhop->neighbor == neighbor)
			return sent;
		if (sent->key.neighbor.port == neighbor->id.port && !sent->nhop->neighbor->has_sent)
			found = sent;
	}
	return found;
}

/* A Path that we split off, or whose sub-group is taken, gets a sub-group of our own. */
static struct path_out *get_path_out(struct rsvp_psb *psb, struct nhop *nhop, uint32_t only_leaf)
{
	struct rsvp_lsp *lsp = psb->lsp;
	struct path_key key = {psb->key.sub_group, nhop->id};
	struct path_out *sent;

	LIST_FOREACH (sent, &psb->paths_out, in_psb) {
		if (sent->nhop == nhop && sent->only_leaf == only_leaf)
			return sent;
	}
	if (only_leaf != 0 || map_find(&lsp->paths_out, &key) != NULL) {
		key.sub_group = rsvp_new_sub_group(lsp);
		if (key.sub_group.id == 0)
			return NULL;
	}
	sent = map_add(&lsp->paths_out, &key, sizeof(*sent));
	if (sent == NULL)
		return NULL;
	*sent = (struct path_out){key, psb, nhop, .only_leaf = only_leaf,
				  .rsb.soft.cleanup_timer.fire = on_cleanup_timeout};
	LIST_INSERT_HEAD(&psb->paths_out, sent, in_psb);
	nhop->path_count++;
	return sent;
}

/* Those leaves of a PSB that have the same next hop. */
struct s2l_list {
	const struct rsvp_message *path;
	struct leaf_route **routes;
	size_t count;
};

/* RFC 4875 section 5.1. Some routers refuse a Path without SESSION_ATTRIBUTE and ADSPEC. */
static void write_path(struct rsvp_builder *builder, const struct path_out *sent,
		       struct s2l_list list, bool has_rro)
{
	const struct rsvp_neighbor *neighbor = sent->nhop->neighbor;
	const struct rsvp_lsp *lsp = sent->nhop->lsp;
	const struct rsvp_message *path = list.path;
	struct rsvp_sender sender = lsp_sender(lsp, sent->key.sub_group);
	struct writer *out = &builder->objects;

	rsvp_begin_to(neighbor, builder, RSVP_PATH);
	builder->header = (struct rsvp_header){RSVP_PATH, sent->psb->ttl, sender.address,
					       list.routes[0]->leaf};
	rsvp_put_session(out, &lsp->key.session);
	rsvp_put_pair(out, CLASS_HOP, TYPE_PLAIN, rsvp_local_address(neighbor), neighbor->id.port);
	rsvp_put_number(out, CLASS_TIME_VALUES, rsvp_refresh_us(lsp->node) / US_PER_MS);
	rsvp_put_ero(out, list.routes, 0);
	rsvp_copy_class(out, path->objects, CLASS_LABEL_REQUEST);
	rsvp_copy_class(out, path->objects, CLASS_ATTRIBUTE);
	if (!rsvp_has(path, CLASS_ATTRIBUTE))
		rsvp_put_attribute(out, path->setup_priority, path->hold_priority, 0, "unnamed");
	rsvp_copy_forwarded(out, path->objects);
	rsvp_put_sender(out, CLASS_SENDER, &lsp->key.session, &sender);
	rsvp_copy_class(out, path->objects, CLASS_TSPEC);
	rsvp_put_adspec(out, path->objects, &neighbor->node->ports[neighbor->id.port]);
	if (has_rro && rsvp_has(path, CLASS_RRO)) {
		size_t start = rsvp_begin_object(out, CLASS_RRO, TYPE_PLAIN);

		rsvp_put_hop_subobject(out, rsvp_local_address(neighbor), false);
		writer_copy(out, path->rro.next, path->rro.left);
		rsvp_end_object(out, start);
	}
	for (size_t i = 0; rsvp_is_p2mp(&lsp->key.session) && i < list.count; i++) {
		rsvp_put_number(out, CLASS_S2L, list.routes[i]->leaf);
		if (i > 0)
			rsvp_put_ero(out, list.routes, i);
	}
}

/* If the RRO makes the Path too long, it is sent without (RFC 3209 section 4.4.3). */
static bool send_path(struct rsvp_psb *psb, struct nhop *nhop, struct s2l_list list,
		      uint32_t only_leaf)
{
	struct path_out *sent = get_path_out(psb, nhop, only_leaf);
	struct rsvp_builder builder;

	if (sent == NULL)
		return false;
	write_path(&builder, sent, list, true);
	if (builder.objects.overran && list.count == 1)
		write_path(&builder, sent, list, false);
	return sent->is_wanted = rsvp_tx_set(&sent->tx, nhop->neighbor, &builder);
}

/* If the leaves do not fit one Path, each gets its own (RFC 4875 section 5.2.3). */
static void send_paths(struct rsvp_psb *psb, struct nhop *nhop, struct s2l_list list)
{
	bool must_split = rsvp_is_p2mp(&list.path->session) && list.path->s2l_count > 1 &&
			  rsvp_sends_single_s2l(psb->lsp->node->ports[nhop->id.port].config);

	if (!must_split && send_path(psb, nhop, list, 0))
		return;
	for (size_t i = 0; i < list.count; i++) {
		if ((!must_split && list.count == 1) ||
		    !send_path(psb, nhop, (struct s2l_list){list.path, list.routes + i, 1},
			       list.routes[i]->leaf))
			list.routes[i]->error = ERROR_SYSTEM;
	}
}

/* If an increase is refused, the existing reservation stays (RFC 2205 section 2.5). */
static uint32_t admit(struct rsvp_psb *psb, struct nhop *nhop, const struct rsvp_message *path)
{
	struct path_out *sent;

	if (nhop == NULL)
		return ERROR_SYSTEM;
	if (nhop->is_preempted)
		return ERROR_PREEMPTED;
	if (psb->ttl == 0)
		return ERROR_LOOP;
	if (rsvp_admit(nhop, rsvp_rate_kbps(&path->traffic), path->setup_priority,
		       path->hold_priority))
		return ERROR_NONE;
	LIST_FOREACH (sent, &psb->paths_out, in_psb)
		sent->is_wanted |= sent->nhop == nhop;
	return ERROR_NO_BANDWIDTH;
}

void rsvp_forward_path(struct rsvp_psb *psb, const struct rsvp_message *path,
		       struct leaf_routes routes, struct neighbor_id next)
{
	struct rsvp_neighbor *neighbor = rsvp_neighbor_get(psb->lsp->rsvp, next);
	struct nhop *nhop = neighbor != NULL ? rsvp_nhop_get(psb->lsp, neighbor) : NULL;
	struct leaf_route *own[RSVP_MAX_LEAVES];
	struct s2l_list list = {path, own, 0};
	uint32_t error = admit(psb, nhop, path);

	for (struct leaf_route *route = routes.items; route < routes.items + routes.count;
	     route++) {
		if (!route->is_done && memcmp(&route->next, &next, sizeof(next)) == 0) {
			route->is_done = true;
			route->error = error;
			own[list.count++] = route;
		}
	}
	if (error == ERROR_NONE && list.count > 0)
		send_paths(psb, nhop, list);
	if (nhop != NULL)
		rsvp_nhop_release(nhop);
}
