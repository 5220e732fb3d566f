/* RSVP-TE's socket methods and metrics. */
#include "control/proto/rsvp/state.h"

static json_t *add(struct rpc_call *call, const struct rsvp_spec *spec)
{
	const struct protocol_context *context = call->context;

	if (context->node == NULL)
		return rpc_refuse(call, RPC_INVALID_PARAMS,
				  "with \"linux\": false no protocol runs");

	enum lsp_result result = rsvp_set_lsp(context->node, spec, FLOW_OWNER_API);

	if (result == LSP_TOO_MANY)
		return rpc_refuse(call, RPC_LIMIT_REACHED,
				  "the router is the head-end of %d LSPs, which is the limit",
				  MAX_LSPS);
	if (result == LSP_NO_MEMORY)
		return rpc_refuse(call, RPC_INTERNAL_ERROR, "out of memory");
	json_object_del(rsvp_of(context->node)->file_lsps, spec->name);
	json_object_set(rsvp_of(context->node)->added_lsps, spec->name, call->params.value);
	return json_pack("{sb}", "replaced", result == LSP_CHANGED);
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

static json_t *act_on_named(struct rpc_call *call,
			    bool (*act)(struct node *node, const char name[MAX_LSP_NAME + 1]))
{
	const struct protocol_context *context = call->context;
	struct field field = field_member(&call->params, "name");
	char name[MAX_LSP_NAME + 1];

	if (!field_object(call->params, WORDS("name")) || !field_require(&call->params, "name") ||
	    !rsvp_read_lsp_name(field, name))
		return NULL;
	if (context->node == NULL || !act(context->node, name)) {
		call->code = RPC_NOT_FOUND;
		field_fail(field, "is not the name of an LSP that begins here");
		return NULL;
	}
	return json_object();
}

static json_t *delete_lsp(struct rpc_call *call)
{
	const struct protocol_context *context = call->context;
	const char *name = json_string_value(json_object_get(call->params.value, "name"));
	json_t *result = act_on_named(call, rsvp_delete_lsp);

	if (result != NULL) {
		json_object_del(rsvp_of(context->node)->file_lsps, name);
		json_object_del(rsvp_of(context->node)->added_lsps, name);
	}
	return result;
}

static json_t *reroute_lsp(struct rpc_call *call)
{
	return act_on_named(call, rsvp_reroute_lsp);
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
