#include "control/api/methods.h"

#include <stdlib.h>
#include <string.h>

#include "config/flow_json.h"
#include "control/api/events.h"
#include "control/api/views.h"
#include "lib/text.h"

enum {
	MAX_METHODS = 64,
};

extern const char openrpc_document[];

static json_t *status(struct rpc_call *call)
{
	return rpc_takes_nothing(call) ? api_view_status(call->context) : NULL;
}

static json_t *port_list(struct rpc_call *call)
{
	return rpc_takes_nothing(call) ? api_view_ports(call->context) : NULL;
}

static json_t *drop_list(struct rpc_call *call)
{
	return rpc_takes_nothing(call) ? api_view_drops(call->context) : NULL;
}

/* A flow is described once, in the configuration's schema, whose definitions are added here. */
static json_t *discover(struct rpc_call *call)
{
	if (!rpc_takes_nothing(call))
		return NULL;

	json_t *document = json_loads(openrpc_document, 0, NULL);
	json_t *schema = json_loads(config_schema, 0, NULL);

	json_object_set_new(json_object_get(document, "info"), "version",
			    json_string(RAMIFY_VERSION));
	json_object_update(json_object_get(document, "$defs"), json_object_get(schema, "$defs"));
	json_decref(schema);
	return document;
}

static json_t *flow_add(struct rpc_call *call)
{
	struct router *router = call->context;
	struct flow_spec flow;

	if (!flow_read(call->params, &router->config.ports, &flow))
		return NULL;
	flow.owner = FLOW_OWNER_API;

	enum flow_result result = mrib_set(&router->mrib, &flow);

	flow_spec_free(&flow);
	if (result == FLOW_TABLE_FULL)
		return rpc_refuse(call, RPC_LIMIT_REACHED,
				  "the flow table is full at %u flows; raise dataplane.max_flows",
				  router->config.tuning.max_flows);
	if (result == FLOW_LABEL_IN_USE)
		return rpc_refuse(
			call, RPC_INVALID_PARAMS,
			"match.label: %u belongs to a signalled LSP; labels below %d never do",
			flow.match.key.label, LABEL_FIRST_SIGNALLED);
	if (result == FLOW_NO_MEMORY)
		return rpc_refuse(call, RPC_INTERNAL_ERROR, "out of memory");

	events_add_of_flow(router->events,
			   result == FLOW_ADDED ? EVENT_FLOW_ADDED : EVENT_FLOW_REPLACED,
			   &flow.match.key);

	json_t *added = json_pack("{sb}", "replaced", result == FLOW_REPLACED);

	api_add_unresolved(added, router, &flow.match.key);
	return added;
}

static json_t *flow_delete(struct rpc_call *call)
{
	struct router *router = call->context;
	struct field field = field_member(&call->params, "match");
	struct flow_match match;

	if (!field_object(call->params, WORDS("match")) || !field_require(&call->params, "match") ||
	    !flow_read_match(field, &router->config.ports, &match))
		return NULL;
	if (mrib_clear(&router->mrib, FLOW_OWNER_API, &match.key)) {
		events_add_of_flow(router->events, EVENT_FLOW_DELETED, &match.key);
		return json_object();
	}
	call->code = RPC_NOT_FOUND;
	field_fail(field, "is not the match of any static flow");
	return NULL;
}

static bool read_filter(const struct field *params, struct flow_filter *filter)
{
	const char *names[FLOW_OWNER_COUNT + 1] = {0};
	enum flow_owner owners[FLOW_OWNER_COUNT];
	unsigned count = 0;
	unsigned choice = 0;

	for (enum flow_owner owner = 0; owner < FLOW_OWNER_COUNT; owner++) {
		owners[count] = owner;
		names[count] = protocol_owner_name(owner);
		count += names[count] != NULL;
	}
	*filter = (struct flow_filter){.has_owner = field_has(params, "owner")};
	if (!field_choice(field_member(params, "owner"), names, &choice))
		return false;
	filter->owner = owners[choice];
	return field_ip(field_member(params, "source"), &filter->key.source) &&
	       field_ip(field_member(params, "group"), &filter->key.group) &&
	       field_uint32(field_member(params, "label"), LABEL_FIRST_UNRESERVED, LABEL_MAX,
			    &filter->key.label);
}

static bool read_cursor(struct field cursor, uint32_t *start)
{
	if (cursor.value == NULL || json_is_null(cursor.value))
		return true;
	return (json_is_string(cursor.value) &&
		text_to_uint(json_string_value(cursor.value), UINT32_MAX, start)) ||
	       field_fail(cursor, "is not a cursor that flow.list gave");
}

static json_t *flow_list(struct rpc_call *call)
{
	const struct field *params = &call->params;
	uint32_t limit = RPC_DEFAULT_PAGE;
	uint32_t start = 0;
	struct flow_filter filter;

	if (!field_object(*params, WORDS("source", "group", "label", "owner", "limit", "cursor")) ||
	    !read_filter(params, &filter) ||
	    !field_uint32(field_member(params, "limit"), 1, UINT32_MAX, &limit) ||
	    !read_cursor(field_member(params, "cursor"), &start))
		return NULL;
	return api_view_flows(call->context, &filter, start, MIN(limit, RPC_LARGEST_PAGE));
}

/* A protocol's method sees only its node, whose timers are run before it and armed after. */
static json_t *call_protocol(struct rpc_call *call)
{
	const struct router *router = call->context;
	struct protocol_context context = {router->node, &router->config};
	json_t *result = NULL;

	router_run_timers(router);
	call->context = &context;
	PROTOCOL_FOREACH (protocol) {
		for (const struct rpc_method *own = protocol->methods;
		     own != NULL && own->name != NULL; own++) {
			if (strcmp(own->name, call->method) == 0)
				result = own->run(call);
		}
	}
	call->context = NULL;
	router_wake_timers(router);
	return result;
}

struct rpc_service api_service(struct router *router)
{
	static const struct rpc_method methods[] = {
		{"status", status},
		{"rpc.discover", discover},
		{"port.list", port_list},
		{"flow.add", flow_add},
		{"flow.delete", flow_delete},
		{"flow.list", flow_list},
		{"drop.list", drop_list},
		{"peer.list", api_peer_list},
		{"tree.list", api_tree_list},
		{"tree.join", api_tree_join},
		{"tree.leave", api_tree_leave},
		{"topology.list", api_topology_list},
		{"rate.list", api_rate_list},
		{"channel.explain", api_channel_explain},
		{"capture.start", api_capture_start},
		{"event.subscribe", api_event_subscribe},
	};

	static struct rpc_method all[MAX_METHODS];
	size_t count = ARRAY_SIZE(methods);

	memcpy(all, methods, sizeof(methods));
	PROTOCOL_FOREACH (protocol) {
		for (const struct rpc_method *own = protocol->methods;
		     own != NULL && own->name != NULL; own++) {
			if (count == MAX_METHODS)
				abort();
			all[count++] = (struct rpc_method){own->name, call_protocol};
		}
	}
	return (struct rpc_service){all, count, router, NULL};
}
