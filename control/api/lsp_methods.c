#include "control/api/lsp_methods.h"

#include "config/lsps.h"
#include "control/proto/rsvp/rsvp.h"
#include "control/router/router.h"
#include "control/te/view.h"

static json_t *add(struct rpc_call *call, const struct lsp_spec *spec)
{
	const struct router *router = call->context;

	if (router->node == NULL)
		return rpc_refuse(call, RPC_INVALID_PARAMS,
				  "with \"linux\": false no protocol runs");
	router_run_timers(router);

	enum lsp_result result = rsvp_set_lsp(router->node, spec, FLOW_OWNER_API);

	router_wake_timers(router);
	if (result == LSP_TOO_MANY)
		return rpc_refuse(call, RPC_LIMIT_REACHED,
				  "the router is the head-end of %d LSPs, which is the limit",
				  MAX_LSPS);
	if (result == LSP_NO_MEMORY)
		return rpc_refuse(call, RPC_INTERNAL_ERROR, "out of memory");
	json_object_del(router->file_lsps, spec->name);
	json_object_set(router->added_lsps, spec->name, call->params.value);
	return json_pack("{sb}", "replaced", result == LSP_CHANGED);
}

json_t *method_lsp_add(struct rpc_call *call)
{
	const struct router *router = call->context;
	struct lsp_spec spec;
	json_t *result = lsp_read(&call->params, &router->config, &spec) ? add(call, &spec) : NULL;

	lsp_spec_free(&spec);
	return result;
}

static json_t *act_on_named(struct rpc_call *call,
			    bool (*act)(struct node *node, const char name[MAX_LSP_NAME + 1]))
{
	const struct router *router = call->context;
	struct field field = field_member(&call->params, "name");
	char name[MAX_LSP_NAME + 1];

	if (!field_object(call->params, WORDS("name")) || !field_require(&call->params, "name") ||
	    !lsp_read_name(field, name))
		return NULL;
	router_run_timers(router);
	if (router->node == NULL || !act(router->node, name)) {
		call->code = RPC_NOT_FOUND;
		field_fail(field, "is not the name of an LSP that begins here");
		return NULL;
	}
	router_wake_timers(router);
	return json_object();
}

json_t *method_lsp_delete(struct rpc_call *call)
{
	const struct router *router = call->context;
	const char *name = json_string_value(json_object_get(call->params.value, "name"));
	json_t *result = act_on_named(call, rsvp_delete_lsp);

	if (result != NULL) {
		json_object_del(router->file_lsps, name);
		json_object_del(router->added_lsps, name);
	}
	return result;
}

json_t *method_lsp_reroute(struct rpc_call *call)
{
	return act_on_named(call, rsvp_reroute_lsp);
}

static bool read_word(struct field field, const char *const *choices, const char **word)
{
	return field_choice(field, choices, &(unsigned){0}) && field_string(field, word);
}

json_t *method_lsp_list(struct rpc_call *call)
{
	const struct router *router = call->context;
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
	router_run_timers(router);

	json_t *page = router->node != NULL ? rsvp_show(router->node, &filter)
					    : json_pack("{s[] sn}", "lsps", "cursor");

	if (page == NULL)
		field_fail(cursor, "is not a cursor that lsp.list gave");
	return page;
}

json_t *method_topology_list(struct rpc_call *call)
{
	const struct router *router = call->context;

	if (!rpc_takes_nothing(call))
		return NULL;
	router_run_timers(router);
	return router->node != NULL ? ted_show(te_of(router->node)) : json_array();
}
