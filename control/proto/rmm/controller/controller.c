/* The routers, their sessions, and what they tell of themselves. */
#include <stdlib.h>

#include "control/proto/rmm/controller/state.h"

enum {
	/* Routers that look for a controller say hello twice a second. */
	READY_AFTER_US = 1200000,
	/* How long what a router has reported outlives its session, or the controller itself. */
	HOLD_US = 8000000,
	REVIEW_AFTER_US = 20000,
	MAX_CLIENTS = 20000,
	MAX_DESCRIBED = 8192, /* subnets, and links */
};

static struct client *client_of(const struct session *session)
{
	return CONTAINER_OF(session, struct client, session);
}

void controller_review_soon(struct controller *controller)
{
	if (controller->is_ready)
		timer_arm_within(controller->node->timers, &controller->review_timer,
				 REVIEW_AFTER_US);
}

static void forget(struct description *description)
{
	free(description->subnets);
	free(description->links.items);
	*description = (struct description){0};
}

/* A link counts unless its far end is known, and does not report it too. */
static bool is_confirmed(const struct controller *controller, const struct te_link *link)
{
	const struct client *far = client_find(controller, link->to);

	for (size_t i = 0; far != NULL && i < far->description.links.count; i++) {
		if (far->description.links.items[i].to == link->from)
			return true;
	}
	return far == NULL;
}

