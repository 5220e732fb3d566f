/*
 * From a channel's entries to its flow, and to the fusions that tell each parent where to send. A
 * router branches if its entries lead to two places or more, itself included.
 */
#include <stdlib.h>

#include "control/proto/hbh/state.h"

enum {
	/* A flow outlives its branching, until the parents have surely stopped sending to it. */
	LINGER_TICKS = 4,
};

static int by_destination(const void *a, const void *b)
{
	const struct flow_output *first = a;
	const struct flow_output *second = b;
	int order = memcmp(&first->address, &second->address, sizeof(first->address));

	return order != 0 ? order : first->udp_port - second->udp_port;
}

struct flow_output *table_outputs(const struct table *table, size_t *count)
{
	struct flow_output *outputs = calloc(table->entries.count + 1, sizeof(*outputs));
	size_t all = 0;

	*count = 0;
	if (outputs == NULL)
		return NULL;
	MAP_FOREACH (const struct entry, entry, &table->entries) {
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

static bool is_destination(const struct table *table)
{
	MAP_FOREACH (const struct entry, entry, &table->entries) {
		if (entry->is_local && entry->is_awake)
			return true;
	}
	return false;
}

static void clear_flow(struct table *table)
{
	struct flow_key key = flow_key_of(&table->channel);

	if (table->has_flow)
		node_of(table)->ops->clear_flow(node_of(table), FLOW_OWNER_HBH, &key);
	table->has_flow = false;
}

/* A router that has no room for the flow does not branch, and the data passes it by. */
static void publish(struct table *table)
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

	flow.outputs = table_outputs(table, &flow.output_count);
	if (flow.outputs == NULL)
		return;

	bool branches = is_root || flow.output_count > 1 || is_destination(table);

	if (branches || table->is_branching)
		table->branched_us = node_now_us(node);
	if (branches ||
	    (table->has_flow && !hbh_is_older(table->hbh, table->branched_us, LINGER_TICKS)))
		table->has_flow = node->ops->set_flow(node, &flow) || table->has_flow;
	else
		clear_flow(table);
	table->is_branching = branches && table->has_flow;
	flow_spec_free(&flow);
}

uint32_t table_claim(const struct table *table, const struct entry *entry)
{
	if (!entry->is_awake || !entry->is_confirmed)
		return 0;
	return table->is_branching ? node_of(table)->id : entry->via;
}

static void send_fusions(struct table *table)
{
	struct node *node = node_of(table);

	MAP_FOREACH (struct entry, entry, &table->entries) {
		uint32_t claim = table_claim(table, entry);

		if (entry->parent.id == 0 || claim == 0 || claim == entry->told)
			continue;
		entry->told = claim;
		hbh_message_send(node, multihop_destination(node, SIGNAL_ROUTED, entry->parent.id),
				 &(struct hbh_message){.type = HBH_FUSION,
						       .channel = table->channel,
						       .receiver = entry->key.address,
						       .nonce = entry->parent.nonce,
						       .via = claim});
	}
}

static bool leads_upward(const struct table *table, const struct entry *entry)
{
	for (size_t i = 0; i < table->ancestors.count; i++) {
		if (table->ancestors.ids[i] == entry->via)
			return true;
	}
	return false;
}

/*
 * After a route change a router may still feed one that is now above it. To confirm the new path
 * would close a loop, and to stop feeding at once would lose packets. So it waits until those above
 * have their new feed, the longer the deeper it lies. Returns whether it is waiting.
 */
static bool hold_reversed_branches(struct table *table)
{
	static const uint64_t step_us = 100 * US_PER_MS;
	uint64_t now_us = node_now_us(node_of(table));

	MAP_FOREACH (struct entry, entry, &table->entries) {
		if (!leads_upward(table, entry))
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

static void settle(struct timer *timer)
{
	struct table *table = CONTAINER_OF(timer, struct table, settle_timer);
	struct node *node = node_of(table);

	if (table->entries.count == 0) {
		clear_flow(table);
		map_remove(&table->hbh->tables, table);
		table_free(table);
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

void table_touch(struct table *table)
{
	timer_arm_within(node_of(table)->timers, &table->settle_timer, 0);
}

struct table *table_get(struct hbh *hbh, const struct channel *channel)
{
	struct table *table = map_find(&hbh->tables, channel);

	if (table != NULL || hbh->tables.count >= hbh->protocol.node->settings->max_trees ||
	    (table = map_add(&hbh->tables, channel, sizeof(*table))) == NULL)
		return table;
	table->hbh = hbh;
	table->entries = MAP_KEYED_BY(struct entry_key);
	table->source_port = node_port_of_source(hbh->protocol.node, &channel->source);
	table->settle_timer.fire = settle;
	table->newpath_timer.fire = root_send_newpaths;
	table_touch(table);
	hbh_keep_ticking(hbh);
	return table;
}

struct entry *table_get_entry(struct table *table, struct entry_key key)
{
	struct entry *entry = map_find(&table->entries, &key);
	size_t most = (size_t)HBH_ENTRIES_FOR_A_TREE * node_of(table)->settings->max_trees;

	if (entry != NULL || table->entries.count == MAX_OUTPUTS ||
	    table->hbh->entry_count >= most ||
	    (entry = map_add(&table->entries, &key, sizeof(*entry))) == NULL)
		return entry;
	table->hbh->entry_count++;
	entry->since_us = entry->refreshed_us = node_now_us(node_of(table));
	entry->nonce = hbh_new_nonce(table->hbh);
	return entry;
}

struct entry *table_find_entry(const struct table *table, uint32_t receiver)
{
	return table != NULL ? map_find(&table->entries, &(struct entry_key){receiver, 0}) : NULL;
}

void table_remove_entry(struct table *table, struct entry *entry)
{
	table->hbh->entry_count--;
	map_delete(&table->entries, entry);
	table_touch(table);
}

void table_free(void *item)
{
	struct table *table = item;

	timer_cancel(node_of(table)->timers, &table->settle_timer);
	timer_cancel(node_of(table)->timers, &table->newpath_timer);
	map_clear(&table->entries, free);
	free(table);
}
