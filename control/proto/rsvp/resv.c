/* Resv, ResvTear, ResvErr and ResvConf as they arrive. */
#include <stdlib.h>

#include "control/proto/rsvp/state.h"

/* Begins a ResvErr or a ResvConf, up to its FILTER_SPEC. `message` gives session and style. */
static void begin_downstream(struct rsvp_builder *builder, uint8_t type,
			     const struct rsvp_neighbor *neighbor,
			     const struct rsvp_message *message,
			     const struct rsvp_error_spec *error, uint32_t confirm_to)
{
	struct writer *out = &builder->objects;

	rsvp_begin_to(neighbor, builder, type);
	rsvp_copy_class(out, message->objects, CLASS_SESSION);
	if (type == RSVP_RESV_ERR)
		rsvp_put_pair(out, CLASS_HOP, TYPE_PLAIN, rsvp_local_address(neighbor),
			      neighbor->id.port);
	rsvp_put_error(out, error);
	if (type == RSVP_RESV_CONF)
		rsvp_put_number(out, CLASS_CONFIRM, builder->header.to = confirm_to);
	rsvp_copy_class(out, message->objects, CLASS_STYLE);
	rsvp_put_traffic(out, CLASS_FLOWSPEC, &message->traffic);
}

void rsvp_refuse_resv(struct rsvp_neighbor *neighbor, const struct rsvp_message *resv,
		      const struct rsvp_filter_spec *filter, uint32_t error)
{
	struct rsvp_builder builder;

	begin_downstream(&builder, RSVP_RESV_ERR, neighbor, resv,
			 &(struct rsvp_error_spec){neighbor->node->id, 0, error}, 0);
	if (filter != NULL)
		rsvp_put_sender(&builder.objects, CLASS_FILTER, &resv->session, &filter->sender);
	else
		rsvp_copy_class(&builder.objects, resv->objects, CLASS_FILTER);
	rsvp_copy_class(&builder.objects, filter != NULL ? filter->objects : resv->objects,
			CLASS_S2L);
	rsvp_send_once(neighbor, &builder);
}

static void send_downstream(struct path_out *sent, uint8_t type, const struct rsvp_message *message,
			    const struct rsvp_error_spec *error)
{
	const struct rsvp_lsp *lsp = sent->nhop->lsp;
	struct rsvp_sender sender = lsp_sender(lsp, sent->key.sub_group);
	struct rsvp_builder builder;

	begin_downstream(&builder, type, sent->nhop->neighbor, message, error,
			 sent->rsb.confirm_to);
	rsvp_put_sender(&builder.objects, CLASS_FILTER, &lsp->key.session, &sender);
	rsvp_copy_class(&builder.objects, tx_objects(sent->tx), CLASS_S2L);
	rsvp_send_once(sent->nhop->neighbor, &builder);
	if (type == RSVP_RESV_CONF) {
		sent->rsb.confirm_to = 0;
		rsvp_psb_mark_dirty(sent->psb);
	}
}

static bool is_usable_label(const struct rsvp_message *filter)
{
	return rsvp_has(filter, CLASS_LABEL) && filter->label <= LABEL_MAX &&
	       (filter->label >= LABEL_FIRST_UNRESERVED || filter->label == LABEL_IMPLICIT_NULL ||
		label_is_explicit_null(filter->label));
}

/* Returns false if memory ran out. */
static bool store_rsb(struct path_out *sent, const struct rsvp_message *resv, struct reader filter)
{
	struct writer kept = writer_over(malloc(resv->objects.left), resv->objects.left);

	if (kept.start == NULL)
		return false;
	for (struct rsvp_object object; rsvp_next_object(&filter, &object);) {
		if (object.class == CLASS_RRO || object.class == CLASS_S2L ||
		    object.class == CLASS_SRRO)
			rsvp_put_object(&kept, &object);
	}
	rsvp_copy_forwarded(&kept, resv->objects);
	if (sent->rsb.objects == NULL || !reader_equal(rsb_objects(sent), rsvp_written(&kept)))
		rsvp_psb_mark_dirty(sent->psb);
	sent->nhop->rsb_count += sent->rsb.objects == NULL;
	free(sent->rsb.objects);
	sent->rsb.objects = kept.start;
	sent->rsb.length = kept.length;
	return true;
}

