/* Neighbours, and Hello (RFC 3209 section 5). */
#include <netinet/in.h>
#include <stdlib.h>

#include "control/proto/rsvp/state.h"
#include "control/signalling/peers.h"

enum {
	RSVP_MAX_NEIGHBORS = 4096,
	UNUSED_FOR_US = 10000000,
	/* One that has never answered is asked only at every so many intervals. */
	HELLOS_BETWEEN_TRIES = 20,
	FIRST_TRIES = 4,
	/* After a neighbour has lost its state, how long it has to signal it again. */
	RESYNC_US = 3000000,
};

uint32_t neighbor_own_address(const struct neighbor *neighbor)
{
	const struct node *node = node_of(neighbor->rsvp);
	const struct ip_address *address = &node->ports[neighbor->id.port].ipv4;

	return address->family == IP_V4 ? ip_number(address) : node->id;
}

void neighbor_begin(const struct neighbor *neighbor, struct rsvp_draft *draft, uint8_t type)
{
	rsvp_begin(draft, type, node_of(neighbor->rsvp), (uint16_t)neighbor->id.port);
}

void neighbor_transmit(struct neighbor *neighbor, uint32_t from, uint32_t to, uint8_t ttl,
		       struct reader message)
{
	struct node *node = node_of(neighbor->rsvp);
	struct ip_address address = ip_from_number(neighbor->id.address);
	struct route_target route = node->ops->route(node, &address);
	struct datagram datagram = {
		.source = ip_from_number(from != 0 ? from : neighbor_own_address(neighbor)),
		.destination = to != 0 ? ip_from_number(to) : address,
		.protocol = IPPROTO_RSVP,
		.ttl = ttl,
		.has_router_alert = to != 0,
		.payload = message.next,
		.length = message.left};
	/* Some routers go by their id, and not by their address on the link. */
	bool is_beyond = route.kind == ROUTE_GATEWAY && route.port == neighbor->id.port;

	datagram_send_via(node, (uint16_t)neighbor->id.port, is_beyond ? &route.via : &address,
			  &datagram);
}

void neighbor_send_draft(struct neighbor *neighbor, const struct rsvp_draft *draft)
{
	uint8_t bytes[DATAGRAM_LONGEST];
	struct writer message = writer_over(bytes, sizeof(bytes));

	rsvp_write_message(&message, draft->type, draft->ttl, NULL, rsvp_written(&draft->objects));
	neighbor_transmit(neighbor, draft->from, draft->to, draft->ttl, rsvp_written(&message));
}

static void send_hello(struct neighbor *neighbor, uint8_t type, uint32_t their_instance)
{
	struct rsvp_draft hello;

	neighbor_begin(neighbor, &hello, RSVP_HELLO);
	hello.ttl = 1;
	rsvp_put_pair(&hello.objects, CLASS_HELLO, type, neighbor->own_instance, their_instance);
	neighbor_send_draft(neighbor, &hello);
}

static void take_new_instance(struct neighbor *neighbor)
{
	neighbor->own_instance = (uint32_t)random_next(&node_of(neighbor->rsvp)->random) | 1;
	neighbor->their_instance = 0;
	neighbor->has_met = false;
}

static void touch_lsps_toward(const struct neighbor *neighbor)
{
	MAP_FOREACH (struct lsp, lsp, &neighbor->rsvp->lsps) {
		if (map_find(&lsp->branches, &neighbor->id) != NULL)
			lsp_touch(lsp);
	}
}

void neighbor_lose(struct neighbor *neighbor)
{
	timer_cancel(node_of(neighbor->rsvp)->timers, &neighbor->dead_timer);
	neighbor->is_down = neighbor->answers_hellos;
	take_new_instance(neighbor);
	touch_lsps_toward(neighbor);
	leases_cut_short(neighbor, 0);
}

static void on_dead_timer(struct timer *timer)
{
	neighbor_lose(CONTAINER_OF(timer, struct neighbor, dead_timer));
}

void neighbor_free(void *item)
{
	struct neighbor *neighbor = item;
	struct timer_queue *timers = node_of(neighbor->rsvp)->timers;

	adverts_stop(neighbor);
	map_clear(&neighbor->graves, free);
	timer_cancel(timers, &neighbor->hello_timer);
	timer_cancel(timers, &neighbor->dead_timer);
	free(neighbor);
}

