/* The routers' sessions, and the topology and sources that they report. */
#include <stdlib.h>

#include "control/proto/rmm/controller/state.h"

enum {
	/* A restarted controller accepts joins after this. Routers call it twice a second. */
	READY_AFTER_US = 1200000,
	/* How long a router's reports outlive its session, and old policies a restart. */
	HOLD_US = 8000000,
	RECOMPUTE_AFTER_US = 20000,
	MAX_CLIENTS = 20000,
	MAX_DESCRIBED = 8192, /* subnets, and links */
};

static struct rmm_client *client_of(const struct session *session)
{
	return CONTAINER_OF(session, struct rmm_client, session);
}

void rmm_recompute_soon(struct rmm_controller *controller)
{
	if (controller->is_ready)
		timer_arm_within(controller->node->timers, &controller->recompute_timer,
				 RECOMPUTE_AFTER_US);
}

static void clear_description(struct router_description *description)
{
	free(description->subnets);
	free(description->links.items);
	*description = (struct router_description){0};
}

/* The two-way check: if the far end reports to us too, it must report the link back. */
static bool is_confirmed(const struct rmm_controller *controller, const struct te_link *link)
{
	const struct rmm_client *far = client_find(controller, link->to);

	for (size_t i = 0; far != NULL && i < far->description.links.count; i++) {
		if (far->description.links.items[i].to == link->from)
			return true;
	}
	return far == NULL;
}

static void gather_links(struct rmm_controller *controller)
{
	size_t most = 1;

	MAP_FOREACH (const struct rmm_client, client, &controller->clients)
		most += 2 * client->description.links.count;

	struct te_links all = {calloc(most, sizeof(*all.items)), 0};

	if (all.items == NULL)
		return;
	MAP_FOREACH (const struct rmm_client, client, &controller->clients) {
		for (size_t i = 0; i < client->description.links.count; i++) {
			struct te_link link = client->description.links.items[i];

			if (!is_confirmed(controller, &link))
				continue;
			all.items[all.count++] = link;
			if (client_find(controller, link.to) != NULL)
				continue;
			all.items[all.count] = link;
			all.items[all.count].from = link.to;
			all.items[all.count].to = link.from;
			all.items[all.count].from_address = link.to_address;
			all.items[all.count++].to_address = link.from_address;
		}
	}
	ted_fill(&controller->topology, all);
}

/* If two routers have a subnet, the ingress is the one whose session is up; then the lower id. */
static void gather_sources(struct rmm_controller *controller)
{
	map_clear(&controller->sources, free);
	MAP_FOREACH (const struct rmm_client, client, &controller->clients) {
		for (size_t i = 0; i < client->description.subnet_count; i++) {
			const struct ip_prefix *subnet = &client->description.subnets[i];
			struct source_subnet *source = map_find(&controller->sources, subnet);

			if (source == NULL && (source = map_add(&controller->sources, subnet,
								sizeof(*source))) == NULL)
				continue;

			const struct rmm_client *current = client_find(controller, source->ingress);

			if (current == NULL || (current->session.is_up != client->session.is_up
							? client->session.is_up
							: client->id < current->id))
				source->ingress = client->id;
			controller->has_source_length[subnet->length] = true;
		}
	}
}

static void recompute(struct timer *timer)
{
	struct rmm_controller *controller =
		CONTAINER_OF(timer, struct rmm_controller, recompute_timer);

	controller->is_ready = true;
	if (!controller->is_imported)
		gather_links(controller);
	gather_sources(controller);
	if (!rmm_place_rrs(controller))
		rmm_recompute_soon(controller);
	rmm_members_update(controller);
	MAP_FOREACH (struct rmm_client, client, &controller->clients) {
		if (client->owes_complete && client->follows && controller->is_complete) {
			rmm_message_send(&client->session,
					 &(struct rmm_message){.type = RMM_COMPLETE});
			client->owes_complete = false;
		}
	}
}

static void on_complete_timer(struct timer *timer)
{
	struct rmm_controller *controller =
		CONTAINER_OF(timer, struct rmm_controller, complete_timer);

	controller->is_complete = true;
	rmm_recompute_soon(controller);
}

/* Returns NULL, and leaves the array as it is, past the limit. */
static void *grow(void *items, size_t count, size_t size)
{
	return count < MAX_DESCRIBED ? reallocarray(items, count + 1, size) : NULL;
}

static void receive_description(struct rmm_client *client, const struct rmm_message *message)
{
	struct router_description *incoming = &client->incoming;
	void *grown;

	if (message->type == RMM_DESCRIBED) {
		clear_description(&client->description);
		client->description = *incoming;
		*incoming = (struct router_description){0};
		rmm_recompute_soon(client->controller);
	} else if (message->type == RMM_SUBNET &&
		   (grown = grow(incoming->subnets, incoming->subnet_count,
				 sizeof(*incoming->subnets))) != NULL) {
		incoming->subnets = grown;
		incoming->subnets[incoming->subnet_count++] = message->subnet;
	} else if (message->type == RMM_LINK &&
		   (grown = grow(incoming->links.items, incoming->links.count,
				 sizeof(*incoming->links.items))) != NULL) {
		incoming->links.items = grown;
		incoming->links.items[incoming->links.count] = message->link;
		incoming->links.items[incoming->links.count++].from = client->id;
	} else {
		client->controller->drops[DROP_STATE_LIMIT]++;
	}
}

