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

static void reconfigure_link(struct link *link, const struct config *before)
{
	uint16_t port = link->tx.port;
	const struct port_config *config = link->tx.node->ports[port].config;
	bool is_host =
		port == link->membership->upstream_port && membership_settings(config)->is_enabled;

	link->config = membership_settings(config);
	if (before != NULL &&
	    !same_query_settings(link->config, membership_settings(&before->ports.items[port])))
		membership_link_reconfigure(link);
	if (is_host && link->upstream == NULL) {
		link->upstream = membership_host_start(link);
	} else if (!is_host && link->upstream != NULL) {
		membership_host_stop(link->upstream);
		link->upstream = NULL;
	}
}

/* Flows are updated only after the static members are re-added, so none is interrupted. */
void membership_reconfigure(struct proto *protocol, const struct config *before, json_t *changed)
{
	struct membership *membership = (struct membership *)protocol;

	(void)changed;
	for (size_t i = 0; i < membership->link_count; i++)
		reconfigure_link(&membership->links[i], before);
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