static void gather_links(struct controller *controller)
{
	size_t most = 1;

	MAP_FOREACH (const struct client, client, &controller->clients)
		most += 2 * client->description.links.count;

	struct te_links all = {calloc(most, sizeof(*all.items)), 0};

	if (all.items == NULL)
		return;
	MAP_FOREACH (const struct client, client, &controller->clients) {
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

/* Of two routers on one subnet, one that answers wins, and then the lower id. */
static void gather_sources(struct controller *controller)
{
	map_clear(&controller->sources, free);
	MAP_FOREACH (const struct client, client, &controller->clients) {
		for (size_t i = 0; i < client->description.subnet_count; i++) {
			const struct ip_prefix *subnet = &client->description.subnets[i];
			struct source *source = map_find(&controller->sources, subnet);

			if (source == NULL && (source = map_add(&controller->sources, subnet,
								sizeof(*source))) == NULL)
				continue;

			const struct client *rival = client_find(controller, source->ingress);

			if (rival == NULL || (rival->session.is_up != client->session.is_up
						      ? client->session.is_up
						      : client->id < rival->id))
				source->ingress = client->id;
			controller->has_source_length[subnet->length] = true;
		}
	}
}

static void review(struct timer *timer)
{
	struct controller *controller = CONTAINER_OF(timer, struct controller, review_timer);

	controller->is_ready = true;
	if (!controller->is_imported)
		gather_links(controller);
	gather_sources(controller);
	if (!placement_choose(controller))
		controller_review_soon(controller);
	members_review(controller);
	MAP_FOREACH (struct client, client, &controller->clients) {
		if (client->owes_complete && client->follows && controller->is_complete) {
			rmm_message_send(&client->session,
					 &(struct rmm_message){.type = RMM_COMPLETE});
			client->owes_complete = false;
		}
	}
}

static void on_complete_timer(struct timer *timer)
{
	struct controller *controller = CONTAINER_OF(timer, struct controller, complete_timer);

	controller->is_complete = true;
	controller_review_soon(controller);
}

/* Returns NULL, and leaves the array as it is, past the limit. */
static void *grow(void *items, size_t count, size_t size)
{
	return count < MAX_DESCRIBED ? reallocarray(items, count + 1, size) : NULL;
}

static void hear_description(struct client *client, const struct rmm_message *message)
{
	struct description *draft = &client->draft;
	void *grown;

	if (message->type == RMM_DESCRIBED) {
		forget(&client->description);
		client->description = *draft;
		*draft = (struct description){0};
		controller_review_soon(client->controller);
	} else if (message->type == RMM_SUBNET && (grown = grow(draft->subnets, draft->subnet_count,
								sizeof(*draft->subnets))) != NULL) {
		draft->subnets = grown;
		draft->subnets[draft->subnet_count++] = message->subnet;
	} else if (message->type == RMM_LINK &&
		   (grown = grow(draft->links.items, draft->links.count,
				 sizeof(*draft->links.items))) != NULL) {
		draft->links.items = grown;
		draft->links.items[draft->links.count] = message->link;
		draft->links.items[draft->links.count++].from = client->id;
	} else {
		client->controller->drops[DROP_STATE_LIMIT]++;
	}
}

static void receive_record(struct session *session, struct record record)
{
	struct client *client = client_of(session);
	struct rmm_message message;

	if (!rmm_message_read(record, &message)) {
		client->controller->drops[DROP_BAD_MESSAGE]++;
	} else if (message.type >= RMM_SUBNET && message.type <= RMM_DESCRIBED) {
		hear_description(client, &message);
	} else if (message.type == RMM_REPORTED) {
		members_sweep(client);
	} else if (message.type == RMM_FOLLOW) {
		client->follows = true;
		members_send_policies(client);
		/* A router that is new here is given its channels at the next review. */
		client->owes_complete = true;
		controller_review_soon(client->controller);
	} else {
		members_hear(client, &message);
	}
}

static void transmit(struct session *session, struct reader body)
{
	rmm_transmit(session->node, &client_of(session)->endpoint, body);
}

static void came_up(struct session *session)
{
	struct client *client = client_of(session);

	timer_cancel(session->node->timers, &client->hold_timer);
	client->generation++;
}

static void free_client(void *item)
{
	struct client *client = item;

	if (client->is_open)
		session_leave(&client->session);
	timer_cancel(client->controller->node->timers, &client->hold_timer);
	forget(&client->description);
	forget(&client->draft);
	free(client);
}

static void on_hold_timer(struct timer *timer)
{
	struct client *client = CONTAINER_OF(timer, struct client, hold_timer);

	client->generation++;
	members_sweep(client);
	controller_review_soon(client->controller);
	map_remove(&client->controller->clients, client);
	free_client(client);
}

static void ended(struct session *session, bool was_up)
{
	struct client *client = client_of(session);

	client->is_open = client->follows = false;
	forget(&client->draft);
	if (!was_up)
		return;
	timer_arm(session->node->timers, &client->hold_timer, HOLD_US);
	controller_review_soon(client->controller);
}

static enum drop_reason receive(struct controller *controller, const struct endpoint *from,
				struct reader bytes)
{
	static const struct session_ops ops = {transmit, rmm_room, receive_record, came_up, ended};
	struct session_message message;
	struct envelope signal;
	enum drop_reason reason = rmm_unwrap(controller->node, bytes, &signal, &message);
	struct client *client = reason == DROP_NONE ? client_find(controller, signal.sender) : NULL;

	if (reason != DROP_NONE || message.receiver != 0)
		return reason;
	if (client == NULL) {
		client = controller->clients.count < MAX_CLIENTS
				 ? map_add(&controller->clients, &signal.sender, sizeof(*client))
				 : NULL;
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
	/* The same router after a restart, or another with its id, waits for its turn. */
	return memcmp(&client->endpoint, from, sizeof(*from)) == 0
		       ? session_receive(&client->session, &signal, &message)
		       : DROP_NONE;
}

void controller_receive(struct controller *controller, const struct endpoint *from,
			struct reader bytes)
{
	controller->drops[receive(controller, from, bytes)]++;
}

void controller_import(struct controller *controller, struct te_links links)
{
	controller->is_imported = true;
	ted_fill(&controller->topology, links);
	controller_review_soon(controller);
}

struct controller *controller_start(struct node *node, unsigned max_hops)
{
	struct controller *controller = must_calloc(1, sizeof(*controller));

	*controller = (struct controller){.node = node,
					  .max_hops = max_hops,
					  .started_us = node_now_us(node),
					  .review_timer.fire = review,
					  .complete_timer.fire = on_complete_timer,
					  .clients = MAP_KEYED_BY(uint32_t),
					  .members = MAP_KEYED_BY(struct member_key),
					  .sources = MAP_KEYED_BY(struct ip_prefix)};
	timer_arm(node->timers, &controller->review_timer, READY_AFTER_US);
	timer_arm(node->timers, &controller->complete_timer, HOLD_US);
	return controller;
}

void controller_stop(struct controller *controller)
{
	timer_cancel(controller->node->timers, &controller->review_timer);
	timer_cancel(controller->node->timers, &controller->complete_timer);
	map_clear(&controller->clients, free_client);
	map_clear(&controller->members, free);
	map_clear(&controller->sources, free);
	ted_free(&controller->topology);
	free(controller);
}
