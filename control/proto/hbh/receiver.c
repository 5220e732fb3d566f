/* The receiving router. It sends a join in each refresh period while it needs the channel. */
#include "control/proto/hbh/state.h"

enum {
	JOIN_TIMEOUT_TICKS = 4,
	/* How long joins are urgent after the data stops: enough for unicast to reconverge. */
	URGENT_TICKS = 6,
	ROUTER_ID_RETRY_TICKS = 4,
};

struct receiver {
	struct channel channel;
	bool is_member;
	uint64_t absorbed_us;	  /* when it last absorbed a join; or 0 */
	uint32_t configured_root; /* from the tree rule; or 0 */
	uint32_t root;		  /* where joins go; 0: toward the source */
	uint64_t cookie;
	uint64_t nonce;
	/* Set if replies to the router id do not arrive, as behind some NATs. */
	bool uses_port_address;
	uint64_t waiting_since_us;
	uint64_t served_us; /* when the last tree message came; or 0 */
	enum join_failure refusal;
	uint64_t arrivals;
	bool was_flowing;
	uint8_t urgent_ticks;
};

/* There is no IPv6 router id. An edge port's address is the most likely to be routable. */
static struct ip_address own_ipv6(const struct node *node, uint16_t outward)
{
	for (uint16_t port = 0; port < node->port_count; port++) {
		if (!node_port_is_core(node, port) && node->ports[port].ipv6.family == IP_V6)
			return node->ports[port].ipv6;
	}
	return node->ports[outward].ipv6;
}

static struct ip_address source_toward(struct node *node, const struct ip_address *to,
				       bool uses_port_address)
{
	uint16_t port = node->ops->route(node, to).port;

	if (port == PORT_NONE)
		return (struct ip_address){0};

	struct ip_address of_port =
		to->family == IP_V4 ? node->ports[port].ipv4 : node->ports[port].ipv6;

	if (uses_port_address && of_port.family != IP_NONE)
		return of_port;
	return to->family == IP_V4 ? ip_from_number(node->id) : own_ipv6(node, port);
}

/* Returns false if there is no route. */
static bool send_to_root(struct hbh *hbh, const struct receiver *receiver, enum hbh_type type,
			 uint8_t flags)
{
	struct node *node = hbh->protocol.node;
	struct destination destination = multihop_destination(node, SIGNAL_ROUTED, receiver->root);

	if (receiver->root == 0)
		destination.to = receiver->channel.source;
	destination.from = source_toward(node, &destination.to, receiver->uses_port_address);
	hbh_message_send(node, destination,
			 &(struct hbh_message){.type = type,
					       .channel = receiver->channel,
					       .receiver = node->id,
					       .flags = flags,
					       .nonce = receiver->nonce,
					       .cookie = receiver->cookie});
	/* Send it alone, since a router absorbs either all records of a message or none. */
	if (hbh_is_original(hbh))
		multihop_flush(node);
	return destination.from.family != IP_NONE;
}

/* Our own entry. Behind NAT its key is the translated address, which we do not know. */
static struct hbh_entry *own_entry(const struct hbh *hbh, const struct receiver *receiver)
{
	const struct hbh_table *table = map_find(&hbh->tables, &receiver->channel);

	if (table == NULL)
		return NULL;

	struct hbh_entry *by_id =
		map_find(&table->entries, &(struct entry_key){hbh->protocol.node->id, 0});

	if (by_id != NULL && by_id->is_local)
		return by_id;
	MAP_FOREACH (struct hbh_entry, entry, &table->entries) {
		if (entry->is_local)
			return entry;
	}
	return NULL;
}

static void send_join(struct hbh *hbh, struct receiver *receiver)
{
	struct node *node = hbh->protocol.node;
	const struct hbh_entry *own = own_entry(hbh, receiver);
	/* The original protocol has just one first join. */
	bool is_first =
		hbh_is_original(hbh) ? receiver->served_us == 0 : own == NULL || !own->is_awake;
	bool is_refresh = !is_first && !hbh_is_original(hbh);
	uint8_t flags = is_first				   ? HBH_IS_FIRST
			: is_refresh && receiver->urgent_ticks > 0 ? HBH_IS_URGENT
								   : 0;

	if (node_port_of_source(node, &receiver->channel.source) != PORT_NONE) {
		receiver->waiting_since_us = node_now_us(node);
		joins_accept(node, &receiver->channel);
	} else if (!send_to_root(hbh, receiver, is_refresh ? HBH_JOIN_R : HBH_JOIN, flags)) {
		receiver->refusal = JOIN_NO_ROUTE;
	} else if (receiver->refusal == JOIN_NO_ROUTE) {
		receiver->refusal = JOIN_FAILURE_NONE;
	}
}

