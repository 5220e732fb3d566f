/*
 * Turns a channel's entries into its flow, and into the fusions that tell each parent where to
 * send. A router branches if it is the root, is a receiver itself, or has two next hops or more.
 */
#include <stdlib.h>

#include "control/proto/hbh/state.h"

enum {
	/* After we stop branching, the flow stays this long, since parents may still send to us. */
	LINGER_TICKS = 4,
};

static int by_destination(const void *a, const void *b)
{
	const struct flow_output *first = a;
	const struct flow_output *second = b;
	int order = memcmp(&first->address, &second->address, sizeof(first->address));

	return order != 0 ? order : first->udp_port - second->udp_port;
}

struct flow_output *hbh_outputs(const struct hbh_table *table, size_t *count)
{
	struct flow_output *outputs = calloc(table->entries.count + 1, sizeof(*outputs));
	size_t all = 0;

	*count = 0;
	if (outputs == NULL)
		return NULL;
	MAP_FOREACH (const struct hbh_entry, entry, &table->entries) {
		if (entry->is_awake && entry->via != 0 && !entry->is_local)
			outputs[all++] =
				(struct flow_output){.kind = OUTPUT_HBH,
						     .port = PORT_NONE,
						     .udp_port = (uint16_t)entry->key.udp_port,
						     .address = ip_from_number(entry->via)};
	}
	qsort(outputs, all, sizeof(*outputs), by_destination);
	for (size_t i = 0; i < all; i++) {
		if (*count == 0 || by_destination(&outputs[*count - 1], &outputs[i]) != 0)
			outputs[(*count)++] = outputs[i];
	}
	return outputs;
}

static bool has_local_entry(const struct hbh_table *table)
{
	MAP_FOREACH (const struct hbh_entry, entry, &table->entries) {
		if (entry->is_local && entry->is_awake)
			return true;
	}
	return false;
}

static void clear_flow(struct hbh_table *table)
{
	struct flow_key key = flow_key_of(&table->channel);

	if (table->has_flow)
		node_of(table)->ops->clear_flow(node_of(table), FLOW_OWNER_HBH, &key);
	table->has_flow = false;
}

/* If the flow table is full, the router does not branch, and the data passes through by unicast. */
static void publish(struct hbh_table *table)
{
	struct node *node = node_of(table);
	bool is_root = table->source_port != PORT_NONE;
	const struct tree_rule *rule = tree_rule_for(&node->settings->rules, &table->channel.group);
	struct flow_spec flow = {.match = {flow_key_of(&table->channel), table->source_port},
				 .owner = FLOW_OWNER_HBH,
				 .checks_source = is_root,
				 .needs_encapsulation = !is_root,
				 .rate_limit_kbps =
					 is_root && rule != NULL ? rule->bandwidth_kbps : 0};

	flow.outputs = hbh_outputs(table, &flow.output_count);
	if (flow.outputs == NULL)
		return;

	bool branches = is_root || flow.output_count > 1 || has_local_entry(table);

	if (branches || table->is_branching)
		table->branched_us = node_now_us(node);
	if (branches ||
	    (table->has_flow && !hbh_is_older(table->hbh, table->branched_us, LINGER_TICKS)))
		table->has_flow = node->ops->set_flow(node, &flow) || table->has_flow;
	else
		clear_flow(table);
	table->is_branching = branches && table->has_flow;
	if (branches && !table->has_flow)
		timer_arm_within(node->timers, &table->update_timer, JOINS_FLOW_RETRY_US);
	flow_spec_free(&flow);
}

uint32_t hbh_fusion_via(const struct hbh_entry *entry)
{
	if (!entry->is_awake || !entry->is_confirmed)
		return 0;
	return entry->table->is_branching ? node_of(entry->table)->id : entry->via;
}

static void send_fusions(struct hbh_table *table)
{
	MAP_FOREACH (struct hbh_entry, entry, &table->entries) {
		uint32_t via = hbh_fusion_via(entry);

		if (entry->parent.id == 0 || via == 0 || via == entry->parent_via)
			continue;
		entry->parent_via = via;
		hbh_send_up(entry, entry->parent.id,
			    (struct hbh_message){
				    .type = HBH_FUSION, .nonce = entry->parent.nonce, .via = via});
	}
}

