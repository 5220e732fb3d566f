/*
 * A toy protocol, which shows that a new one needs only a folder and a word in the table. It builds
 * reverse-path trees with soft state, as PIM-SSM does, and has an IP protocol of its own.
 *
 * At each tick a router sends a Join for each tree to its RPF neighbour, and a root sends a Confirm
 * down each branch, which the others pass on. A branch with no Joins, and a tree with no Confirms,
 * time out. A message is a type, the address of the router that a Join is for, and the channel.
 */
#include "config/field.h"
#include "control/node/protocol.h"
#include "control/service/metrics.h"
#include "control/service/rpc.h"
#include "control/show/command.h"
#include "control/tree/tree.h"

#define FLOW_OWNER_TOY (FLOW_OWNER_PROTOCOL + 6)

enum {
	IPPROTO_TOY = 253, /* it and the group are for experiments: RFC 4727 */
	TOY_JOIN = 1,
	TOY_CONFIRM,
	HOLD_TICKS = 4,
};

struct toy_settings {
	uint32_t tick_ms;
};

struct toy {
	struct proto protocol;
	struct tree_table trees;
	struct timer timer;
	uint64_t joins_sent;
};

struct toy_tree {
	struct tree base;
	bool is_confirmed;
	unsigned silent_ticks;
};

struct toy_branch {
	struct tree_link base;
	unsigned silent_ticks;
};

static const struct punt_rule punt_rules[] = {
	{IP_V4, IPPROTO_TOY, .is_core_only = true, .groups = {{IP_V4, {224, 0, 0, 254}}}},
	{0},
};

extern const struct protocol toy_protocol;

static struct toy *toy_of(const struct node *node)
{
	return (struct toy *)node->protocols[FLOW_OWNER_TOY];
}

static void send_message(const struct tree *tree, uint16_t port, uint8_t type, uint32_t target)
{
	struct node *node = tree->table->node;
	uint8_t bytes[64];
	struct writer message = writer_over(bytes, sizeof(bytes));

	writer_u8(&message, type);
	writer_be32(&message, target);
	channel_to_wire(&message, &tree->channel);
	datagram_send(node, port,
		      &(struct datagram){.source = node->ports[port].ipv4,
					 .destination = punt_rules->groups[0],
					 .protocol = IPPROTO_TOY,
					 .ttl = 1,
					 .payload = bytes,
					 .length = message.length});
}

static void confirm(struct toy_tree *tree)
{
	tree->is_confirmed = true;
	tree->silent_ticks = 0;
	if (tree->base.is_member)
		joins_accept(tree->base.table->node, &tree->base.channel);
	for (size_t i = 0; i < tree->base.branch_count; i++)
		send_message(&tree->base, tree->base.branches[i]->port, TOY_CONFIRM, 0);
}

/* Follows the unicast route to the source. Returns false if no IPv4 neighbour leads there. */
static bool send_join(struct tree *tree)
{
	struct node *node = tree->table->node;
	struct route_target route = node->ops->route(node, &tree->channel.source);

	if (route.kind != ROUTE_GATEWAY || route.port == PORT_NONE ||
	    !node_port_is_core(node, route.port))
		return false;
	tree->upstream.port = route.port;
	toy_of(node)->joins_sent++;
	/* On a link between two routers there is no need to say who is meant. */
	send_message(tree, route.port, TOY_JOIN,
		     route.via.family == IP_V4 ? ip_number(&route.via) : 0);
	return true;
}

static void tick_tree(struct toy_tree *tree)
{
	struct tree *base = &tree->base;

	for (size_t i = base->branch_count; i-- > 0;) {
		if (++((struct toy_branch *)base->branches[i])->silent_ticks > HOLD_TICKS)
			tree_remove_branch(base, base->branches[i]);
	}
	if (base->is_root)
		confirm(tree);
	if (!base->is_root && tree_is_needed(base) &&
	    (++tree->silent_ticks > HOLD_TICKS || !send_join(base)))
		tree_teardown(base, JOIN_NO_ANSWER);
	else if (tree_check_source(base))
		tree_update(base);
}

static void tick(struct timer *timer)
{
	struct toy *toy = CONTAINER_OF(timer, struct toy, timer);
	struct node *node = toy->protocol.node;
	const struct toy_settings *settings = node->settings->settings.of[FLOW_OWNER_TOY];

	MAP_FOREACH (struct toy_tree, tree, &toy->trees.by_channel)
		tick_tree(tree);
	timer_arm(node->timers, timer, (uint64_t)settings->tick_ms * US_PER_MS);
}

/* NULL if there is no route or no room. */
static struct toy_tree *get_tree(struct toy *toy, const struct channel *channel)
{
	const struct tree_rule *rule =
		tree_rule_for(&toy->protocol.node->settings->rules, &channel->group);
	uint64_t kbps = rule != NULL ? rule->bandwidth_kbps : 0;
	struct toy_tree *tree = tree_find_or_create_root(&toy->trees, channel, kbps);

	if (tree != NULL || (tree = tree_create(&toy->trees, channel, kbps)) == NULL ||
	    send_join(&tree->base))
		return tree;
	tree_teardown(&tree->base, JOIN_FAILURE_NONE);
	return NULL;
}