static void report_failure(struct hbh *hbh, struct receiver *receiver, enum join_failure failure)
{
	const struct join *join = joins_find(hbh->protocol.node, &receiver->channel);

	if (receiver->is_member && join != NULL && join->state != JOIN_FAILED)
		joins_fail(hbh->protocol.node, &receiver->channel, failure);
}

/* Finds or creates it. NULL at max_trees. */
static struct receiver *get_receiver(struct hbh *hbh, const struct channel *channel)
{
	struct receiver *receiver = map_find(&hbh->receivers, channel);

	if (receiver == NULL && hbh->receivers.count < hbh->protocol.node->settings->max_trees &&
	    (receiver = map_add(&hbh->receivers, channel, sizeof(*receiver))) != NULL) {
		receiver->nonce = hbh_new_nonce(hbh);
		receiver->waiting_since_us = node_now_us(hbh->protocol.node);
		hbh_start_ticks(hbh);
	}
	return receiver;
}

void hbh_join(struct proto *protocol, const struct join *join)
{
	struct hbh *hbh = (struct hbh *)protocol;
	struct receiver *receiver = get_receiver(hbh, &join->channel);

	if (receiver == NULL) {
		joins_fail(protocol->node, &join->channel, JOIN_STATE_LIMIT);
		return;
	}
	if (!receiver->is_member)
		receiver->root = receiver->configured_root = join->rule.root;
	receiver->is_member = true;
	receiver->refusal = JOIN_FAILURE_NONE;
	send_join(hbh, receiver);
	if (receiver->refusal != JOIN_FAILURE_NONE)
		report_failure(hbh, receiver, receiver->refusal);
}

bool hbh_can_absorb(const struct hbh *hbh, const struct hbh_message *join)
{
	const struct hbh_entry *entry = hbh_entry_find(hbh, join);

	return hbh_is_original(hbh) && join->type == HBH_JOIN && !(join->flags & HBH_IS_FIRST) &&
	       entry != NULL && !entry->is_local && entry->table->is_branching;
}

void hbh_absorb(struct hbh *hbh, const struct hbh_message *join)
{
	struct hbh_entry *entry = hbh_entry_find(hbh, join);
	struct receiver *proxy = get_receiver(hbh, &join->channel);

	entry->joined_us = entry->refreshed_us = node_now_us(hbh->protocol.node);
	if (proxy != NULL)
		proxy->absorbed_us = entry->joined_us;
}

static bool is_proxy(const struct hbh *hbh, const struct receiver *receiver)
{
	return receiver->absorbed_us != 0 && !hbh_is_older(hbh, receiver->absorbed_us, T1_TICKS);
}

static void remove_receiver(struct hbh *hbh, struct receiver *receiver)
{
	if (receiver->cookie != 0 && !hbh_is_original(hbh))
		send_to_root(hbh, receiver, HBH_LEAVE, 0);
	for (struct hbh_entry *own; (own = own_entry(hbh, receiver)) != NULL;)
		hbh_entry_remove(own);
	map_delete(&hbh->receivers, receiver);
}

void hbh_leave(struct proto *protocol, const struct channel *channel)
{
	struct hbh *hbh = (struct hbh *)protocol;
	struct receiver *receiver = map_find(&hbh->receivers, channel);

	if (receiver == NULL)
		return;
	receiver->is_member = false;
	if (!is_proxy(hbh, receiver))
		remove_receiver(hbh, receiver);
}

