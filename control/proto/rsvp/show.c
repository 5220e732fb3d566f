/* LSPs as JSON. */
#include <stdio.h>

#include "control/node/json.h"
#include "control/proto/rsvp/tunnel.h"
#include "lib/text.h"

/* A cursor is one of these, and then a tunnel's name or an LSP's key in hexadecimal. */
#define AFTER_TUNNEL "head:"
#define AFTER_LSP "lsp:"

static json_t *show_neighbor(const struct node *node, struct neighbor_id id, uint32_t label,
			     bool has_label)
{
	return json_pack("{so so so}", "port", json_port(node, id.port), "neighbor",
			 json_router(id.address), "label",
			 has_label ? json_integer(label) : json_null());
}

static json_t *describe_lsp(const struct rsvp_lsp *lsp)
{
	const struct node *node = lsp->node;
	const struct rsvp_session *session = &lsp->key.session;
	json_t *in = json_array();
	json_t *out = json_array();

	MAP_FOREACH (const struct phop, phop, &lsp->phops)
		json_array_insert_new(in, phop == lsp->active_phop ? 0 : json_array_size(in),
				      show_neighbor(node, phop->id, phop->label, phop->label != 0));
	MAP_FOREACH (const struct nhop, nhop, &lsp->nhops)
		json_array_append_new(
			out, show_neighbor(node, nhop->id, nhop->label, nhop->rsb_count > 0));
	return json_pack("{sb so sI si sI so so so}", "p2mp", rsvp_is_p2mp(session), "sender",
			 json_router(lsp->key.sender), "p2mp_id",
			 (json_int_t)(rsvp_is_p2mp(session) ? session->id : 0), "tunnel_id",
			 session->tunnel_id, "lsp_id", (json_int_t)lsp->key.lsp_id,
			 "bandwidth_mbps", json_thousandths(lsp->bandwidth_kbps), "in", in, "out",
			 out);
}

static const char *state_of_tunnel(const struct rsvp_tunnel *tunnel)
{
	size_t reached = 0;

	for (size_t i = 0; i < tunnel->spec.leaf_count; i++)
		reached += leaf_is_up(tunnel->active, tunnel->spec.leaves[i].address);
	if (reached == 0)
		return tunnel->backoffs.count > 0 || tunnel->spec.leaf_count == 0 ? "down"
										  : "signalling";
	if (reached < tunnel->spec.leaf_count)
		return "partial";
	return rsvp_instance_matches(tunnel->active) && tunnel->active->leaves.count == reached
		       ? "up"
		       : "changing";
}

static void add_routes(json_t *object, const struct sub_lsp *leaf)
{
	json_t *route = json_array();
	json_t *rro = json_array();
	struct reader hops = reader_over(leaf->rro, leaf->rro_length);
	struct ip_prefix prefix;

	for (const struct lsp_hop *hop = leaf->hops; hop < leaf->hops + leaf->hop_count; hop++)
		json_array_append_new(
			route, hop->is_loose ? json_pack("{so}", "loose", json_router(hop->address))
					     : json_router(hop->address));
	for (struct reader hop; rsvp_next_subobject(&hops, &hop);) {
		if (rsvp_subobject_prefix(hop, &prefix))
			json_array_append_new(rro, json_address(&prefix.address));
	}
	json_object_update_new(object,
			       json_pack("{so so so*}", "route", route, "recorded", rro, "delay_ms",
					 leaf->delay_us != DELAY_UNBOUNDED
						 ? json_thousandths(leaf->delay_us)
						 : NULL));
}

static json_t *show_leaf(const struct rsvp_tunnel *tunnel, uint32_t address)
{
	const struct sub_lsp *leaf = instance_leaf(tunnel->active, address);
	const struct leaf_backoff *backoff = map_find(&tunnel->backoffs, &address);
	json_t *object = json_pack("{so ss}", "address", json_router(address), "state",
				   leaf != NULL && leaf->state == LEAF_UP ? "up"
				   : backoff != NULL			  ? "down"
									  : "signalling");

	if (leaf != NULL)
		add_routes(object, leaf);
	if (backoff != NULL)
		json_object_update_new(
			object, json_pack("{ss ss}", "reason", join_failure_name(backoff->cause),
					  "detail", join_failure_meaning(backoff->cause)));
	if (backoff != NULL && backoff->error.error != ERROR_NONE)
		json_object_set_new(object, "error",
				    json_pack("{so si si ss}", "node",
					      json_router(backoff->error.node), "code",
					      (int)(backoff->error.error >> 16), "value",
					      (int)(backoff->error.error & 0xffff), "meaning",
					      rsvp_error_meaning(backoff->error.error)));
	return object;
}

static json_t *show_tunnel(const struct rsvp_tunnel *tunnel)
{
	const struct rsvp_spec *spec = &tunnel->spec;
	json_t *leaves = json_array();
	json_t *channels = json_array();

	for (size_t i = 0; i < spec->leaf_count; i++)
		json_array_append_new(leaves, show_leaf(tunnel, spec->leaves[i].address));
	for (size_t i = 0; i < spec->channel_count; i++)
		json_array_append_new(
			channels,
			json_pack("{so so}", "source", json_address(&spec->channels[i].key.source),
				  "group", json_address(&spec->channels[i].key.group)));

	json_t *entry = json_pack(
		"{ss ss ss ss sb so si si so so s[] s[]}", "name", spec->name, "role", "head",
		"state", state_of_tunnel(tunnel), "owner", protocol_owner_name(tunnel->owner),
		"p2mp", spec->is_p2mp, "bandwidth_mbps", json_thousandths(spec->bandwidth_kbps),
		"setup_priority", spec->setup_priority, "hold_priority", spec->hold_priority,
		"leaves", leaves, "channels", channels, "in", "out");

	if (spec->dscp != DSCP_UNSET)
		json_object_set_new(entry, "dscp", json_integer(spec->dscp));
	if (tunnel->active != NULL)
		json_object_update_new(entry, describe_lsp(tunnel->active->lsp));
	return entry;
}

