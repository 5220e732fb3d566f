/* The Resv that this router sends for a Path: RFC 3209 section 4, and RFC 4875 section 6. */
#include "control/proto/rsvp/state.h"

enum {
	LABEL_IS_GLOBAL = 0x01,
};

/* A FILTER_SPEC's list of S2L sub-LSPs and recorded routes, as it is being written. */
struct filter_builder {
	struct writer *out;
	const struct rsvp_psb *psb;
	const struct rsvp_message *path;
	bool has_rro;
	size_t leaf_count;
};

static void put_rro(const struct filter_builder *filter, bool adds_self, struct reader downstream)
{
	const uint8_t label_header[] = {SUBOBJECT_LABEL, SUBOBJECT_SIZE, LABEL_IS_GLOBAL,
					TYPE_PLAIN};
	const struct phop *phop = filter->psb->phop;
	bool is_first = filter->leaf_count == 0;
	struct writer *out = filter->out;

	if (!filter->has_rro || (downstream.left == 0 && (!adds_self || phop == NULL)))
		return;

	size_t start = rsvp_begin_object(out, is_first ? CLASS_RRO : CLASS_SRRO,
					 is_first ? TYPE_PLAIN : TYPE_SECONDARY);

	if (adds_self && phop != NULL) {
		rsvp_put_hop_subobject(out, rsvp_local_address(phop->neighbor), false);
		if (filter->path->attribute_flags & FLAG_RECORD_LABELS) {
			writer_copy(out, label_header, sizeof(label_header));
			writer_be32(out, phop->label);
		}
	}
	writer_copy(out, downstream.next, downstream.left);
	rsvp_end_object(out, start);
}

/* The first leaf's RRO goes before its S2L object, and each other's SRRO after it. */
static void put_s2l(struct filter_builder *filter, uint32_t address, bool adds_self,
		    struct reader downstream)
{
	if (filter->leaf_count == 0)
		put_rro(filter, true, downstream);
	if (rsvp_is_p2mp(&filter->path->session))
		rsvp_put_number(filter->out, CLASS_S2L, address);
	if (filter->leaf_count > 0)
		put_rro(filter, adds_self, downstream);
	filter->leaf_count++;
}

/* A Resv that lists no S2L sub-LSP counts for all the leaves of our Path. */
static void put_s2ls_of(struct filter_builder *filter, const struct path_out *sent)
{
	struct rsvp_message reply = rsvp_reread(RSVP_RESV, rsb_objects(sent));
	struct reader leaves = reply.s2l_count > 0 ? reply.objects : tx_objects(sent->tx);
	struct rsvp_s2l leaf;

	if (!rsvp_is_p2mp(&filter->path->session))
		put_s2l(filter, 0, true, reply.rro);
	for (bool is_first = true; rsvp_next_s2l(&leaves, is_first ? &reply.rro : NULL, &leaf);
	     is_first = false) {
		if (rsvp_has_s2l(tx_objects(sent->tx), leaf.address))
			put_s2l(filter, leaf.address, is_first,
				is_first || reply.s2l_count > 0 ? leaf.route : (struct reader){0});
	}
}

/* Returns whether any leaf is reached. */
static bool put_filter_spec(struct writer *out, const struct rsvp_psb *psb,
			    const struct rsvp_message *path, bool has_rro)
{
	struct filter_builder filter = {out, psb, path, has_rro && rsvp_has(path, CLASS_RRO), 0};
	struct reader leaves = path->objects;
	const struct path_out *sent;

	rsvp_put_sender(out, CLASS_FILTER, &path->session, &path->sender);
	rsvp_put_number(out, CLASS_LABEL, psb->phop != NULL ? psb->phop->label : 0);
	LIST_FOREACH (sent, &psb->paths_out, in_psb) {
		if (sent->rsb.objects != NULL)
			put_s2ls_of(&filter, sent);
	}
	if (psb->is_egress && !rsvp_is_p2mp(&path->session))
		put_s2l(&filter, 0, true, (struct reader){0});
	for (struct rsvp_s2l leaf; psb->is_egress && rsvp_next_s2l(&leaves, NULL, &leaf);) {
		if (leaf.address != 0 && node_has_address(psb->lsp->node, leaf.address))
			put_s2l(&filter, leaf.address, true, (struct reader){0});
	}
	return filter.leaf_count > 0;
}

/*
 * In shared-explicit style a Resv's list of senders replaces the last (RFC 2205 section 3.1.4). So
 * the point-to-point LSPs of a session that have the same PHOP are siblings, and share one Resv.
 * Returns the PSB of `lsp` that shares the Resv of `psb`, or NULL.
 */
static struct rsvp_psb *sibling_in(const struct rsvp_lsp *lsp, const struct rsvp_psb *psb)
{
	if (lsp == psb->lsp)
		return map_find(&lsp->psbs, &psb->key);
	if (rsvp_is_p2mp(&lsp->key.session) || !lsp->is_shared || !psb->lsp->is_shared ||
	    psb->phop == NULL || rsvp_sends_single_s2l(lsp->node->ports[psb->phop->id.port].config))
		return NULL;
	return map_find(&lsp->psbs, &psb->key);
}

static void begin(struct rsvp_builder *builder, uint8_t type, const struct rsvp_psb *psb,
		  const struct rsvp_message *path)
{
	rsvp_begin_upstream(psb, builder, type);
	rsvp_put_pair(&builder->objects, CLASS_HOP, TYPE_PLAIN,
		      psb->phop != NULL ? rsvp_local_address(psb->phop->neighbor) : 0, path->lih);
}

