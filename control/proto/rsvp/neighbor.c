/* Neighbours, and Hello (RFC 3209 section 5). */
#include <netinet/in.h>
#include <stdlib.h>

#include "control/proto/rsvp/state.h"
#include "control/signalling/peers.h"

enum {
	RSVP_MAX_NEIGHBORS = 4096,
	UNUSED_FOR_US = 10000000,
	/* A neighbour that has never answered gets the first few Hellos, then one in so many. */
	HELLOS_BETWEEN_TRIES = 20,
	FIRST_TRIES = 4,
	/* How long a neighbour that has restarted has to signal its state again. */
	RESYNC_US = 3000000,
};

uint32_t rsvp_local_address(const struct rsvp_neighbor *neighbor)
{
	const struct node *node = neighbor->node;
	const struct ip_address *address = &node->ports[neighbor->id.port].ipv4;

	return address->family == IP_V4 ? ip_number(address) : node->id;
}

void rsvp_begin_to(const struct rsvp_neighbor *neighbor, struct rsvp_builder *builder, uint8_t type)
{
	rsvp_begin(builder, type, neighbor->node, (uint16_t)neighbor->id.port);
}

void rsvp_transmit(struct rsvp_neighbor *neighbor, struct rsvp_header header, struct reader message)
{
	struct node *node = neighbor->node;
	struct ip_address address = ip_from_number(neighbor->id.address);
	struct route_target route = node->ops->route(node, &address);
	struct datagram datagram = {
		.source = ip_from_number(header.from != 0 ? header.from
							  : rsvp_local_address(neighbor)),
		.destination = header.to != 0 ? ip_from_number(header.to) : address,
		.protocol = IPPROTO_RSVP,
		.ttl = header.ttl,
		.has_router_alert = header.to != 0,
		.payload = message.next,
		.length = message.left};
	/* Some routers put their router id in RSVP_HOP, and not their address on the link. */
	bool is_beyond = route.kind == ROUTE_GATEWAY && route.port == neighbor->id.port;

	datagram_send_via(node, (uint16_t)neighbor->id.port, is_beyond ? &route.via : &address,
			  &datagram);
}

void rsvp_send_now(struct rsvp_neighbor *neighbor, const struct rsvp_builder *builder)
{
	uint8_t bytes[DATAGRAM_LONGEST];
	struct writer message = writer_over(bytes, sizeof(bytes));

	rsvp_write_message(&message, builder->header, NULL, rsvp_written(&builder->objects));
	rsvp_transmit(neighbor, builder->header, rsvp_written(&message));
}

static void send_hello(struct rsvp_neighbor *neighbor, uint8_t type, uint32_t dst_instance)
{
	struct rsvp_builder hello;

	rsvp_begin_to(neighbor, &hello, RSVP_HELLO);
	hello.header.ttl = 1;
	rsvp_put_pair(&hello.objects, CLASS_HELLO, type, neighbor->src_instance, dst_instance);
	rsvp_send_now(neighbor, &hello);
}

static void new_src_instance(struct rsvp_neighbor *neighbor)
{
	neighbor->src_instance = (uint32_t)random_next(&neighbor->node->random) | 1;
	neighbor->dst_instance = 0;
	neighbor->is_two_way = false;
}

void rsvp_neighbor_down(struct rsvp_neighbor *neighbor)
{
	timer_cancel(neighbor->node->timers, &neighbor->dead_timer);
	neighbor->is_down = neighbor->answers_hellos;
	new_src_instance(neighbor);
	MAP_FOREACH (struct rsvp_lsp, lsp, &neighbor->rsvp->lsps) {
		if (map_find(&lsp->nhops, &neighbor->id) != NULL)
			rsvp_lsp_mark_dirty(lsp);
	}
	rsvp_soft_states_expire(neighbor, 0);
}

static void on_dead_timer(struct timer *timer)
{
	rsvp_neighbor_down(CONTAINER_OF(timer, struct rsvp_neighbor, dead_timer));
}

void rsvp_neighbor_free(void *item)
{
	struct rsvp_neighbor *neighbor = item;
	struct timer_queue *timers = neighbor->node->timers;

	rsvp_tx_stop(neighbor);
	map_clear(&neighbor->tombstones, free);
	timer_cancel(timers, &neighbor->hello_timer);
	timer_cancel(timers, &neighbor->dead_timer);
	free(neighbor);
}

