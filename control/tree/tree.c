#include "control/tree/tree.h"

#include <stdlib.h>

#include "control/node/json.h"
#include "control/tree/reservation.h"

struct tree_table tree_table_make(struct node *node, const struct tree_ops *ops)
{
	return (struct tree_table){ops, node, MAP_KEYED_BY(struct channel),
				   MAP_KEYED_BY(struct reservation_key)};
}

static void free_tree(void *item)
{
	struct tree *tree = item;

	if (tree->table->ops->destroy != NULL)
		tree->table->ops->destroy(tree);
	for (size_t i = 0; i < tree->branch_count; i++)
		free(tree->branches[i]);
	free(tree->branches);
	free(tree);
}

void tree_table_free(struct tree_table *table)
{
	map_clear(&table->by_channel, free_tree);
	map_clear(&table->reservations, free);
}

void *tree_create(struct tree_table *table, const struct channel *channel, uint64_t bandwidth_kbps)
{
	struct tree *tree = tree_table_is_full(table)
				    ? NULL
				    : map_add(&table->by_channel, channel, table->ops->tree_size);

	if (tree == NULL)
		return NULL;
	tree->table = table;
	tree->bandwidth_kbps = bandwidth_kbps;
	if (table->ops->init != NULL)
		table->ops->init(tree);
	return tree;
}

uint64_t tree_root_bandwidth_kbps(const struct node *node, const struct channel *channel,
				  uint64_t asked_kbps)
{
	const struct tree_rule *rule = tree_rule_for(&node->settings->rules, &channel->group);

	return MAX(asked_kbps, rule != NULL ? rule->bandwidth_kbps : 0);
}

void *tree_find_or_create_root(struct tree_table *table, const struct channel *channel,
			       uint64_t asked_kbps)
{
	const struct node *node = table->node;
	struct tree *tree = tree_find(table, channel);
	uint16_t port = tree == NULL ? node_port_of_source(node, &channel->source) : PORT_NONE;

	if (port == PORT_NONE)
		return tree;
	tree = tree_create(table, channel, tree_root_bandwidth_kbps(node, channel, asked_kbps));
	if (tree != NULL) {
		tree->is_root = true;
		tree->upstream.port = port;
	}
	return tree;
}

static struct flow_output output_of(const struct tree_link *branch)
{
	return branch->peer != NULL
		       ? peer_output(branch->peer)
		       : (struct flow_output){.kind = OUTPUT_NATIVE, .port = branch->port};
}

bool tree_publish(struct tree *tree)
{
	struct node *node = tree->table->node;
	struct flow_spec flow = {
		.match = {flow_key_of(&tree->channel),
			  tree->skips_rpf_check ? PORT_NONE : tree->upstream.port},
		.owner = tree->table->ops->owner,
		.outputs = calloc(tree->branch_count + 1, sizeof(struct flow_output)),
		.checks_source = tree->is_root,
		.is_reserved = tree->bandwidth_kbps > 0,
		.rate_limit_kbps = tree->is_root ? tree->bandwidth_kbps : 0,
	};

	if (flow.outputs == NULL)
		return false;
	for (size_t i = 0; i < tree->branch_count; i++)
		flow.outputs[flow.output_count++] = output_of(tree->branches[i]);

	bool is_set = node->ops->set_flow(node, &flow);

	flow_spec_free(&flow);
	tree->has_flow |= is_set;
	return is_set;
}

enum join_failure tree_add_member(struct tree *tree)
{
	if (!tree_publish(tree))
		return JOIN_STATE_LIMIT;
	tree->is_member = true;
	return JOIN_FAILURE_NONE;
}

/* Returns `branch_count` if there is no such branch. */
static size_t index_of(const struct tree *tree, struct tree_link link)
{
	size_t i = 0;

	while (i < tree->branch_count &&
	       (tree->branches[i]->peer != link.peer || tree->branches[i]->port != link.port))
		i++;
	return i;
}

void *tree_find_branch(const struct tree *tree, struct tree_link link)
{
	size_t index = index_of(tree, link);

	return index < tree->branch_count ? tree->branches[index] : NULL;
}