static void put_style(struct writer *out, const struct rsvp_lsp *lsp)
{
	rsvp_put_number(out, CLASS_STYLE,
			lsp->is_shared ? STYLE_SHARED_EXPLICIT : STYLE_FIXED_FILTER);
}

/* Copies what the RSBs hold for upstream: RESV_CONFIRM and unknown objects. Adds our own reply. */
static void put_from_downstream(struct writer *out, const struct rsvp_psb *psb)
{
	const struct rsvp *rsvp = psb->lsp->rsvp;
	uint32_t confirm_to = 0;
	const struct path_out *sent;

	LIST_FOREACH (sent, &psb->paths_out, in_psb) {
		if (sent->rsb.confirm_to != 0)
			confirm_to = confirm_to == 0 ? sent->rsb.confirm_to : node_of(rsvp)->id;
	}
	if (confirm_to != 0)
		rsvp_put_number(out, CLASS_CONFIRM, confirm_to);
	LIST_FOREACH (sent, &psb->paths_out, in_psb)
		rsvp_copy_forwarded(out, rsb_objects(sent));
	if (psb->opaque_state != NULL) {
		uint8_t bytes[RSVP_MAX_OPAQUE_SIZE];
		struct writer reply = writer_over(bytes, sizeof(bytes));

		rsvp->opaque_handler->reply(psb->opaque_state, &reply);
		rsvp_put_private(out, TYPE_OPAQUE_REPLY, rsvp_written(&reply));
	}
}

static void write_resv(struct rsvp_builder *builder, const struct rsvp_psb *owner,
		       const struct rsvp_message *widest, bool has_rro)
{
	const struct rsvp *rsvp = owner->lsp->rsvp;
	struct writer *out = &builder->objects;

	begin(builder, RSVP_RESV, owner, widest);
	rsvp_put_number(out, CLASS_TIME_VALUES, rsvp_refresh_us(node_of(rsvp)) / US_PER_MS);
	put_from_downstream(out, owner);
	put_style(out, owner->lsp);
	rsvp_put_traffic(out, CLASS_FLOWSPEC, &widest->traffic);
	MAP_FOREACH_UNDER (const struct rsvp_lsp, lsp, &rsvp->lsps, &owner->lsp->key.session) {
		const struct rsvp_psb *psb = sibling_in(lsp, owner);

		if (psb != NULL && psb->has_resv) {
			struct rsvp_message path = psb_path(psb);

			put_filter_spec(out, psb, &path, has_rro);
		}
	}
}

/* The sibling that sends the shared Resv: the one with the most bandwidth. NULL if none has one. */
static struct rsvp_psb *find_resv_owner(const struct rsvp_psb *psb)
{
	struct rsvp_psb *owner = NULL;

	MAP_FOREACH_UNDER (const struct rsvp_lsp, lsp, &psb->lsp->rsvp->lsps,
			   &psb->lsp->key.session) {
		struct rsvp_psb *sibling = sibling_in(lsp, psb);

		if (sibling != NULL && sibling->has_resv &&
		    (owner == NULL || lsp->bandwidth_kbps > owner->lsp->bandwidth_kbps))
			owner = sibling;
	}
	return owner;
}

static void send_resv(const struct rsvp_psb *psb)
{
	struct rsvp_psb *owner = find_resv_owner(psb);
	struct rsvp_builder builder;

	MAP_FOREACH_UNDER (const struct rsvp_lsp, lsp, &psb->lsp->rsvp->lsps,
			   &psb->lsp->key.session) {
		struct rsvp_psb *sibling = sibling_in(lsp, psb);

		if (sibling != NULL && sibling != owner)
			rsvp_tx_drop(&sibling->resv);
	}
	if (owner == NULL)
		return;

	struct rsvp_message path = psb_path(owner);

	write_resv(&builder, owner, &path, true);
	if (builder.objects.overran)
		write_resv(&builder, owner, &path, false);
	if (owner->phop == NULL)
		rsvp_send_upstream(owner, &builder);
	else if (!rsvp_tx_set(&owner->resv, owner->phop->neighbor, &builder))
		owner->has_failures = true;
}

void rsvp_send_resv_tear(const struct rsvp_psb *psb)
{
	struct rsvp_message path = psb_path(psb);
	struct rsvp_builder builder;

	begin(&builder, RSVP_RESV_TEAR, psb, &path);
	put_style(&builder.objects, psb->lsp);
	rsvp_put_sender(&builder.objects, CLASS_FILTER, &path.session, &path.sender);
	rsvp_send_upstream(psb, &builder);
}

static bool has_label(struct rsvp_psb *psb)
{
	struct rsvp_builder builder;

	if (psb->phop == NULL || rsvp_phop_label(psb->phop) != 0)
		return true;
	rsvp_begin_path_err(psb, &builder,
			    &(struct rsvp_error_spec){psb->lsp->node->id, 0, ERROR_NO_LABEL_LEFT});
	rsvp_send_upstream(psb, &builder);
	psb->has_failures = true;
	return false;
}

void rsvp_resv_update(struct rsvp_psb *psb, const struct rsvp_message *path)
{
	bool had_resv = psb->has_resv;

	/* A dry run, into a writer with no room, tells whether any leaf is reached. */
	psb->has_resv = put_filter_spec(&(struct writer){0}, psb, path, false) && has_label(psb);
	if (had_resv && !psb->has_resv)
		rsvp_send_resv_tear(psb);
	send_resv(psb);
}

void rsvp_resv_resend(struct rsvp_psb *psb)
{
	struct rsvp_psb *owner = psb->has_resv ? find_resv_owner(psb) : NULL;

	if (owner != NULL && owner->resv != NULL)
		rsvp_tx_trigger(owner->resv);
}