static const char *role_of(const struct rsvp_lsp *lsp)
{
	if (lsp->egress_count > 0)
		return lsp->nhops.count > 0 ? "bud" : "egress";
	return lsp->nhops.count > 1 ? "branch" : "transit";
}

static const char *state_of(const struct rsvp_lsp *lsp)
{
	size_t reserved = 0;
	size_t failing = 0;

	MAP_FOREACH (const struct rsvp_psb, psb, &lsp->psbs) {
		reserved += psb->has_resv;
		failing += psb->has_failures;
	}
	if (reserved == 0)
		return failing > 0 ? "down" : "signalling";
	return reserved < lsp->psbs.count || failing > 0 ? "partial" : "up";
}

struct lsp_name {
	char text[4 * UINT8_MAX + 1];
};

/* A session name comes from another router, and may be any bytes. */
static PRINTF_LIKE(1, 2) struct lsp_name safe_name(const char *format, ...)
{
	struct lsp_name name;
	va_list arguments;

	va_start(arguments, format);
	text_format_safely(name.text, sizeof(name.text), format, arguments);
	va_end(arguments);
	return name;
}

static bool passes(const char *wanted, const char *actual)
{
	return wanted == NULL || strcmp(wanted, actual) == 0;
}

/* NULL if the filter leaves it out. */
static json_t *show_lsp(const struct rsvp_lsp *lsp, const struct lsp_filter *filter)
{
	if (lsp->head != NULL || !passes(filter->role, role_of(lsp)) ||
	    !passes(filter->state, state_of(lsp)))
		return NULL;

	struct rsvp_message path = psb_path(map_after(&lsp->psbs, NULL));
	struct lsp_name name = safe_name("%.*s", (int)path.name.left,
					 path.name.left > 0 ? (const char *)path.name.next : "");

	if (!passes(filter->name, name.text))
		return NULL;

	json_t *entry = json_pack("{ss ss ss si si}", "name", name.text, "role", role_of(lsp),
				  "state", state_of(lsp), "setup_priority", path.setup_priority,
				  "hold_priority", path.hold_priority);

	json_object_update_new(entry, describe_lsp(lsp));
	if (!rsvp_is_p2mp(&lsp->key.session))
		json_object_set_new(entry, "egress", json_router(lsp->key.session.id));
	return entry;
}

static json_t *cursor_after(const struct rsvp_lsp *lsp)
{
	char text[sizeof(AFTER_LSP) + 2 * sizeof(lsp->key)] = AFTER_LSP;

	for (size_t i = 0; i < sizeof(lsp->key); i++)
		text_append(text, sizeof(text), "%02x", ((const uint8_t *)&lsp->key)[i]);
	return json_string(text);
}

static bool read_key(const char *text, struct lsp_key *key)
{
	bool is_valid = strlen(text) == 2 * sizeof(*key) &&
			strspn(text, "0123456789abcdef") == 2 * sizeof(*key);

	for (size_t i = 0; is_valid && i < sizeof(*key); i++)
		is_valid = sscanf(text + 2 * i, "%2hhx", (uint8_t *)key + i) == 1;
	return is_valid;
}

/* Each returns the cursor if the page has become full, and else NULL. */
static json_t *add_tunnels(json_t *page, const struct rsvp *rsvp, const char *after,
			   const struct lsp_filter *filter)
{
	char name[MAX_LSP_NAME + 1] = "";

	text_append(name, sizeof(name), "%s", after);
	for (const struct rsvp_tunnel *tunnel = map_after(&rsvp->tunnels, name);
	     tunnel != NULL && passes(filter->role, "head");
	     tunnel = map_after(&rsvp->tunnels, tunnel)) {
		if (passes(filter->name, tunnel->spec.name) &&
		    passes(filter->state, state_of_tunnel(tunnel)))
			json_array_append_new(page, show_tunnel(tunnel));
		if (json_array_size(page) == filter->limit)
			return json_sprintf(AFTER_TUNNEL "%s", tunnel->spec.name);
	}
	return NULL;
}

static json_t *add_lsps(json_t *page, const struct rsvp *rsvp, const struct lsp_key *after,
			const struct lsp_filter *filter)
{
	for (const struct rsvp_lsp *lsp = map_after(&rsvp->lsps, after); lsp != NULL;
	     lsp = map_after(&rsvp->lsps, lsp)) {
		json_array_append_new(page, show_lsp(lsp, filter));
		if (json_array_size(page) == filter->limit)
			return cursor_after(lsp);
	}
	return NULL;
}

json_t *rsvp_show(const struct node *node, const struct lsp_filter *filter)
{
	const char *cursor = filter->cursor != NULL ? filter->cursor : AFTER_TUNNEL;
	bool is_at_tunnels = strncmp(cursor, AFTER_TUNNEL, strlen(AFTER_TUNNEL)) == 0;
	struct lsp_key after = {0};

	if (!is_at_tunnels && (strncmp(cursor, AFTER_LSP, strlen(AFTER_LSP)) != 0 ||
			       !read_key(cursor + strlen(AFTER_LSP), &after)))
		return NULL;

	json_t *page = json_array();
	json_t *next = is_at_tunnels ? add_tunnels(page, rsvp_of(node),
						   cursor + strlen(AFTER_TUNNEL), filter)
				     : NULL;

	return json_pack("{so so?}", "lsps", page, "cursor",
			 next != NULL ? next : add_lsps(page, rsvp_of(node), &after, filter));
}