static uint32_t receive_filter_spec(struct path_out *sent, struct rsvp_neighbor *neighbor,
				    const struct rsvp_message *resv, struct reader objects)
{
	struct rsvp_message filter = rsvp_reread(RSVP_RESV, objects);
	struct nhop *nhop = sent->nhop;
	bool has_changed = nhop->rsb_count == 0 || nhop->label != filter.label;
	enum id_order order = rsvp_compare_id(&sent->rsb.soft, resv);

	if (order == ID_OLDER)
		return ERROR_NONE;
	if (!is_usable_label(&filter))
		return ERROR_BAD_LABEL;
	if (!rsvp_soft_state_start(&sent->rsb.soft, neighbor, resv) ||
	    !store_rsb(sent, resv, objects))
		return ERROR_SYSTEM;
	rsvp_tx_implicit_ack(sent->tx);
	nhop->label = filter.label;
	if (has_changed)
		rsvp_lsp_publish(nhop->lsp);
	if (order == ID_NEWER && resv->confirm_to != 0) {
		sent->rsb.confirm_to = resv->confirm_to;
		rsvp_psb_mark_dirty(sent->psb);
		if (nhop->lsp->head != NULL)
			send_downstream(sent, RSVP_RESV_CONF, resv,
					&(struct rsvp_error_spec){.node = nhop->lsp->key.sender});
	}
	return ERROR_NONE;
}

void rsvp_receive_resv(struct rsvp_neighbor *neighbor, const struct rsvp_message *resv)
{
	struct reader objects = resv->objects;
	bool has_session = map_next_under(&neighbor->rsvp->lsps, &resv->session,
					  sizeof(resv->session), NULL) != NULL;

	if (resv->style != STYLE_FIXED_FILTER && resv->style != STYLE_SHARED_EXPLICIT) {
		rsvp_refuse_resv(neighbor, resv, NULL, ERROR_UNKNOWN_STYLE);
		return;
	}
	for (struct rsvp_filter_spec filter; rsvp_next_filter_spec(&objects, &filter);) {
		struct path_out *sent =
			rsvp_path_out_find(neighbor, &resv->session, &filter.sender);

		if (rsvp_tombstone_matches(neighbor, resv, &filter.sender))
			continue;

		uint32_t error = sent != NULL
					 ? receive_filter_spec(sent, neighbor, resv, filter.objects)
				 : has_session ? ERROR_NO_SENDER
					       : ERROR_NO_PATH;

		if (error != ERROR_NONE)
			rsvp_refuse_resv(neighbor, resv, &filter, error);
	}
}

void rsvp_receive_resv_tear(struct rsvp_neighbor *neighbor, const struct rsvp_message *tear)
{
	struct reader objects = tear->objects;

	for (struct rsvp_filter_spec filter; rsvp_next_filter_spec(&objects, &filter);) {
		struct path_out *sent =
			rsvp_path_out_find(neighbor, &tear->session, &filter.sender);

		if (sent == NULL || rsvp_compare_id(&sent->rsb.soft, tear) == ID_OLDER)
			continue;
		rsvp_psb_mark_dirty(sent->psb);
		if (rsvp_clear_s2ls(sent->rsb.objects, sent->rsb.length, filter.objects))
			continue;
		rsvp_tombstone_add(neighbor, tear, &filter.sender);
		rsvp_rsb_clear(sent);
	}
}

/* If the PHOP says that it has no such Path, the PSB expires at once. All else is relayed. */
static void relay(struct rsvp_psb *psb, const struct rsvp_message *message)
{
	bool is_confirmation = message->type == RSVP_RESV_CONF;
	struct path_out *sent;

	if (!is_confirmation &&
	    (message->error.error == ERROR_NO_PATH || message->error.error == ERROR_NO_SENDER)) {
		if (rsvp_compare_id(&psb->soft, message) != ID_OLDER)
			timer_arm(psb->lsp->node->timers, &psb->soft.cleanup_timer, 0);
		return;
	}
	LIST_FOREACH (sent, &psb->paths_out, in_psb) {
		if (is_confirmation ? sent->rsb.confirm_to != 0 : sent->rsb.objects != NULL)
			send_downstream(sent, message->type, message, &message->error);
	}
}

void rsvp_relay_downstream(struct rsvp_neighbor *neighbor, const struct rsvp_message *message)
{
	struct reader objects = message->objects;

	for (struct rsvp_filter_spec filter; rsvp_next_filter_spec(&objects, &filter);) {
		struct lsp_key key = lsp_key_of(&message->session, &filter.sender);
		const struct rsvp_lsp *lsp = map_find(&neighbor->rsvp->lsps, &key);

		if (lsp == NULL || lsp->head != NULL)
			continue;
		/* A ResvConf's source is its originator, so only its port identifies the PHOP. */
		MAP_FOREACH_UNDER (struct rsvp_psb, psb, &lsp->psbs, &filter.sender.sub_group) {
			if (message->type == RSVP_RESV_CONF
				    ? psb->phop->id.port == neighbor->id.port
				    : psb->phop->neighbor == neighbor)
				relay(psb, message);
		}
	}
}
