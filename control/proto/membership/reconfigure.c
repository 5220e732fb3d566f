/* Applies new settings without losing the learned members. */
#include "config/config.h"
#include "control/proto/membership/state.h"

static bool same_query_settings(const struct membership_config *a,
				const struct membership_config *b)
{
	return a->is_enabled == b->is_enabled && a->igmp_version == b->igmp_version &&
	       a->mld_version == b->mld_version && a->robustness == b->robustness &&
	       a->query_interval_us == b->query_interval_us &&
	       a->query_response_us == b->query_response_us;
}

static void reconfigure_upstream(struct membership *membership, struct link *link)
{
	struct upstream **upstream = &membership->upstreams[link->tx.family == IP_V6];

	if (*upstream == NULL && link->config->is_enabled) {
		*upstream = membership_host_start(link);
	} else if (*upstream != NULL && !link->config->is_enabled) {
		membership_host_stop(*upstream);
		*upstream = NULL;
	}
}

static void reconfigure_port(struct membership *membership, uint16_t port,
			     const struct membership_config *before)
{
	struct port_state *state = &membership->ports[port];

	for (struct link *link = state->links; link < state->links + ARRAY_SIZE(state->links);
	     link++) {
		link->config = membership_settings(membership->node->ports[port].config);
		if (!same_query_settings(link->config, before))
			membership_link_reconfigure(link);
		if (port == membership->upstream_port)
			reconfigure_upstream(membership, link);
	}
}

/* Flows are updated only after the static members are re-added, so none is interrupted. */
void membership_reconfigure(struct proto *protocol, const struct config *before, json_t *changed)
{
	struct membership *membership = (struct membership *)protocol;

	(void)changed;
	for (uint16_t port = 0; before != NULL && port < before->ports.count; port++)
		reconfigure_port(membership, port, membership_settings(&before->ports.items[port]));
	MAP_FOREACH (struct group, group, &membership->groups) {
		MAP_FOREACH (struct group_state, member, &group->members) {
			if (member->key.is_static || !membership_is_allowed(member))
				membership_member_clear(member);
		}
	}
	for (uint16_t port = 0; port < membership->node->port_count; port++) {
		const struct membership_config *config =
			membership_settings(membership->node->ports[port].config);

		for (size_t i = 0; i < config->static_member_count; i++)
			membership_add_static(
				link_of(membership, port, config->static_members[i].group.family),
				&config->static_members[i]);
	}
	membership_set_default_flows(membership);
	MAP_FOREACH (struct group, group, &membership->groups) {
		MAP_FOREACH (struct group_state, member, &group->members) {
			if (!member->is_exclude && member->sources.count == 0)
				membership_member_free(member);
		}
		if (!membership_group_update(membership, group))
			node_count_drop(membership->node, 0, DROP_STATE_LIMIT);
	}
}