/* Hellos go only to a neighbour that some LSP uses, or that is down. */
static void on_hello_timer(struct timer *timer)
{
	struct rsvp_neighbor *neighbor = CONTAINER_OF(timer, struct rsvp_neighbor, hello_timer);
	struct node *node = neighbor->node;
	const struct tree_settings *settings = node->settings;
	bool is_used = neighbor->users + neighbor->soft_states.count > 0;

	rsvp_tombstones_expire(neighbor);
	if (is_used || neighbor->tx_messages.count > 0)
		neighbor->needed_us = node_now_us(node);
	if (node_now_us(node) > neighbor->needed_us + UNUSED_FOR_US) {
		map_remove(&neighbor->rsvp->neighbors, neighbor);
		rsvp_neighbor_free(neighbor);
		return;
	}
	timer_arm(node->timers, timer, node_jitter(node, settings->hello_interval_us));
	if (!is_used && !neighbor->is_down)
		return;
	if (neighbor->answers_hellos || neighbor->hellos_sent < FIRST_TRIES ||
	    neighbor->hellos_sent % HELLOS_BETWEEN_TRIES == 0)
		send_hello(neighbor, TYPE_PLAIN, neighbor->dst_instance);
	neighbor->hellos_sent++;
	if (neighbor->answers_hellos && is_used)
		timer_arm_within(node->timers, &neighbor->dead_timer,
				 settings->dead_interval_us - settings->hello_interval_us);
}

void rsvp_neighbor_trust(struct rsvp_neighbor *neighbor)
{
	neighbor->answers_hellos = neighbor->reduces_refresh = true;
	timer_arm_within(neighbor->node->timers, &neighbor->hello_timer, US_PER_MS);
}

struct rsvp_neighbor *rsvp_neighbor_get(struct rsvp *rsvp, struct neighbor_id id)
{
	struct node *node = node_of(rsvp);
	struct rsvp_neighbor *neighbor = map_find(&rsvp->neighbors, &id);

	if (neighbor == NULL && rsvp->neighbors.count < RSVP_MAX_NEIGHBORS &&
	    (neighbor = map_add(&rsvp->neighbors, &id, sizeof(*neighbor))) != NULL) {
		neighbor->rsvp = rsvp;
		neighbor->node = node;
		neighbor->soft_states = MAP_KEYED_BY(struct soft_state_key);
		neighbor->hello_timer.fire = on_hello_timer;
		neighbor->dead_timer.fire = on_dead_timer;
		new_src_instance(neighbor);
		rsvp_tx_start(neighbor);
		timer_arm(node->timers, &neighbor->hello_timer, US_PER_MS);
		PEERS_FOREACH (peer, node) {
			if (peer->key.port == id.port && ip_number(&peer->address) == id.address)
				rsvp_neighbor_trust(neighbor);
		}
	}
	if (neighbor != NULL)
		neighbor->needed_us = node_now_us(node);
	return neighbor;
}

/*
 * A new Src_Instance means that the neighbour has lost our state, and perhaps its own (RFC 3209
 * section 5.3). We keep our instance, or each side's change would cause another.
 */
static void learn_instance(struct rsvp_neighbor *neighbor, uint32_t instance)
{
	if (neighbor->dst_instance != 0 && neighbor->dst_instance != instance) {
		neighbor->old_dst_instance = neighbor->dst_instance;
		rsvp_soft_states_expire(neighbor, RESYNC_US);
		rsvp_tx_trigger_all(neighbor);
	}
	neighbor->dst_instance = instance;
}

void rsvp_receive_hello(struct rsvp_neighbor *neighbor, const struct rsvp_message *hello)
{
	if (hello->src_instance != 0 && hello->src_instance == neighbor->old_dst_instance)
		return;
	learn_instance(neighbor, hello->src_instance);
	if (!hello->is_hello_ack)
		send_hello(neighbor, TYPE_HELLO_ACK, hello->src_instance);
	if (hello->dst_instance != neighbor->src_instance)
		return;
	timer_cancel(neighbor->node->timers, &neighbor->dead_timer);
	/* On seeing our new instance it may have begun to expire our state, so send that again. */
	if (!neighbor->is_two_way)
		rsvp_tx_trigger_all(neighbor);
	if (neighbor->is_down)
		rsvp_protocol.ops->network_changed(&neighbor->rsvp->protocol);
	neighbor->is_two_way = neighbor->answers_hellos = true;
	neighbor->is_down = false;
}