/* Hellos go only to a neighbour that some LSP uses, or that is to be found again. */
static void on_hello_timer(struct timer *timer)
{
	struct neighbor *neighbor = CONTAINER_OF(timer, struct neighbor, hello_timer);
	struct node *node = node_of(neighbor->rsvp);
	const struct tree_settings *settings = node->settings;
	bool is_used = neighbor->users + neighbor->leases.count > 0;

	graves_sweep(neighbor);
	if (is_used || neighbor->adverts.count > 0)
		neighbor->needed_us = node_now_us(node);
	if (node_now_us(node) > neighbor->needed_us + UNUSED_FOR_US) {
		map_remove(&neighbor->rsvp->neighbors, neighbor);
		neighbor_free(neighbor);
		return;
	}
	timer_arm(node->timers, timer, node_jitter(node, settings->hello_interval_us));
	if (!is_used && !neighbor->is_down)
		return;
	if (neighbor->answers_hellos || neighbor->hellos_sent < FIRST_TRIES ||
	    neighbor->hellos_sent % HELLOS_BETWEEN_TRIES == 0)
		send_hello(neighbor, TYPE_PLAIN, neighbor->their_instance);
	neighbor->hellos_sent++;
	if (neighbor->answers_hellos && is_used)
		timer_arm_within(node->timers, &neighbor->dead_timer,
				 settings->dead_interval_us - settings->hello_interval_us);
}

void neighbor_trust(struct neighbor *neighbor)
{
	neighbor->answers_hellos = neighbor->reduces_refresh = true;
	timer_arm_within(node_of(neighbor->rsvp)->timers, &neighbor->hello_timer, US_PER_MS);
}

struct neighbor *neighbor_get(struct rsvp *rsvp, struct neighbor_id id)
{
	struct node *node = node_of(rsvp);
	struct neighbor *neighbor = map_find(&rsvp->neighbors, &id);

	if (neighbor == NULL && rsvp->neighbors.count < RSVP_MAX_NEIGHBORS &&
	    (neighbor = map_add(&rsvp->neighbors, &id, sizeof(*neighbor))) != NULL) {
		neighbor->rsvp = rsvp;
		neighbor->leases = MAP_KEYED_BY(struct lease_key);
		neighbor->hello_timer.fire = on_hello_timer;
		neighbor->dead_timer.fire = on_dead_timer;
		take_new_instance(neighbor);
		adverts_start(neighbor);
		timer_arm(node->timers, &neighbor->hello_timer, US_PER_MS);
		PEERS_FOREACH (peer, node) {
			if (peer->key.port == id.port && ip_number(&peer->address) == id.address)
				neighbor_trust(neighbor);
		}
	}
	if (neighbor != NULL)
		neighbor->needed_us = node_now_us(node);
	return neighbor;
}

/*
 * A new instance means that the neighbour has lost our state, and perhaps its own. Ours stays the
 * same, or each change would call for another.
 */
static void note_instance(struct neighbor *neighbor, uint32_t instance)
{
	if (neighbor->their_instance != 0 && neighbor->their_instance != instance) {
		neighbor->former_instance = neighbor->their_instance;
		leases_cut_short(neighbor, RESYNC_US);
		adverts_renew_all(neighbor);
	}
	neighbor->their_instance = instance;
}

void neighbor_hear_hello(struct neighbor *neighbor, const struct rsvp_message *hello)
{
	if (hello->source_instance != 0 && hello->source_instance == neighbor->former_instance)
		return;
	note_instance(neighbor, hello->source_instance);
	if (!hello->is_hello_ack)
		send_hello(neighbor, TYPE_HELLO_ACK, hello->source_instance);
	if (hello->destination_instance != neighbor->own_instance)
		return;
	timer_cancel(node_of(neighbor->rsvp)->timers, &neighbor->dead_timer);
	/* It may just have cut short what we sent before it knew this instance. */
	if (!neighbor->has_met)
		adverts_renew_all(neighbor);
	if (neighbor->is_down)
		rsvp_ops.network_changed(&neighbor->rsvp->protocol);
	neighbor->has_met = neighbor->answers_hellos = true;
	neighbor->is_down = false;
}
