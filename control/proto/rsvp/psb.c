/* Path state blocks: storing a Path, and working out the messages that follow from it. */
#include <stdlib.h>

#include "control/proto/rsvp/state.h"

enum {
	/* The limit on PSBs is this many times max_trees. */
	PSBS_PER_TREE = 4,
};

void rsvp_psb_mark_dirty(struct rsvp_psb *psb)
{
	work_queue_add(&psb->lsp->rsvp->dirty, &psb->work);
}

static void set_egress(struct rsvp_psb *psb, bool is_egress)
{
	struct rsvp_lsp *lsp = psb->lsp;
	bool was_egress = lsp->egress_count > 0;

	lsp->egress_count += is_egress - psb->is_egress;
	psb->is_egress = is_egress;
	if (was_egress != (lsp->egress_count > 0))
		rsvp_lsp_publish(lsp);
}

/* Hands the Path's opaque object to the handler. `path` is NULL if the PSB no longer ends here. */
static void deliver_opaque(struct rsvp_psb *psb, const struct rsvp_message *path)
{
	const struct rsvp_lsp *lsp = psb->lsp;
	const struct rsvp_opaque_handler *handler = lsp->rsvp->opaque_handler;
	void *old = psb->opaque_state;
	struct reader opaque;

	if (handler == NULL)
		return;
	psb->opaque_state = NULL;
	if (path != NULL && rsvp_find_private(path->objects, TYPE_OPAQUE, &opaque))
		psb->opaque_state = handler->added(lsp->node, psb, lsp->key.sender, opaque);
	if (old != NULL)
		handler->removed(old);
}

void rsvp_set_opaque_handler(struct node *node, const struct rsvp_opaque_handler *handler)
{
	MAP_FOREACH (struct rsvp_lsp, lsp, &rsvp_of(node)->lsps) {
		MAP_FOREACH (struct rsvp_psb, psb, &lsp->psbs)
			deliver_opaque(psb, NULL);
	}
	rsvp_of(node)->opaque_handler = handler;
}

void rsvp_psb_remove(struct rsvp_psb *psb)
{
	struct rsvp_lsp *lsp = psb->lsp;
	struct phop *phop = psb->phop;

	while (!LIST_EMPTY(&psb->paths_out))
		rsvp_path_out_remove(LIST_FIRST(&psb->paths_out));
	deliver_opaque(psb, NULL);
	set_egress(psb, false);
	rsvp_tx_drop(&psb->resv);
	rsvp_soft_state_stop(&psb->soft);
	work_queue_remove(&lsp->rsvp->dirty, &psb->work);
	lsp->rsvp->psb_count--;
	free(psb->objects);
	map_delete(&lsp->psbs, psb);
	if (phop != NULL) {
		phop->psb_count--;
		rsvp_phop_release(phop);
	}
	if (lsp->phops.count > 1)
		rsvp_lsp_publish(lsp);
	rsvp_lsp_release(lsp);
}

static void on_cleanup_timeout(struct timer *timer)
{
	struct rsvp_psb *psb = CONTAINER_OF(timer, struct rsvp_psb, soft.cleanup_timer);

	/* The PHOP may still be alive, and must not think that the reservation holds. */
	if (psb->has_resv)
		rsvp_send_resv_tear(psb);
	rsvp_psb_remove(psb);
}

static struct rsvp_psb *add(struct rsvp_lsp *lsp, struct rsvp_neighbor *neighbor,
			    const struct path_key *key)
{
	struct rsvp *rsvp = lsp->rsvp;
	struct phop *phop = neighbor != NULL ? rsvp_phop_get(lsp, neighbor) : NULL;
	size_t limit = (size_t)PSBS_PER_TREE * lsp->node->settings->max_trees;
	bool has_room = (neighbor == NULL || phop != NULL) && rsvp->psb_count < limit;
	struct rsvp_psb *psb = has_room ? map_add(&lsp->psbs, key, sizeof(*psb)) : NULL;

	if (psb != NULL) {
		*psb = (struct rsvp_psb){*key, lsp, phop,
					 .soft.cleanup_timer.fire = on_cleanup_timeout};
		rsvp->psb_count++;
	}
	if (phop != NULL) {
		phop->psb_count += psb != NULL;
		rsvp_phop_release(phop);
	}
	return psb;
}