static bool feeds_ancestor(const struct hbh_entry *entry)
{
	for (size_t i = 0; i < entry->table->ancestors.count; i++) {
		if (entry->table->ancestors.ids[i] == entry->via)
			return true;
	}
	return false;
}

/*
 * After a route change, one of our outputs may lead to a router that is now our ancestor.
 * Confirming the new path would make a loop, and removing the output at once would lose packets. So
 * wait for the ancestors to switch, one step for each. Returns true while waiting.
 */
static bool hold_reversed_branches(struct hbh_table *table)
{
	static const uint64_t step_us = 100 * US_PER_MS;
	uint64_t now_us = node_now_us(node_of(table));

	MAP_FOREACH (struct hbh_entry, entry, &table->entries) {
		if (!feeds_ancestor(entry))
			continue;
		if (table->hold_until_us == 0)
			table->hold_until_us = now_us + step_us * table->ancestors.count;
		if (now_us < table->hold_until_us)
			return true;
		entry->via = 0;
		entry->is_confirmed = false;
	}
	table->hold_until_us = 0;
	return false;
}

static void update(struct timer *timer)
{
	struct hbh_table *table = CONTAINER_OF(timer, struct hbh_table, update_timer);
	struct node *node = node_of(table);

	if (table->entries.count == 0) {
		clear_flow(table);
		map_remove(&table->hbh->tables, table);
		hbh_table_free(table);
		return;
	}

	bool is_held = hold_reversed_branches(table);

	publish(table);
	if (is_held) {
		timer_arm_at(node->timers, timer, table->hold_until_us);
		return;
	}
	send_fusions(table);
	if (table->has_flow && !table->is_branching)
		timer_arm(node->timers, timer, hbh_ticks_us(table->hbh, 1));
}

void hbh_mark_dirty(struct hbh_table *table)
{
	timer_arm_within(node_of(table)->timers, &table->update_timer, 0);
}

static struct hbh_table *get_table(struct hbh *hbh, const struct channel *channel)
{
	struct hbh_table *table = map_find(&hbh->tables, channel);

	if (table != NULL || hbh->tables.count >= hbh->protocol.node->settings->max_trees ||
	    (table = map_add(&hbh->tables, channel, sizeof(*table))) == NULL)
		return table;
	table->hbh = hbh;
	table->entries = MAP_KEYED_BY(struct entry_key);
	table->source_port = node_port_of_source(hbh->protocol.node, &channel->source);
	table->update_timer.fire = update;
	table->newpath_timer.fire = hbh_send_newpaths;
	hbh_mark_dirty(table);
	hbh_start_ticks(hbh);
	return table;
}

struct hbh_entry *hbh_entry_get(struct hbh *hbh, const struct channel *channel,
				struct entry_key key)
{
	struct hbh_table *table = get_table(hbh, channel);

	if (table == NULL)
		return NULL;

	struct hbh_entry *entry = map_find(&table->entries, &key);
	size_t max_entries = (size_t)HBH_ENTRIES_PER_TREE * node_of(table)->settings->max_trees;

	if (entry != NULL || table->entries.count == MAX_OUTPUTS ||
	    hbh->entry_count >= max_entries ||
	    (entry = map_add(&table->entries, &key, sizeof(*entry))) == NULL)
		return entry;
	hbh->entry_count++;
	entry->table = table;
	entry->since_us = entry->refreshed_us = node_now_us(node_of(table));
	entry->nonce = hbh_new_nonce(hbh);
	return entry;
}

struct hbh_entry *hbh_entry_find(const struct hbh *hbh, const struct hbh_message *message)
{
	const struct hbh_table *table = map_find(&hbh->tables, &message->channel);
	struct entry_key key = {message->receiver, 0};

	return table != NULL ? map_find(&table->entries, &key) : NULL;
}

void hbh_entry_remove(struct hbh_entry *entry)
{
	struct hbh_table *table = entry->table;

	table->hbh->entry_count--;
	map_delete(&table->entries, entry);
	hbh_mark_dirty(table);
}

void hbh_table_free(void *item)
{
	struct hbh_table *table = item;

	timer_cancel(node_of(table)->timers, &table->update_timer);
	timer_cancel(node_of(table)->timers, &table->newpath_timer);
	map_clear(&table->entries, free);
	free(table);
}
