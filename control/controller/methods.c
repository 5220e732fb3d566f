#include "control/controller/methods.h"

#include <stdlib.h>
#include <unistd.h>

extern const char controller_openrpc[];

static json_t *show(struct rpc_call *call, json_t *(*view)(const struct rmm_controller *controller))
{
	return rpc_takes_nothing(call) ? view(call->context) : NULL;
}

static json_t *status(struct rpc_call *call)
{
	json_t *result = show(call, rmm_show_status);

	json_object_set_new(result, "pid", json_integer(getpid()));
	return result;
}

static json_t *router_list(struct rpc_call *call)
{
	return show(call, rmm_show_routers);
}

static json_t *rendezvous_list(struct rpc_call *call)
{
	return show(call, rmm_show_rendezvous);
}

static json_t *source_list(struct rpc_call *call)
{
	return show(call, rmm_show_sources);
}

static json_t *topology_list(struct rpc_call *call)
{
	return show(call, rmm_show_topology);
}

static json_t *discover(struct rpc_call *call)
{
	json_t *document = rpc_takes_nothing(call) ? json_loads(controller_openrpc, 0, NULL) : NULL;

	json_object_set_new(json_object_get(document, "info"), "version",
			    json_string(RAMIFY_VERSION));
	return document;
}

static bool read_filter(const struct field *params, struct channel *only)
{
	*only = (struct channel){0};
	return field_ip(field_member(params, "source"), &only->source) &&
	       field_ip(field_member(params, "group"), &only->group);
}

static json_t *show_page(struct rpc_call *call,
			 json_t *(*view)(const struct rmm_controller *controller,
					 const struct rmm_page *page))
{
	const struct field *params = &call->params;
	struct rmm_page page;

	if (!field_object(*params, WORDS("source", "group", "limit", "cursor")) ||
	    !read_filter(params, &page.only) || !rpc_read_page(params, &page.limit, &page.cursor))
		return NULL;

	json_t *result = view(call->context, &page);

	if (result == NULL)
		field_fail(field_member(params, "cursor"), "is not a cursor that this method gave");
	return result;
}

static json_t *member_list(struct rpc_call *call)
{
	return show_page(call, rmm_show_members);
}

static json_t *policy_list(struct rpc_call *call)
{
	return show_page(call, rmm_show_policies);
}

static json_t *topology_draw(struct rpc_call *call)
{
	struct channel only;
	char *text = NULL;
	size_t length = 0;

	if (!field_object(call->params, WORDS("source", "group")) ||
	    !read_filter(&call->params, &only))
		return NULL;

	FILE *file = open_memstream(&text, &length);

	if (file == NULL)
		return rpc_refuse(call, RPC_INTERNAL_ERROR, "out of memory");
	rmm_draw_topology(file, call->context, &only);
	fclose(file);

	json_t *result = json_pack("{ss%}", "dot", text, length);

	free(text);
	return result;
}

struct rpc_service controller_methods(struct rmm_controller *controller)
{
	static const struct rpc_method methods[] = {
		{"status", status},
		{"rpc.discover", discover},
		{"router.list", router_list},
		{"member.list", member_list},
		{"source.list", source_list},
		{"rendezvous.list", rendezvous_list},
		{"policy.list", policy_list},
		{"topology.list", topology_list},
		{"topology.draw", topology_draw},
	};

	return (struct rpc_service){methods, ARRAY_SIZE(methods), controller, NULL};
}

void controller_metrics(struct evbuffer *page, const struct rmm_controller *controller)
{
	static const struct metric metrics[] = {
		{"controller_ready", "Whether it has begun to decide.", "ready", NULL, 0},
		{"controller_routers", "Routers that report to it.", "routers", NULL, 0},
		{"controller_links", "Links in its topology.", "links", NULL, 0},
		{"controller_sources", "Subnets that may hold sources.", "sources", NULL, 0},
		{"controller_members", "Joins that routers have reported.", "members", NULL, 0},
		{"controller_membership_changes_total", "Joins and leaves.", "membership_changes",
		 NULL, 0},
		{"controller_drops_total", "Messages dropped.", "drops", "reason", 0},
		{0},
	};
	json_t *result = rmm_show_status(controller);

	metrics_write_common(page, result);
	metrics_write(page, metrics, result);
	json_decref(result);
}