struct rsvp_psb *rsvp_psb_store(struct rsvp_lsp *lsp, struct rsvp_neighbor *neighbor,
				const struct rsvp_message *path)
{
	struct path_key key = {path->sender.sub_group,
			       neighbor != NULL ? neighbor->id : (struct neighbor_id){0}};
	struct rsvp_psb *psb = map_find(&lsp->psbs, &key);

	if (psb != NULL && reader_equal(path->state, reader_over(psb->objects, psb->length)))
		return psb;

	uint8_t *objects = duplicate(path->state.next, path->state.left);

	if (objects == NULL || (psb == NULL && (psb = add(lsp, neighbor, &key)) == NULL)) {
		free(objects);
		return NULL;
	}
	free(psb->objects);
	psb->objects = objects;
	psb->length = path->state.left;
	psb->ttl = neighbor != NULL ? path->ttl - (path->ttl > 0) : RSVP_FIRST_TTL;
	psb->has_new_path = true;
	rsvp_psb_mark_dirty(psb);
	return psb;
}

void rsvp_begin_upstream(const struct rsvp_psb *psb, struct rsvp_builder *builder, uint8_t type)
{
	rsvp_begin(builder, type, psb->lsp->node,
		   psb->phop != NULL ? (uint16_t)psb->phop->id.port : PORT_NONE);
	rsvp_put_session(&builder->objects, &psb->lsp->key.session);
}

void rsvp_send_upstream(const struct rsvp_psb *psb, const struct rsvp_builder *builder)
{
	if (psb->phop != NULL) {
		rsvp_send_once(psb->phop->neighbor, builder);
	} else if (!builder->objects.overran) {
		struct rsvp_message message =
			rsvp_reread(builder->header.type, rsvp_written(&builder->objects));

		rsvp_instance_receive(psb->lsp->head, &message);
	}
}

void rsvp_begin_path_err(const struct rsvp_psb *psb, struct rsvp_builder *builder,
			 const struct rsvp_error_spec *error)
{
	struct reader objects = reader_over(psb->objects, psb->length);

	rsvp_begin_upstream(psb, builder, RSVP_PATH_ERR);
	rsvp_put_error(&builder->objects, error);
	rsvp_copy_class(&builder->objects, objects, CLASS_SENDER);
	rsvp_copy_class(&builder->objects, objects, CLASS_TSPEC);
}

/* Sends one PathErr for each distinct error, listing its leaves. */
static void send_path_errs(struct rsvp_psb *psb, struct leaf_routes routes)
{
	const struct leaf_route *end = routes.items + routes.count;

	for (struct leaf_route *first = routes.items; first < end; first++) {
		struct rsvp_error_spec error = {psb->lsp->node->id, 0, first->error};
		struct rsvp_builder builder;

		if (error.error == ERROR_NONE)
			continue;
		psb->has_failures = true;
		rsvp_begin_path_err(psb, &builder, &error);
		for (struct leaf_route *route = first; route < end; route++) {
			if (route->error != error.error ||
			    writer_room(&builder.objects) < SUBOBJECT_SIZE)
				continue;
			route->error = ERROR_NONE;
			if (rsvp_is_p2mp(&psb->lsp->key.session))
				rsvp_put_number(&builder.objects, CLASS_S2L, route->leaf);
		}
		rsvp_send_upstream(psb, &builder);
	}
}

static void tear_unwanted_paths(struct rsvp_psb *psb)
{
	for (struct path_out *sent = LIST_FIRST(&psb->paths_out), *next; sent != NULL;
	     sent = next) {
		next = LIST_NEXT(sent, in_psb);
		if (sent->is_wanted)
			sent->is_wanted = false;
		else
			rsvp_path_out_remove(sent);
	}
}

void rsvp_psb_update(struct work_item *work)
{
	struct rsvp_psb *psb = CONTAINER_OF(work, struct rsvp_psb, work);
	struct rsvp_lsp *lsp = psb->lsp;
	struct rsvp_message path = psb_path(psb);
	struct leaf_routes routes = rsvp_route_leaves(lsp, &path);
	bool is_egress = false;

	psb->has_failures = routes.items == NULL;
	if (routes.items != NULL) {
		lsp->bandwidth_kbps = rsvp_rate_kbps(&path.traffic);
		for (size_t i = 0; i < routes.count; i++) {
			is_egress |= routes.items[i].is_egress;
			if (!routes.items[i].is_done)
				rsvp_forward_path(psb, &path, routes, routes.items[i].next);
		}
		tear_unwanted_paths(psb);
		if (psb->has_new_path || is_egress != psb->is_egress)
			deliver_opaque(psb, is_egress ? &path : NULL);
		psb->has_new_path = false;
		set_egress(psb, is_egress);
		if (lsp->phops.count > 1)
			rsvp_lsp_publish(lsp);
		send_path_errs(psb, routes);
		rsvp_resv_update(psb, &path);
	}
	if (psb->has_failures)
		timer_arm_within(lsp->node->timers, &lsp->rsvp->retry_timer,
				 rsvp_refresh_us(lsp->node));
	free(routes.items);
}