static void receive_record(struct session *session, struct record record)
{
	struct rmm_client *client = client_of(session);
	struct rmm_message message;

	if (!rmm_message_read(record, &message)) {
		client->controller->drops[DROP_BAD_MESSAGE]++;
	} else if (message.type >= RMM_SUBNET && message.type <= RMM_DESCRIBED) {
		receive_description(client, &message);
	} else if (message.type == RMM_REPORTED) {
		rmm_members_sweep(client);
	} else if (message.type == RMM_FOLLOW) {
		client->follows = true;
		rmm_send_policies(client);
		/* RMM_COMPLETE waits for the recomputation, which may give it more channels. */
		client->owes_complete = true;
		rmm_recompute_soon(client->controller);
	} else {
		rmm_members_receive(client, &message);
	}
}

static void transmit(struct session *session, struct reader body)
{
	rmm_transmit(session->node, &client_of(session)->endpoint, body);
}

static void on_up(struct session *session)
{
	struct rmm_client *client = client_of(session);

	timer_cancel(session->node->timers, &client->hold_timer);
	client->generation++;
}

static void free_client(void *item)
{
	struct rmm_client *client = item;

	if (client->is_open)
		session_leave(&client->session);
	timer_cancel(client->controller->node->timers, &client->hold_timer);
	clear_description(&client->description);
	clear_description(&client->incoming);
	free(client);
}

static void on_hold_timer(struct timer *timer)
{
	struct rmm_client *client = CONTAINER_OF(timer, struct rmm_client, hold_timer);

	client->generation++;
	rmm_members_sweep(client);
	rmm_recompute_soon(client->controller);
	map_remove(&client->controller->clients, client);
	free_client(client);
}

static void on_down(struct session *session, bool was_up)
{
	struct rmm_client *client = client_of(session);

	client->is_open = client->follows = false;
	clear_description(&client->incoming);
	if (!was_up)
		return;
	timer_arm(session->node->timers, &client->hold_timer, HOLD_US);
	rmm_recompute_soon(client->controller);
}

static enum drop_reason receive(struct rmm_controller *controller, const struct endpoint *from,
				struct reader bytes)
{
	static const struct session_ops ops = {transmit, rmm_room, receive_record, on_up, on_down};
	struct session_message message;
	struct envelope envelope;
	enum drop_reason reason = rmm_unwrap(controller->node, bytes, &envelope, &message);

	if (reason != DROP_NONE || message.receiver != 0)
		return reason;

	struct rmm_client *client = client_find(controller, envelope.sender);

	if (client == NULL) {
		if (controller->clients.count < MAX_CLIENTS)
			client = map_add(&controller->clients, &envelope.sender, sizeof(*client));
		if (client == NULL)
			return DROP_STATE_LIMIT;
		client->controller = controller;
		client->hold_timer.fire = on_hold_timer;
		timer_arm(controller->node->timers, &client->hold_timer, HOLD_US);
	}
	if (!client->is_open)
		session_open(&client->session, &ops, controller->node, client->id);
	client->is_open = true;
	if (!client->session.is_up)
		client->endpoint = *from;
	/* Another address means a restart or a duplicate id. It waits for this session to end. */
	return memcmp(&client->endpoint, from, sizeof(*from)) == 0
		       ? session_receive(&client->session, &envelope, &message)
		       : DROP_NONE;
}

void rmm_controller_receive(struct rmm_controller *controller, const struct endpoint *from,
			    struct reader bytes)
{
	controller->drops[receive(controller, from, bytes)]++;
}

void rmm_controller_import(struct rmm_controller *controller, struct te_links links)
{
	controller->is_imported = true;
	ted_fill(&controller->topology, links);
	rmm_recompute_soon(controller);
}

struct rmm_controller *rmm_controller_start(struct node *node, unsigned max_hops)
{
	struct rmm_controller *controller = must_calloc(1, sizeof(*controller));

	*controller = (struct rmm_controller){.node = node,
					      .max_hops = max_hops,
					      .started_us = node_now_us(node),
					      .recompute_timer.fire = recompute,
					      .complete_timer.fire = on_complete_timer,
					      .clients = MAP_KEYED_BY(uint32_t),
					      .members = MAP_KEYED_BY(struct member_key),
					      .sources = MAP_KEYED_BY(struct ip_prefix)};
	timer_arm(node->timers, &controller->recompute_timer, READY_AFTER_US);
	timer_arm(node->timers, &controller->complete_timer, HOLD_US);
	return controller;
}

void rmm_controller_stop(struct rmm_controller *controller)
{
	timer_cancel(controller->node->timers, &controller->recompute_timer);
	timer_cancel(controller->node->timers, &controller->complete_timer);
	map_clear(&controller->clients, free_client);
	map_clear(&controller->members, free);
	map_clear(&controller->sources, free);
	ted_free(&controller->topology);
	free(controller);
}