enum join_failure tree_add_branch(struct tree *tree, struct tree_link link)
{
	struct tree_link *branch = tree_find_branch(tree, link);

	if (branch != NULL)
		return JOIN_FAILURE_NONE;

	struct tree_link **branches =
		reallocarray(tree->branches, tree->branch_count + 1, sizeof(branch));

	if (branches == NULL)
		return JOIN_STATE_LIMIT;
	tree->branches = branches;
	branch = calloc(1, tree->table->ops->branch_size);
	if (branch == NULL)
		return JOIN_STATE_LIMIT;

	enum join_failure failure =
		reservation_add(tree->table, &tree->channel, link, tree->bandwidth_kbps);

	if (failure != JOIN_FAILURE_NONE) {
		free(branch);
		return failure;
	}
	*branch = link;
	branches[tree->branch_count++] = branch;
	if (tree_publish(tree))
		return JOIN_FAILURE_NONE;
	tree_remove_branch(tree, &link);
	return JOIN_STATE_LIMIT;
}

void tree_remove_branch(struct tree *tree, const struct tree_link *link)
{
	size_t index = index_of(tree, *link);

	if (index == tree->branch_count)
		return;

	struct tree_link *branch = tree->branches[index];

	tree->branches[index] = tree->branches[--tree->branch_count];
	reservation_release(tree->table, &tree->channel, *link);
	if (tree->table->ops->branch_removed != NULL)
		tree->table->ops->branch_removed(tree, branch);
	free(branch);
}

bool tree_is_needed(const struct tree *tree)
{
	const struct tree_ops *ops = tree->table->ops;

	return tree->branch_count > 0 || tree->is_member ||
	       (ops->is_held != NULL && ops->is_held(tree));
}

void tree_describe(const struct tree *tree, json_t *entry)
{
	json_t *children = json_array();

	for (size_t i = 0; i < tree->branch_count; i++)
		json_array_append_new(children, peer_show(tree->branches[i]->peer));
	json_object_update_new(entry,
			       json_pack("{ss sb so so so}", "protocol",
					 protocol_owner_name(tree->table->ops->owner), "root",
					 tree->is_root, "parent", peer_show(tree->upstream.peer),
					 "children", children, "bandwidth_mbps",
					 json_thousandths(tree->bandwidth_kbps)));
}

void tree_teardown(struct tree *tree, enum join_failure cause)
{
	const struct tree_ops *ops = tree->table->ops;
	struct node *node = tree->table->node;
	struct flow_key key = flow_key_of(&tree->channel);

	for (size_t i = 0; i < tree->branch_count; i++) {
		if (ops->flush != NULL)
			ops->flush(tree, tree->branches[i]);
		reservation_release(tree->table, &tree->channel, *tree->branches[i]);
	}
	if (ops->prune != NULL)
		ops->prune(tree, cause);
	if (tree->is_member)
		joins_fail(node, &tree->channel, cause);
	node->ops->clear_flow(node, ops->owner, &key);
	map_remove(&tree->table->by_channel, tree);
	if (ops->removed != NULL)
		ops->removed(tree, cause);
	free_tree(tree);
}

void tree_prune_if_unused(struct tree *tree)
{
	if (!tree_is_needed(tree))
		tree_teardown(tree, JOIN_FAILURE_NONE);
}

void tree_update(struct tree *tree)
{
	if (tree->has_flow)
		tree_publish(tree);
	tree_prune_if_unused(tree);
}

/* Any peer matters: with several on one port, each is sent its own copy. */
void tree_peer_changed(struct tree *tree, struct peer *peer)
{
	struct tree_link link = tree_link_to(peer);

	if (tree->upstream.peer == peer) {
		tree_teardown(tree, JOIN_TREE_LOST);
		return;
	}
	tree_remove_branch(tree, &link);
	tree_update(tree);
}

bool tree_check_source(struct tree *tree)
{
	if (!tree->is_root ||
	    node_port_of_source(tree->table->node, &tree->channel.source) == tree->upstream.port)
		return true;
	tree_teardown(tree, JOIN_TREE_LOST);
	return false;
}
