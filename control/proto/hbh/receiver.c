/* A router that wants a channel: it joins once in each refresh period, for as long as it does. */
#include "control/proto/hbh/state.h"

enum {
	UNANSWERED_TICKS = 4,
	/* After the stream stops, long enough for unicast routing to find a way. */
	URGENT_TICKS = 6,
	TICKS_BETWEEN_TRYING_THE_ID = 4,
};

struct want {
	struct channel channel;
	bool is_member;
	uint64_t stands_in_us; /* when it last absorbed a join; or 0 */
	uint32_t given_root;   /* by the rule; or 0 */
	uint32_t root;	       /* where joins go; 0: toward the source */
	uint64_t cookie;
	uint64_t nonce;
	/* Where answers to the router id do not come back, as behind some NATs. */
	bool uses_port_address;
	uint64_t asked_us;
	uint64_t answered_us; /* by a tree message; 0 until the first */
	enum join_failure refusal;
	uint64_t arrivals;
	bool was_flowing;
	uint8_t urgent_ticks;
};

/* A router has no IPv6 id. Its LANs are the likeliest to be routed. */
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
static bool send_to_root(struct hbh *hbh, const struct want *want, enum hbh_type type,
			 uint8_t flags)
{
	struct node *node = hbh->protocol.node;
	struct destination destination = multihop_destination(node, SIGNAL_ROUTED, want->root);

	if (want->root == 0)
		destination.to = want->channel.source;
	destination.from = source_toward(node, &destination.to, want->uses_port_address);
	hbh_message_send(node, destination,
			 &(struct hbh_message){.type = type,
					       .channel = want->channel,
					       .receiver = node->id,
					       .flags = flags,
					       .nonce = want->nonce,
					       .cookie = want->cookie});
	/* A router on the way absorbs a whole message or none of it. */
	if (hbh_is_original(hbh))
		multihop_flush(node);
	return destination.from.family != IP_NONE;
}

/* Behind a NAT it has an address that this router does not know. */
static struct entry *own_entry(const struct hbh *hbh, const struct want *want)
{
	const struct table *table = map_find(&hbh->tables, &want->channel);
	struct entry *usual = table_find_entry(table, hbh->protocol.node->id);

	if (table == NULL || (usual != NULL && usual->is_local))
		return usual;
	MAP_FOREACH (struct entry, entry, &table->entries) {
		if (entry->is_local)
			return entry;
	}
	return NULL;
}

static void send_join(struct hbh *hbh, struct want *want)
{
	struct node *node = hbh->protocol.node;
	const struct entry *own = own_entry(hbh, want);
	/* The original protocol has just one first join. */
	bool is_first =
		hbh_is_original(hbh) ? want->answered_us == 0 : own == NULL || !own->is_awake;
	bool is_refresh = !is_first && !hbh_is_original(hbh);
	uint8_t flags = is_first			       ? HBH_IS_FIRST
			: is_refresh && want->urgent_ticks > 0 ? HBH_IS_URGENT
							       : 0;

	if (node_port_of_source(node, &want->channel.source) != PORT_NONE) {
		want->asked_us = node_now_us(node);
		joins_accept(node, &want->channel);
	} else if (!send_to_root(hbh, want, is_refresh ? HBH_JOIN_R : HBH_JOIN, flags)) {
		want->refusal = JOIN_NO_ROUTE;
	} else if (want->refusal == JOIN_NO_ROUTE) {
		want->refusal = JOIN_FAILURE_NONE;
	}
}

static void report_failure(struct hbh *hbh, struct want *want, enum join_failure failure)
{
	const struct join *join = joins_find(hbh->protocol.node, &want->channel);

	if (want->is_member && join != NULL && join->state != JOIN_FAILED)
		joins_fail(hbh->protocol.node, &want->channel, failure);
}

/* NULL past the limit. */
static struct want *get_want(struct hbh *hbh, const struct channel *channel)
{
	struct want *want = map_find(&hbh->wants, channel);

	if (want == NULL && hbh->wants.count < hbh->protocol.node->settings->max_trees &&
	    (want = map_add(&hbh->wants, channel, sizeof(*want))) != NULL) {
		want->nonce = hbh_new_nonce(hbh);
		want->asked_us = node_now_us(hbh->protocol.node);
		hbh_keep_ticking(hbh);
	}
	return want;
}

void receiver_join(struct hbh *hbh, const struct join *join)
{
	struct node *node = hbh->protocol.node;
	struct want *want = get_want(hbh, &join->channel);

	if (want == NULL) {
		joins_fail(node, &join->channel, JOIN_STATE_LIMIT);
		return;
	}
	if (!want->is_member)
		want->root = want->given_root = join->rule.root;
	want->is_member = true;
	want->refusal = JOIN_FAILURE_NONE;
	send_join(hbh, want);
	if (want->refusal != JOIN_FAILURE_NONE)
		report_failure(hbh, want, want->refusal);
}

void receiver_stand_in(struct hbh *hbh, const struct table *table)
{
	struct want *want = get_want(hbh, &table->channel);

	if (want != NULL)
		want->stands_in_us = node_now_us(hbh->protocol.node);
}

