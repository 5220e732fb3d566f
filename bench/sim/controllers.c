#include "bench/sim/controllers.h"

#include <netinet/in.h>
#include <stdlib.h>

#include "model/wire.h"

enum {
	ROUTER_UDP_PORT = CONTROLLER_UDP_PORT + 1,
	UDP_TTL = 255,
};

static void send_from(struct sim_router *host, uint16_t from_port, const struct endpoint *to,
		      const uint8_t *bytes, size_t length)
{
	struct datagram datagram = {.source = ip_from_number(host->node.id),
				    .destination = ip_from_number(to->address),
				    .ttl = UDP_TTL};
	uint8_t udp[ENVELOPE_BUFFER_SIZE];

	memcpy(udp + UDP_HEADER_SIZE, bytes, length);
	datagram_make_udp(&datagram, udp, length, from_port, (uint16_t)to->udp_port);
	if (to->address == host->node.id)
		datagram_send(&host->node, EDGE_PORT, &datagram);
	else
		datagram_route(&host->node, &datagram);
}

void controllers_send_from_router(struct node *node, const struct endpoint *to,
				  const uint8_t *bytes, size_t length)
{
	send_from((struct sim_router *)node, ROUTER_UDP_PORT, to, bytes, length);
}

/* A killed controller sends nothing as it stops. */
static void send_from_controller(struct node *node, const struct endpoint *to, const uint8_t *bytes,
				 size_t length)
{
	struct sim_controller *own = (struct sim_controller *)node;

	if (!own->is_killed)
		send_from(own->host, CONTROLLER_UDP_PORT, to, bytes, length);
}

void controllers_commit(struct network *network)
{
	for (struct sim_controller *own = network->controllers;
	     own < network->controllers + network->scenario->controller_count; own++) {
		bool should_run = own->host->is_up && !own->is_killed && !network->is_ending;

		if (should_run && own->controller == NULL) {
			own->node.random.state = random_next(&network->random);
			own->controller = own->ops->start(&own->node);
		} else if (!should_run && own->controller != NULL) {
			own->ops->stop(own->controller);
			own->controller = NULL;
		}
	}
}

void controllers_start(struct network *network)
{
	static const struct node_ops ops = {.send_udp = send_from_controller};

	network->controllers =
		must_calloc(network->scenario->controller_count, sizeof(*network->controllers));
	for (size_t i = 0; i < network->scenario->controller_count; i++) {
		struct sim_router *host = &network->routers[network->scenario->controllers[i].host];

		network->controllers[i] =
			(struct sim_controller){.node = {.ops = &ops,
							 .timers = &network->timers,
							 .epoch_us = host->node.epoch_us,
							 .id = host->node.id,
							 .settings = host->node.settings},
						.host = host,
						.ops = network->scenario->controllers[i].ops};
	}
	controllers_commit(network);
}

void controllers_end(struct network *network)
{
	controllers_commit(network);
	free(network->controllers);
}

/* NULL if it has none. */
static struct sim_controller *controller_on(const struct network *network, uint32_t host)
{
	for (size_t i = 0; i < network->scenario->controller_count; i++) {
		if (network->controllers[i].host->index == host)
			return &network->controllers[i];
	}
	return NULL;
}

void controllers_set(struct network *network, uint32_t host, bool is_killed)
{
	controller_on(network, host)->is_killed = is_killed;
}

bool controllers_payload(const struct datagram *datagram, struct reader *payload)
{
	*payload = reader_over(datagram->payload, datagram->length);
	return datagram->protocol == IPPROTO_UDP && reader_skip(payload, UDP_HEADER_SIZE) &&
	       (load_be16(datagram->payload) == CONTROLLER_UDP_PORT ||
		load_be16(datagram->payload) == ROUTER_UDP_PORT);
}

void controllers_deliver(struct sim_router *router, const struct datagram *datagram)
{
	struct endpoint from = {ip_number(&datagram->source), load_be16(datagram->payload)};
	const struct sim_controller *own = controller_on(router->network, router->index);
	struct reader payload;

	controllers_payload(datagram, &payload);
	if (from.udp_port == CONTROLLER_UDP_PORT && router->is_running)
		protocols_receive_udp(&router->node, &from, payload);
	else if (from.udp_port == ROUTER_UDP_PORT && own != NULL && own->controller != NULL)
		own->ops->receive(own->controller, &from, payload);
}
