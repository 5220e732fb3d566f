/* RSVP-TE's socket methods and metrics. */
#include "control/proto/rsvp/tunnel.h"

static json_t *add(struct rpc_call *call, const struct rsvp_spec *spec)
{
	const struct protocol_context *context = call->context;

	if (context->node == NULL)
		return rpc_refuse(call, RPC_INVALID_PARAMS,
				  "with \"linux\": false no protocol runs");

	struct rsvp *rsvp = rsvp_of(context->node);
	bool is_known = map_find(&rsvp->tunnels, spec->name) != NULL;

	if (!is_known && rsvp->tunnels.count == MAX_LSPS)
		return rpc_refuse(call, RPC_LIMIT_REACHED,
				  "the router is the head-end of %d LSPs, which is the limit",
				  MAX_LSPS);
	if (!rsvp_set_lsp(context->node, spec, FLOW_OWNER_API))
		return rpc_refuse(call, RPC_INTERNAL_ERROR, "out of memory");
	json_object_del(rsvp->file_lsps, spec->name);
	json_object_set(rsvp->added_lsps, spec->name, call->params.value);
	return json_pack("{sb}", "replaced", is_known);
}

static json_t *add_lsp(struct rpc_call *call)
{
	const struct protocol_context *context = call->context;
	struct rsvp_spec spec;
	json_t *result =
		rsvp_read_lsp(&call->params, context->config, &spec) ? add(call, &spec) : NULL;

	rsvp_spec_free(&spec);
	return result;
}

/* Returns NULL after failing the call. rsvp_read_lsp_name() refuses the names of RMM's LSPs. */
static struct rsvp_tunnel *find_named(struct rpc_call *call)
{
	const struct protocol_context *context = call->context;
	struct field field = field_member(&call->params, "name");
	char name[MAX_LSP_NAME + 1];

	if (!field_object(call->params, WORDS("name")) || !field_require(&call->params, "name") ||
	    !rsvp_read_lsp_name(field, name))
		return NULL;

	struct rsvp_tunnel *tunnel =
		context->node != NULL ? map_find(&rsvp_of(context->node)->tunnels, name) : NULL;

	if (tunnel == NULL) {
		call->code = RPC_NOT_FOUND;
		field_fail(field, "is not the name of an LSP that begins here");
	}
	return tunnel;
}

static json_t *delete_lsp(struct rpc_call *call)
{
	struct rsvp_tunnel *tunnel = find_named(call);

	if (tunnel == NULL)
		return NULL;
	json_object_del(tunnel->rsvp->file_lsps, tunnel->spec.name);
	json_object_del(tunnel->rsvp->added_lsps, tunnel->spec.name);
	rsvp_delete_lsp(tunnel);
	return json_object();
}

static json_t *reroute_lsp(struct rpc_call *call)
{
	struct rsvp_tunnel *tunnel = find_named(call);

	if (tunnel == NULL)
		return NULL;
	rsvp_tunnel_reroute(tunnel);
	return json_object();
}

static bool read_word(struct field field, const char *const *choices, const char **word)
{
	return field_choice(field, choices, &(unsigned){0}) && field_string(field, word);
}

static json_t *list_lsps(struct rpc_call *call)
{
	const struct protocol_context *context = call->context;
	const struct field *params = &call->params;
	struct field cursor = field_member(params, "cursor");
	struct lsp_filter filter = {0};

	if (!field_object(*params, WORDS("name", "role", "state", "limit", "cursor")) ||
	    !field_string(field_member(params, "name"), &filter.name) ||
	    !read_word(field_member(params, "role"),
		       WORDS("head", "transit", "branch", "bud", "egress"), &filter.role) ||
	    !read_word(field_member(params, "state"),
		       WORDS("signalling", "up", "partial", "changing", "down"), &filter.state) ||
	    !rpc_read_page(params, &filter.limit, &filter.cursor))
		return NULL;

	json_t *page = context->node != NULL ? rsvp_show(context->node, &filter)
					     : json_pack("{s[] sn}", "lsps", "cursor");

	if (page == NULL)
		field_fail(cursor, "is not a cursor that lsp.list gave");
	return page;
}

const struct rpc_method rsvp_methods[] = {
	{"lsp.add", add_lsp},
	{"lsp.delete", delete_lsp},
	{"lsp.reroute", reroute_lsp},
	{"lsp.list", list_lsps},
	{0},
};

const struct metric rsvp_metrics[] = {{"lsps", "LSPs that begin here.", "lsps", NULL, 0}, {0}};

void rsvp_count_for_metrics(const struct node *node, json_t *router, json_t *ports)
{
	(void)ports;
	json_object_set_new(router, "lsps",
			    json_integer(node != NULL ? (int)rsvp_count_tunnels(node) : 0));
}