static bool stands_in(const struct hbh *hbh, const struct want *want)
{
	return want->stands_in_us != 0 && !hbh_is_older(hbh, want->stands_in_us, T1_TICKS);
}

static void give_up(struct hbh *hbh, struct want *want)
{
	struct table *table = map_find(&hbh->tables, &want->channel);

	if (want->cookie != 0 && !hbh_is_original(hbh))
		send_to_root(hbh, want, HBH_LEAVE, 0);
	for (struct entry *own; (own = own_entry(hbh, want)) != NULL;)
		table_remove_entry(table, own);
	map_delete(&hbh->wants, want);
}

void receiver_leave(struct hbh *hbh, const struct channel *channel)
{
	struct want *want = map_find(&hbh->wants, channel);

	if (want == NULL)
		return;
	want->is_member = false;
	if (!stands_in(hbh, want))
		give_up(hbh, want);
}

void receiver_hear_challenge(struct hbh *hbh, const struct rx_info *rx,
			     const struct hbh_message *challenge)
{
	struct want *want = map_find(&hbh->wants, &challenge->channel);
	const struct ip_address *reached = &rx->datagram->destination;

	if (want == NULL || challenge->nonce != want->nonce)
		return;
	want->refusal = challenge->refusal;
	if (want->refusal != JOIN_FAILURE_NONE) {
		report_failure(hbh, want, want->refusal);
		return;
	}

	bool is_at_port = reached->family == IP_V4 && ip_number(reached) != hbh->protocol.node->id;
	uint32_t root = challenge->root != 0 ? challenge->root : want->root;

	if (want->answered_us != 0 && is_at_port != want->uses_port_address) {
		if (is_at_port)
			return;
		send_to_root(hbh, want, HBH_LEAVE, 0);
	}
	if (challenge->cookie == want->cookie && root == want->root)
		return;
	want->uses_port_address = is_at_port;
	want->cookie = challenge->cookie;
	want->root = root;
	send_join(hbh, want);
}

bool receiver_is_served(struct hbh *hbh, const struct channel *channel, bool is_awake)
{
	struct node *node = hbh->protocol.node;
	struct want *want = map_find(&hbh->wants, channel);

	if (want == NULL)
		return false;

	const struct entry *own = own_entry(hbh, want);

	if (is_awake || (own != NULL && own->is_awake)) {
		want->asked_us = want->answered_us = node_now_us(node);
		want->refusal = JOIN_FAILURE_NONE;
		if (want->is_member)
			joins_accept(node, channel);
	}
	return true;
}

static void watch_stream(struct hbh *hbh, struct want *want)
{
	struct node *node = hbh->protocol.node;
	struct flow_key key = flow_key_of(&want->channel);
	uint64_t arrivals = node->ops->flow_arrivals(node, &key);
	bool is_flowing = arrivals > want->arrivals;

	if (is_flowing || want->was_flowing)
		want->urgent_ticks = is_flowing ? 0 : URGENT_TICKS;
	else if (want->urgent_ticks > 0)
		want->urgent_ticks--;
	want->arrivals = arrivals;
	want->was_flowing = is_flowing;
}

/* One that has gone unanswered for long starts afresh. */
static void check_answers(struct hbh *hbh, struct want *want)
{
	bool was_served = want->answered_us != 0;

	if (!hbh_is_older(hbh, want->asked_us, was_served ? T2_TICKS : UNANSWERED_TICKS))
		return;
	report_failure(hbh, want,
		       want->refusal != JOIN_FAILURE_NONE ? want->refusal
		       : was_served			  ? JOIN_TREE_LOST
							  : JOIN_NO_ANSWER);
	want->asked_us = node_now_us(hbh->protocol.node);
	if (hbh_is_original(hbh) && was_served)
		return;
	want->answered_us = 0;
	want->root = want->given_root;
}

static void tick(struct hbh *hbh, struct want *want)
{
	if (!want->is_member && !stands_in(hbh, want)) {
		give_up(hbh, want);
		return;
	}
	watch_stream(hbh, want);
	check_answers(hbh, want);

	bool is_served = want->answered_us != 0;

	if (!is_served || want->urgent_ticks > 0 || hbh->ticks % 2 == 0)
		send_join(hbh, want);
	/* Only a receiver that goes by its router id can share a branch, so that is tried again. */
	if (is_served
		    ? want->uses_port_address && hbh->ticks % TICKS_BETWEEN_TRYING_THE_ID == 0
		    : hbh_is_older(hbh, want->asked_us, 1) && want->refusal == JOIN_FAILURE_NONE) {
		struct want other = *want;

		other.uses_port_address = !want->uses_port_address;
		other.cookie = 0;
		send_to_root(hbh, &other, HBH_JOIN, HBH_IS_FIRST);
	}
}

void receiver_tick(struct hbh *hbh)
{
	MAP_FOREACH (struct want, want, &hbh->wants)
		tick(hbh, want);
}
