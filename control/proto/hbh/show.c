/* A channel's MCT or MFT as JSON. */
#include <stdlib.h>

#include "control/node/json.h"
#include "control/proto/hbh/state.h"

static const char *state_of(const struct hbh_entry *entry)
{
	if (!entry->is_awake)
		return "dormant";
	if (entry_is_stale(entry))
		return "stale";
	return entry->via != 0 ? "active" : "unconfirmed";
}

static json_t *show_entry(const struct hbh_entry *entry)
{
	json_t *object = json_pack("{so ss sb so so}", "receiver", json_router(entry->key.address),
				   "state", state_of(entry), "marked",
				   entry->via != 0 && entry->via != entry->key.address, "via",
				   json_router(entry->via), "expires_s",
				   json_time_left(node_of(entry->table), entry_expires_us(entry)));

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
	const struct hbh_table *table = map_find(protocol->channels, channel);

	if (table == NULL)
		return;

	uint32_t parent = table_parent(table);
	json_t *mct = json_array();
	json_t *mft = json_array();

	MAP_FOREACH (const struct hbh_entry, entry, &table->entries)
		json_array_append_new(table->is_branching ? mft : mct, show_entry(entry));
	json_object_update_new(
		object, json_pack("{ss sb so so so so}", "protocol", "hbh", "root",
				  table->source_port != PORT_NONE, "parent",
				  parent != 0 ? json_pack("{so}", "router_id", json_router(parent))
					      : json_null(),
				  "children", show_children(table), "mct", mct, "mft", mft));
}