static void join(struct proto *protocol, const struct join *wanted)
{
	struct toy_tree *tree = get_tree((struct toy *)protocol, &wanted->channel);
	enum join_failure failure = tree != NULL ? tree_add_member(&tree->base) : JOIN_NO_ROUTE;

	if (failure != JOIN_FAILURE_NONE)
		joins_fail(protocol->node, &wanted->channel, failure);
	else if (tree->base.is_root || tree->is_confirmed)
		joins_accept(protocol->node, &wanted->channel);
}

static void leave(struct proto *protocol, const struct channel *channel)
{
	struct tree *tree = tree_find(&((struct toy *)protocol)->trees, channel);

	if (tree != NULL) {
		tree->is_member = false;
		tree_update(tree);
	}
}

static void receive_join(struct toy *toy, uint16_t port, const struct channel *channel)
{
	struct toy_tree *tree = get_tree(toy, channel);
	struct tree_link link = {.port = port};

	if (tree == NULL || tree->base.upstream.port == port ||
	    tree_add_branch(&tree->base, link) != JOIN_FAILURE_NONE)
		return;
	((struct toy_branch *)tree_find_branch(&tree->base, link))->silent_ticks = 0;
	if (tree->base.is_root)
		send_message(&tree->base, port, TOY_CONFIRM, 0);
}

static void receive_packet(struct proto *protocol, uint16_t port, const struct datagram *datagram)
{
	struct toy *toy = (struct toy *)protocol;
	struct reader message = reader_over(datagram->payload, datagram->length);
	uint8_t type = reader_u8(&message);
	uint32_t target = reader_be32(&message);
	struct channel channel = channel_from_wire(&message);
	struct toy_tree *tree = tree_find(&toy->trees, &channel);

	if (message.overran)
		node_count_drop(protocol->node, port, DROP_BAD_MESSAGE);
	else if (type == TOY_JOIN &&
		 (target == 0 || target == ip_number(&protocol->node->ports[port].ipv4)))
		receive_join(toy, port, &channel);
	else if (type == TOY_CONFIRM && tree != NULL && tree->base.upstream.port == port)
		confirm(tree);
}

static void start(struct proto *protocol)
{
	static const struct tree_ops tree_ops = {.owner = FLOW_OWNER_TOY,
						 .tree_size = sizeof(struct toy_tree),
						 .branch_size = sizeof(struct toy_branch)};
	struct toy *toy = (struct toy *)protocol;

	protocol->channels = &toy->trees.by_channel;
	toy->trees = tree_table_make(protocol->node, &tree_ops);
	toy->timer.fire = tick;
	timer_arm(protocol->node->timers, &toy->timer, 0);
}

static void stop(struct proto *protocol)
{
	struct toy *toy = (struct toy *)protocol;

	timer_cancel(protocol->node->timers, &toy->timer);
	tree_table_free(&toy->trees);
}

static void describe(const struct proto *protocol, const struct channel *channel, json_t *entry)
{
	const struct tree *tree = map_find(protocol->channels, channel);

	if (tree != NULL)
		tree_describe(tree, entry);
}

static size_t count_state(const struct proto *protocol)
{
	return ((const struct toy *)protocol)->trees.by_channel.count;
}

static bool read_settings(const struct field *root, const struct config *config,
			  struct tree_settings *trees)
{
	struct toy_settings *settings = trees->settings.of[FLOW_OWNER_TOY];
	struct field field = field_member(root, "toy");

	(void)config;
	settings->tick_ms = 250;
	return field_object(field, WORDS("tick_ms")) &&
	       field_uint32(field_member(&field, "tick_ms"), 10, 60000, &settings->tick_ms);
}

static void count(const struct node *node, json_t *router, json_t *ports)
{
	(void)ports;
	json_object_set_new(router, "joins_sent",
			    json_integer(node != NULL ? (json_int_t)toy_of(node)->joins_sent : 0));
}

static json_t *status(struct rpc_call *call)
{
	json_t *result = rpc_takes_nothing(call) ? json_object() : NULL;

	count(((struct protocol_context *)call->context)->node, result, NULL);
	return result;
}

const struct protocol toy_protocol = {
	.name = "toy",
	.title = "Toy",
	.owner = FLOW_OWNER_TOY,
	.punt_rules = punt_rules,
	.builds_trees = true,
	.reader = {.keys = WORDS("toy"),
		   .size = sizeof(struct toy_settings),
		   .read = read_settings},
	.ops = &(const struct protocol_ops){.size = sizeof(struct toy),
					    .start = start,
					    .stop = stop,
					    .join = join,
					    .leave = leave,
					    .receive_packet = receive_packet,
					    .describe = describe,
					    .count_state = count_state},
	.methods = (const struct rpc_method[]){{"toy.status", status}, {0}},
	.cli =
		&(const struct protocol_cli){
			.commands =
				(const struct command[]){
					{"toy", "status", .summary = "count the toy's Joins",
					 .method = "toy.status", .show = show_status},
					{0}}},
	.metrics =
		(const struct metric[]){{"toy_joins_total", "Joins sent.", "joins_sent", NULL, 0},
					{0}},
	.count = count,
};
