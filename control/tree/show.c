#include "control/tree/show.h"

#include "control/node/cursor.h"
#include "control/node/json.h"
#include "control/signalling/link_report.h"
#include "control/tree/joins.h"
#include "control/tree/sources.h"

static const char *const state_names[] = {[JOIN_IDLE] = "idle",
					  [JOIN_TRYING] = "joining",
					  [JOIN_ACCEPTED] = "joined",
					  [JOIN_FAILED] = "failed"};

static void describe_join(const struct node *node, const struct join *join, json_t *entry)
{
	bool is_any_source = join->channel.source.family == IP_NONE;
	enum join_failure failure = is_any_source && !sources_has_any(node, &join->channel.group)
					    ? JOIN_NO_SOURCE
					    : join->failure;

	json_object_update_new(
		entry, json_pack("{ss ss sb so si}", "protocol", join->rule.protocol->name, "state",
				 is_any_source ? "any_source" : state_names[join->state],
				 "requested", join->is_requested, "bandwidth_mbps",
				 json_thousandths(join->rule.bandwidth_kbps), "attempts",
				 (int)join->attempts));
	if (failure != JOIN_FAILURE_NONE)
		json_object_update_new(entry,
				       json_pack("{ss ss}", "reason", join_failure_name(failure),
						 "detail", join_failure_meaning(failure)));
	if (join->state == JOIN_FAILED)
		json_object_set_new(entry, "retry_s", json_time_left(node, join->timer.due_us));
}

json_t *trees_show_channel(const struct node *node, const struct channel *channel)
{
	const struct join *join = joins_find(node, channel);
	json_t *entry =
		json_pack("{so so sn ss}", "source", json_address(&channel->source), "group",
			  json_address(&channel->group), "protocol", "state", "transit");

	if (join != NULL)
		describe_join(node, join, entry);
	PROTO_FOREACH (proto, node) {
		if (proto->ops->describe != NULL)
			proto->ops->describe(proto, channel, entry);
	}
	return entry;
}

/* NULL after the last. */
static const struct channel *next_channel(const struct node *node, const struct channel *after)
{
	const struct join *join = joins_after(node, after);

	while (join != NULL && join->local_membership == LOCAL_EXCLUDE && join->state == JOIN_IDLE)
		join = joins_after(node, &join->channel);

	const struct channel *first = join != NULL ? &join->channel : NULL;

	PROTO_FOREACH (proto, node) {
		const struct channel *next =
			proto->channels != NULL ? map_after(proto->channels, after) : NULL;

		if (next != NULL && (first == NULL || memcmp(next, first, sizeof(*next)) < 0))
			first = next;
	}
	return first;
}

json_t *trees_show(const struct node *node, const struct tree_filter *filter)
{
	json_t *trees = json_array();
	const struct channel *last = &filter->after;

	for (const struct channel *next; (next = next_channel(node, last)) != NULL; last = next) {
		if (!channel_matches(&filter->only, next))
			continue;
		if (json_array_size(trees) == filter->limit)
			return json_pack("{so so}", "trees", trees, "cursor",
					 json_channel_cursor(last));
		json_array_append_new(trees, trees_show_channel(node, next));
	}
	return json_pack("{so sn}", "trees", trees, "cursor");
}

json_t *trees_show_peers(const struct node *node)
{
	json_t *peers = json_array();

	PEERS_FOREACH (peer, node) {
		struct te_link inward;
		uint64_t kbps = link_report_from(peer, &inward)
					? inward.available_kbps[LSP_LOWEST_PRIORITY]
					: BANDWIDTH_UNLIMITED;

		json_array_append_new(
			peers,
			json_pack("{so so so so so so}", "port", json_port(node, peer->key.port),
				  "router_id", json_router(peer->key.id), "address",
				  json_address(&peer->address), "uptime_s",
				  json_seconds(node_now_us(node) - peer->session.up_since_us),
				  "expires_s",
				  json_time_left(node, peer->session.dead_timer.due_us),
				  "available_mbps", json_bandwidth(kbps)));
	}
	return peers;
}
