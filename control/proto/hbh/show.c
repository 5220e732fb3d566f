/* A channel's MCT or MFT as JSON. */
#include <stdlib.h>

#include "control/node/json.h"
#include "control/proto/hbh/state.h"

static const char *state_of(const struct hbh_table *table, const struct hbh_entry *entry)
{
	if (!entry->is_awake)
		return "dormant";
	if (entry_is_stale(table, entry))
		return "stale";
	return entry->via != 0 ? "active" : "unconfirmed";
}

static json_t *show_entry(const struct hbh_table *table, const struct hbh_entry *entry)
{
	unsigned lifetime = entry->is_awake ? T2_TICKS : REBUILD_DEADLINE_TICKS;
	json_t *object =
		json_pack("{so ss sb so so}", "receiver", json_router(entry->key.address), "state",
			  state_of(table, entry), "marked",
			  entry->via != 0 && entry->via != entry->key.address, "via",
			  json_router(entry->via), "expires_s",
			  json_time_left(node_of(table),
					 entry->refreshed_us + hbh_ticks_us(table->hbh, lifetime)));

	if (entry->pinned_to != 0)
		json_object_set_new(object, "udp_port", json_integer(entry->key.udp_port));
	return object;
}

static json_t *show_children(const struct hbh_table *table)
{
	json_t *children = json_array();
	size_t count;
	struct flow_output *outputs = hbh_outputs(table, &count);

	for (size_t i = 0; table->is_branching && i < count; i++)
		json_array_append_new(children, json_pack("{so}", "router_id",
							  json_address(&outputs[i].address)));
	free(outputs);
	return children;
}

void hbh_describe(const struct proto *protocol, const struct channel *channel, json_t *object)
{
	const struct hbh_table *table = map_find(&((const struct hbh *)protocol)->tables, channel);

	if (table == NULL)
		return;

	const struct ancestors *above = &table->ancestors;
	json_t *mct = json_array();
	json_t *mft = json_array();

	MAP_FOREACH (const struct hbh_entry, entry, &table->entries)
		json_array_append_new(table->is_branching ? mft : mct, show_entry(table, entry));
	json_object_update_new(
		object,
		json_pack("{ss sb so so so so}", "protocol", "hbh", "root",
			  table->source_port != PORT_NONE, "parent",
			  above->count > 0 ? json_pack("{so}", "router_id",
						       json_router(above->ids[above->count - 1]))
					   : json_null(),
			  "children", show_children(table), "mct", mct, "mft", mft));
}
