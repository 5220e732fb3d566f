/* Members and queriers as JSON. */
#include "config/config.h"
#include "config/ports.h"
#include "control/node/json.h"
#include "control/proto/membership/state.h"

enum {
	/* A page ends at this many sources, so that it cannot block the control core. */
	MAX_SOURCES_IN_PAGE = 65536,
};

struct member_filter {
	uint16_t port;		 /* or PORT_NONE */
	struct ip_address group; /* or IP_NONE */
	struct ip_address from;	 /* the first group of the page, or IP_NONE */
	uint32_t limit;
};

static const struct membership *membership_of(const struct node *node)
{
	return (const struct membership *)node->protocols[FLOW_OWNER_MEMBERSHIP];
}

/* "port", "protocol" and "version". MLDv2 is our MEMBERSHIP_V3, so MLD's is one lower. */
static json_t *show_link(const struct link *link, uint8_t version)
{
	bool is_mld = link->tx.family == IP_V6;

	return json_pack("{ss ss si}", "port", link->tx.node->ports[link->tx.port].config->name,
			 "protocol", is_mld ? "mld" : "igmp", "version", version - is_mld);
}

static json_t *show_member(const struct group_state *member)
{
	const struct link *link = member->link;
	json_t *object = show_link(link, compat_mode(link, &member->older_host));
	json_t *sources = json_array();
	uint64_t end_us = member->is_exclude ? member->group_timer_us : 0;

	MAP_FOREACH (struct source_record, source, &member->sources) {
		json_array_append_new(
			sources, json_pack("{so sb so}", "source", json_address(&source->address),
					   "wanted", source->timer_us != 0, "expires_s",
					   json_time_left(link->tx.node, source->timer_us)));
		end_us = MAX(end_us, source->timer_us);
	}
	json_object_update_new(
		object,
		json_pack("{so ss so sb sb so so so}", "group",
			  json_address(&member->group->address), "mode",
			  member->is_exclude ? "exclude" : "include", "sources", sources, "static",
			  member->key.is_static, "forwarding", membership_forwards_to(member),
			  "last_reporter", json_address(&member->reporter), "uptime_s",
			  json_seconds(node_now_us(link->tx.node) - member->since_us), "expires_s",
			  json_time_left(link->tx.node, end_us)));
	return object;
}

static json_t *show_members(const struct membership *membership, const struct member_filter *filter)
{
	bool is_one_group = filter->group.family != IP_NONE;
	const struct group *group = is_one_group ? map_find(&membership->groups, &filter->group)
						 : map_from(&membership->groups, &filter->from);
	json_t *members = json_array();
	size_t sources = 0;

	for (; group != NULL; group = is_one_group ? NULL : map_after(&membership->groups, group)) {
		if (json_array_size(members) >= filter->limit || sources >= MAX_SOURCES_IN_PAGE)
			break;
		MAP_FOREACH (struct group_state, member, &group->members) {
			if (filter->port != PORT_NONE && filter->port != member->key.port)
				continue;
			json_array_append_new(members, show_member(member));
			sources += member->sources.count;
		}
	}
	return json_pack("{so so}", "members", members, "cursor",
			 group != NULL ? json_address(&group->address) : json_null());
}

static json_t *show_querier(const struct link *link)
{
	const struct port_usage *port = &link->membership->ports[link->tx.port];
	json_t *object = show_link(link, link->version);

	json_object_update_new(
		object,
		json_pack("{so ss so so si so si si}", "address", json_address(&link->address),
			  "state",
			  !link->is_up		? "down"
			  : querier_is_us(link) ? "querier"
						: "standby",
			  "querier",
			  json_address(querier_is_us(link) ? &link->address : &link->querier),
			  "timer_s",
			  json_time_left(link->tx.node, timer_is_armed(&link->timer)
								? link->timer.due_us
								: TIME_NEVER),
			  "robustness", link->robustness, "query_interval_s",
			  json_seconds(link->query_interval_us), "groups", port->group_count,
			  "sources", port->source_count));
	return object;
}

static json_t *show_upstream(const struct link *link)
{
	json_t *object = show_link(link, membership_host_version(link->upstream));

	json_object_update_new(object,
			       json_pack("{so ss si}", "address", json_address(&link->address),
					 "state", link->is_up ? "upstream" : "down", "groups",
					 (int)membership_host_group_count(link->upstream)));
	return object;
}

static json_t *show_queriers(const struct membership *membership)
{
	json_t *list = json_array();

	for (size_t i = 0; i < membership->link_count; i++) {
		const struct link *link = &membership->links[i];

		if (port_has_hosts(membership->node->ports[link->tx.port].config))
			json_array_append_new(list, show_querier(link));
		else if (link->upstream != NULL)
			json_array_append_new(list, show_upstream(link));
	}
	return list;
}

static json_t *member_list(struct rpc_call *call)
{
	const struct protocol_context *context = call->context;
	const struct field *params = &call->params;
	struct field cursor = field_member(params, "cursor");
	struct member_filter filter = {.port = PORT_NONE, .limit = RPC_LARGEST_PAGE};

	if (!field_object(*params, WORDS("port", "group", "limit", "cursor")) ||
	    !ports_read_name(field_member(params, "port"), &context->config->ports, &filter.port) ||
	    !field_ip(field_member(params, "group"), &filter.group) ||
	    !field_uint32(field_member(params, "limit"), 1, UINT32_MAX, &filter.limit) ||
	    (!json_is_null(cursor.value) && !field_ip(cursor, &filter.from)))
		return NULL;
	filter.limit = MIN(filter.limit, RPC_LARGEST_PAGE);
	if (context->node == NULL)
		return json_pack("{s[] sn}", "members", "cursor");
	return show_members(membership_of(context->node), &filter);
}

static json_t *querier_list(struct rpc_call *call)
{
	const struct protocol_context *context = call->context;

	if (!rpc_takes_nothing(call))
		return NULL;
	return context->node != NULL ? show_queriers(membership_of(context->node)) : json_array();
}

const struct rpc_method membership_methods[] = {
	{"member.list", member_list}, {"querier.list", querier_list}, {0}};

const struct metric membership_port_metrics[] = {
	{"port_groups", "Groups that hosts have joined.", "groups", NULL, 0}, {0}};

void membership_count_for_metrics(const struct node *node, json_t *router, json_t *ports)
{
	(void)router;
	for (uint16_t i = 0; node != NULL && i < node->port_count; i++)
		json_object_set_new(json_array_get(ports, i), "groups",
				    json_integer(membership_of(node)->ports[i].group_count));
}
