/* The methods that all tree protocols share. */
#include "config/trees.h"
#include "control/api/methods.h"
#include "control/node/cursor.h"
#include "control/router/router.h"
#include "control/te/view.h"
#include "control/tree/joins.h"
#include "control/tree/show.h"

json_t *api_tree_list(struct rpc_call *call)
{
	const struct router *router = call->context;
	const struct field *params = &call->params;
	struct tree_filter filter = {0};
	const char *cursor;

	if (!field_object(*params, WORDS("source", "group", "limit", "cursor")) ||
	    !field_ip(field_member(params, "source"), &filter.only.source) ||
	    !field_ip(field_member(params, "group"), &filter.only.group) ||
	    !rpc_read_page(params, &filter.limit, &cursor))
		return NULL;
	if (cursor != NULL && !channel_from_cursor(cursor, &filter.after)) {
		field_fail(field_member(params, "cursor"), "is not a cursor that tree.list gave");
		return NULL;
	}
	router_run_timers(router);
	return router->node != NULL ? trees_show(router->node, &filter)
				    : json_pack("{s[] sn}", "trees", "cursor");
}

json_t *api_tree_join(struct rpc_call *call)
{
	const struct router *router = call->context;
	const struct field *params = &call->params;
	struct channel channel;

	if (!field_object(*params, WORDS("source", "group", TREE_CONSTRAINT_KEYS)) ||
	    !trees_read_channel(params, &router->config.trees.rules, &channel))
		return NULL;

	const struct tree_rule *rule = tree_rule_for(&router->config.trees.rules, &channel.group);
	struct tree_rule constraints = rule != NULL ? *rule : tree_rule_unbounded();

	if (!trees_read_constraints(params, &constraints))
		return NULL;
	if (rule == NULL && !field_has(params, "protocol")) {
		field_fail(field_member(params, "group"),
			   "has no rule in \"trees\"; give a protocol");
		return NULL;
	}
	if (router->node == NULL)
		return rpc_refuse(call, RPC_INVALID_PARAMS,
				  "with \"linux\": false no protocol runs");
	router_run_timers(router);
	if (!joins_request(router->node, &channel, &constraints))
		return rpc_refuse(call, RPC_LIMIT_REACHED,
				  "the router has %u joins; raise signalling.max_trees",
				  router->config.trees.max_trees);
	router_wake_timers(router);
	return trees_show_channel(router->node, &channel);
}

json_t *api_tree_leave(struct rpc_call *call)
{
	const struct router *router = call->context;
	struct channel channel;

	if (!field_object(call->params, WORDS("source", "group")) ||
	    !trees_read_channel(&call->params, &router->config.trees.rules, &channel))
		return NULL;
	router_run_timers(router);
	if (router->node == NULL || !joins_cancel_request(router->node, &channel))
		return rpc_refuse(call, RPC_NOT_FOUND,
				  "tree.join has not joined source %s, group %s",
				  ip_format(&channel.source).text, ip_format(&channel.group).text);
	router_wake_timers(router);
	return json_object();
}

json_t *api_peer_list(struct rpc_call *call)
{
	const struct router *router = call->context;

	if (!rpc_takes_nothing(call))
		return NULL;
	router_run_timers(router);
	return router->node != NULL ? trees_show_peers(router->node) : json_array();
}

json_t *api_topology_list(struct rpc_call *call)
{
	const struct router *router = call->context;

	if (!rpc_takes_nothing(call))
		return NULL;
	router_run_timers(router);
	return router->node != NULL ? ted_show(te_of(router->node)) : json_array();
}