void hbh_on_challenge(struct hbh *hbh, const struct rx_info *rx,
		      const struct hbh_message *challenge)
{
	struct receiver *receiver = map_find(&hbh->receivers, &challenge->channel);
	const struct ip_address *reached = &rx->datagram->destination;

	if (receiver == NULL || challenge->nonce != receiver->nonce)
		return;
	receiver->refusal = challenge->refusal;
	if (receiver->refusal != JOIN_FAILURE_NONE) {
		report_failure(hbh, receiver, receiver->refusal);
		return;
	}

	bool is_at_port = reached->family == IP_V4 && ip_number(reached) != hbh->protocol.node->id;
	uint32_t root = challenge->root != 0 ? challenge->root : receiver->root;

	if (receiver->served_us != 0 && is_at_port != receiver->uses_port_address) {
		if (is_at_port)
			return;
		send_to_root(hbh, receiver, HBH_LEAVE, 0);
	}
	if (challenge->cookie == receiver->cookie && root == receiver->root)
		return;
	receiver->uses_port_address = is_at_port;
	receiver->cookie = challenge->cookie;
	receiver->root = root;
	send_join(hbh, receiver);
}

bool hbh_accept_tree(struct hbh *hbh, const struct channel *channel, bool is_awake)
{
	struct node *node = hbh->protocol.node;
	struct receiver *receiver = map_find(&hbh->receivers, channel);

	if (receiver == NULL)
		return false;

	const struct hbh_entry *own = own_entry(hbh, receiver);

	if (is_awake || (own != NULL && own->is_awake)) {
		receiver->waiting_since_us = receiver->served_us = node_now_us(node);
		receiver->refusal = JOIN_FAILURE_NONE;
		if (receiver->is_member)
			joins_accept(node, channel);
	}
	return true;
}

static void watch_stream(struct hbh *hbh, struct receiver *receiver)
{
	struct node *node = hbh->protocol.node;
	struct flow_key key = flow_key_of(&receiver->channel);
	uint64_t arrivals = node->ops->flow_arrivals(node, &key);
	bool is_flowing = arrivals > receiver->arrivals;

	if (is_flowing || receiver->was_flowing)
		receiver->urgent_ticks = is_flowing ? 0 : URGENT_TICKS;
	else if (receiver->urgent_ticks > 0)
		receiver->urgent_ticks--;
	receiver->arrivals = arrivals;
	receiver->was_flowing = is_flowing;
}

/* If no tree message has come for too long, reports the failure and starts the join anew. */
static void check_timeout(struct hbh *hbh, struct receiver *receiver)
{
	bool was_served = receiver->served_us != 0;

	if (!hbh_is_older(hbh, receiver->waiting_since_us,
			  was_served ? T2_TICKS : JOIN_TIMEOUT_TICKS))
		return;
	report_failure(hbh, receiver,
		       receiver->refusal != JOIN_FAILURE_NONE ? receiver->refusal
		       : was_served			      ? JOIN_TREE_LOST
							      : JOIN_NO_ANSWER);
	receiver->waiting_since_us = node_now_us(hbh->protocol.node);
	if (hbh_is_original(hbh) && was_served)
		return;
	receiver->served_us = 0;
	receiver->root = receiver->configured_root;
}

static void tick(struct hbh *hbh, struct receiver *receiver)
{
	if (!receiver->is_member && !is_proxy(hbh, receiver)) {
		remove_receiver(hbh, receiver);
		return;
	}
	watch_stream(hbh, receiver);
	check_timeout(hbh, receiver);

	bool is_served = receiver->served_us != 0;

	if (!is_served || receiver->urgent_ticks > 0 || hbh->ticks % 2 == 0)
		send_join(hbh, receiver);
	/*
	 * Also try our other source address. While unserved, it may be the one that works. While
	 * served at a port's address, the router id is better, since only it can share a branch.
	 */
	if (is_served ? receiver->uses_port_address && hbh->ticks % ROUTER_ID_RETRY_TICKS == 0
		      : hbh_is_older(hbh, receiver->waiting_since_us, 1) &&
				receiver->refusal == JOIN_FAILURE_NONE) {
		struct receiver other = *receiver;

		other.uses_port_address = !receiver->uses_port_address;
		other.cookie = 0;
		send_to_root(hbh, &other, HBH_JOIN, HBH_IS_FIRST);
	}
}

void hbh_receiver_tick(struct hbh *hbh)
{
	MAP_FOREACH (struct receiver, receiver, &hbh->receivers)
		tick(hbh, receiver);
}
