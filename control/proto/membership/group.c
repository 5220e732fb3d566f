/*
 * Merges the members of a group into flows: an (S,G) flow for each source that has a source record,
 * and a (*,G) flow for all others. They are installed before traffic arrives, so the first packet
 * is forwarded.
 */
#include <stdlib.h>

#include "control/proto/membership/state.h"

struct group *membership_group_get(struct membership *membership, const struct ip_address *address)
{
	struct group *group = map_find(&membership->groups, address);

	if (group == NULL &&
	    (group = map_add(&membership->groups, address, sizeof(*group))) != NULL) {
		group->members = MAP_KEYED_BY(struct group_state_key);
		group->merged_sources = MAP_KEYED_BY(struct ip_address);
	}
	return group;
}

void membership_group_free(void *item)
{
	struct group *group = item;

	MAP_FOREACH (struct group_state, member, &group->members)
		membership_member_free(member);
	map_clear(&group->merged_sources, free);
	free(group);
}

/* Of two routers on a link only the querier forwards (RFC 4605 section 3). */
bool membership_forwards_to(const struct group_state *member)
{
	const struct link *link = member->link;

	return link->is_up &&
	       (member->key.is_static || querier_is_us(link) || link->config->always_forwards);
}

/* The forwarding rules of section 6.3. IP_NONE stands for any source without a source record. */
static bool wants(const struct group_state *member, const struct ip_address *address)
{
	const struct source_record *source = map_find(&member->sources, address);

	return source != NULL ? source->timer_us != 0 : member->is_exclude;
}

enum member_status membership_status(const struct proto *protocol, uint16_t port,
				     const struct channel *channel)
{
	const struct membership *membership = (const struct membership *)protocol;
	const struct group *group = map_find(&membership->groups, &channel->group);
	enum member_status status = MEMBERS_NONE;

	if (group == NULL)
		return status;
	MAP_FOREACH_UNDER (const struct group_state, member, &group->members, &port) {
		enum member_status own = !wants(member, &channel->source) ? MEMBERS_OF_OTHER_SOURCES
					 : membership_forwards_to(member) ? MEMBERS_SERVED
									  : MEMBERS_LEFT_TO_OTHERS;

		status = MAX(status, own);
	}
	return status;
}

static void add_output(struct flow_spec *flow, uint16_t port)
{
	/* A port can have a static member and a learned one. They are adjacent in the map. */
	if (flow->output_count == 0 || flow->outputs[flow->output_count - 1].port != port)
		flow->outputs[flow->output_count++] =
			(struct flow_output){.kind = OUTPUT_NATIVE, .port = port};
}

static struct flow_spec begin_flow(const struct membership *membership,
				   const struct ip_address *group, const struct ip_address *source)
{
	uint16_t upstream = membership->upstream_port;
	struct flow_spec flow = {
		.match = {.key = {.source = *source, .group = *group}, .port = PORT_NONE},
		.owner = FLOW_OWNER_MEMBERSHIP,
		.outputs = membership->outputs,
		.checks_source = true,
	};

	if (upstream != PORT_NONE &&
	    membership_settings(membership->node->ports[upstream].config)->forwards_upstream)
		add_output(&flow, upstream);
	return flow;
}

static void clear_flow(const struct membership *membership, const struct group *group,
		       const struct ip_address *source)
{
	struct node *node = membership->node;

	node->ops->set_local_membership(node, &(struct channel){group->address, *source},
					LOCAL_NONE);
	node->ops->clear_flow(node, FLOW_OWNER_MEMBERSHIP,
			      &(struct flow_key){.source = *source, .group = group->address});
}

/* Returns false if there was no room for the flow. */
static bool update_flow(const struct membership *membership, const struct group *group,
			const struct ip_address *source, bool *is_wanted)
{
	struct node *node = membership->node;
	struct flow_spec flow = begin_flow(membership, &group->address, source);
	enum local_membership local = source->family != IP_NONE ? LOCAL_EXCLUDE : LOCAL_NONE;

	*is_wanted = false;
	MAP_FOREACH (struct group_state, member, &group->members) {
		if (!member->link->is_up || !wants(member, source) ||
		    member->key.port == membership->upstream_port)
			continue;
		*is_wanted = true;
		if (membership_forwards_to(member)) {
			add_output(&flow, member->key.port);
			local = LOCAL_INCLUDE;
		}
	}
	if (!*is_wanted && source->family == IP_NONE) {
		clear_flow(membership, group, source);
		return true;
	}
	if (!node->ops->set_flow(node, &flow))
		return false;
	node->ops->set_local_membership(node, &(struct channel){group->address, *source}, local);
	return true;
}

static void merge_sources(struct group *group)
{
	MAP_FOREACH (struct merged_source, merged, &group->merged_sources)
		merged->is_current = false;
	MAP_FOREACH (struct group_state, member, &group->members) {
		MAP_FOREACH (struct source_record, source, &member->sources) {
			struct merged_source *merged = map_find(&group->merged_sources, source);

			if (merged != NULL || (merged = map_add(&group->merged_sources, source,
								sizeof(*merged))) != NULL)
				merged->is_current = true;
		}
	}
}

/* Old flows are removed last, so a source that moves between (S,G) and (*,G) loses no packet. */
bool membership_group_update(struct membership *membership, struct group *group)
{
	uint16_t port = membership->upstream_port;
	struct upstream *upstream =
		port != PORT_NONE ? link_of(membership, port, group->address.family)->upstream
				  : NULL;
	bool has_room = true;

	merge_sources(group);
	MAP_FOREACH (struct merged_source, merged, &group->merged_sources) {
		if (merged->is_current)
			has_room &= update_flow(membership, group, &merged->address,
						&merged->is_wanted);
	}
	has_room &=
		update_flow(membership, group, &(struct ip_address){0}, &group->wants_any_source);
	MAP_FOREACH (struct merged_source, merged, &group->merged_sources) {
		if (!merged->is_current) {
			clear_flow(membership, group, &merged->address);
			map_delete(&group->merged_sources, merged);
		}
	}
	if (upstream != NULL)
		membership_host_update(upstream, group);
	if (group->members.count == 0)
		map_delete(&membership->groups, group);
	return has_room;
}

void membership_update_groups_on(const struct link *link)
{
	struct group_state_key first = {.port = link->tx.port};

	MAP_FOREACH (struct group, group, &link->membership->groups) {
		const struct group_state *member = map_from(&group->members, &first);

		if (member != NULL && member->link == link)
			membership_group_update(link->membership, group);
	}
}

void membership_set_default_flows(struct membership *membership)
{
	static const struct ip_address any_group[] = {{.family = IP_V4}, {.family = IP_V6}};

	for (size_t i = 0; i < ARRAY_SIZE(any_group); i++) {
		struct flow_spec flow =
			begin_flow(membership, &any_group[i], &(struct ip_address){0});

		if (flow.output_count > 0)
			membership->node->ops->set_flow(membership->node, &flow);
		else
			membership->node->ops->clear_flow(membership->node, flow.owner,
							  &flow.match.key);
	}
}
