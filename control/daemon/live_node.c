#include "control/daemon/live_node.h"

#include <stdlib.h>

#include "control/api/events.h"
#include "control/daemon/neighbor_queue.h"
#include "control/proto/protocols.h"
#include "control/service/ted_import.h"
#include "control/service/timer_driver.h"
#include "control/service/udp.h"
#include "control/te/view.h"
#include "control/tree/joins.h"
#include "control/tree/sources.h"
#include "lib/log.h"
#include "model/wire.h"

struct live_node {
	struct node node;
	struct router *router;
	struct timer_driver driver;
	struct udp_socket udp; /* to the controllers */
	struct ted_import *ted_import;
	struct neighbor_queue arp_queue;
	uint32_t subnet_changes; /* of the rib, when they were last read */
};

static struct router *router_of(struct node *node)
{
	return ((struct live_node *)node)->router;
}

static void send_packet(struct node *node, uint16_t port, const struct ip_address *next_hop,
			const uint8_t *packet, size_t length)
{
	neighbor_queue_send(&((struct live_node *)node)->arp_queue, port, next_hop, packet, length);
}

static void send_udp(struct node *node, const struct endpoint *to, const uint8_t *bytes,
		     size_t length)
{
	udp_send(&((struct live_node *)node)->udp, to, bytes, length);
}

static struct route_target find_route(struct node *node, const struct ip_address *address)
{
	const struct rib *rib = &router_of(node)->rib;
	const struct route_target *route = rib_find_route(rib, address);

	return route != NULL ? *route : (struct route_target){.port = PORT_NONE};
}

static bool set_flow(struct node *node, const struct flow_spec *flow)
{
	return mrib_set(&router_of(node)->mrib, flow) <= FLOW_REPLACED;
}

static void clear_flow(struct node *node, enum flow_owner owner, const struct flow_key *key)
{
	mrib_clear(&router_of(node)->mrib, owner, key);
}

static bool has_label(struct node *node, uint32_t label)
{
	return dataplane_flow_owner(router_of(node)->dataplane,
				    &(struct flow_key){.label = label}) != FLOW_OWNER_COUNT;
}

static uint8_t dscp_of_members(struct node *node, const struct channel *channel)
{
	const struct flow_spec *flow =
		mrib_find(&router_of(node)->mrib, FLOW_OWNER_MEMBERSHIP, channel);
	uint8_t dscp = DSCP_UNSET;

	for (size_t i = 0; flow != NULL && i < flow->output_count; i++)
		dscp = dscp_higher(dscp, node->ports[flow->outputs[i].port].config->dscp);
	return dscp;
}

static uint64_t flow_arrivals(struct node *node, const struct flow_key *key)
{
	return dataplane_flow_arrivals(router_of(node)->dataplane, key);
}

static void count_drop(struct node *node, uint16_t port, enum drop_reason reason)
{
	dataplane_count_drop(router_of(node)->dataplane, port, reason);
}

static void warn(struct node *node, uint16_t port, const char *message)
{
	if (port == PORT_NONE)
		log_error("%s", message);
	else
		log_warning("port %s: %s", node->ports[port].config->name, message);
}

static void notify(struct node *node, struct node_event event)
{
	events_add(router_of(node)->events, event);
}

static void set_local_membership(struct node *node, const struct channel *channel,
				 enum local_membership membership)
{
	if (!joins_set_local_membership(node, channel, membership))
		count_drop(node, 0, DROP_STATE_LIMIT);
}

static void arm_timers(void *context)
{
	timer_driver_arm(&((struct live_node *)context)->driver);
}

static void run_timers(void *context)
{
	timer_driver_run(&((struct live_node *)context)->driver);
}

static void on_udp(struct udp_socket *socket, const struct endpoint *from, struct reader bytes)
{
	struct live_node *live = CONTAINER_OF(socket, struct live_node, udp);

	run_timers(live);
	protocols_receive_udp(&live->node, from, bytes);
	arm_timers(live);
}

static void import_topology(void *node, struct te_links links)
{
	te_import(node, links);
}

/* Returns whether anything has changed. */
static bool read_port(struct live_node *live, uint16_t index)
{
	const struct router *router = live->router;
	struct node_port *port = &live->node.ports[index];
	struct link_state link = dataplane_link(router->dataplane, index);
	struct node_port before = *port;

	port->config = &router->config.ports.items[index];
	port->is_up = link.is_up;
	port->mtu = link.mtu;
	port->ipv4 = rib_address_on(&router->rib, index, IP_V4, false);
	port->ipv6_link_local = rib_address_on(&router->rib, index, IP_V6, true);
	port->ipv6 = rib_address_on(&router->rib, index, IP_V6, false);
	if (before.config != NULL && port->is_up != before.is_up)
		notify(&live->node,
		       (struct node_event){.type = port->is_up ? EVENT_PORT_UP : EVENT_PORT_DOWN,
					   .port = port->config->name});
	return port->is_up != before.is_up || !ip_equal(&port->ipv4, &before.ipv4) ||
	       !ip_equal(&port->ipv6_link_local, &before.ipv6_link_local);
}

static void read_subnets(struct live_node *live)
{
	struct node *node = &live->node;

	live->subnet_changes = live->router->rib.subnet_changes;
	node->subnet_count = 0;
	MAP_FOREACH (const struct rib_route, route, &live->router->rib.routes) {
		uint16_t port = route->target.port;

		if (route->target.kind != ROUTE_LINK || node_port_is_core(node, port) ||
		    !node->ports[port].is_up || ip_is_link_local(&route->prefix.address))
			continue;
		node->subnets = must_have(reallocarray(node->subnets, node->subnet_count + 1,
						       sizeof(*node->subnets)));
		node->subnets[node->subnet_count++] = (struct node_subnet){route->prefix, port};
	}
}

/* Without a router_id, takes a port's IPv4 address, preferably a core port's, and keeps it. */
static void choose_id(struct live_node *live)
{
	struct node *node = &live->node;

	if (node->id == 0)
		node->id = ip_number(&live->router->config.router_id);
	for (uint16_t port = 0; node->id == 0 && port < node->port_count; port++) {
		if (node_port_is_core(node, port))
			node->id = ip_number(&node->ports[port].ipv4);
	}
	for (uint16_t port = 0; node->id == 0 && port < node->port_count; port++)
		node->id = ip_number(&node->ports[port].ipv4);
}

static void on_router_changed(void *context)
{
	struct live_node *live = context;
	bool has_port_changed = false;

	run_timers(live);
	for (uint16_t port = 0; port < live->node.port_count; port++) {
		if (read_port(live, port)) {
			has_port_changed = true;
			protocols_port_changed(&live->node, port);
		}
	}
	if (has_port_changed || live->subnet_changes != live->router->rib.subnet_changes)
		read_subnets(live);
	choose_id(live);
	neighbor_queue_retry(&live->arp_queue);
	protocols_network_changed(&live->node);
	run_timers(live);
}

/* The UDP socket is bound to the router id, the address most likely to be routable. */
static bool start_services(struct live_node *live, struct event_base *events, struct error *error)
{
	const struct config *config = &live->router->config;

	live->udp.receive = on_udp;
	if (live->node.needs_udp_socket &&
	    !udp_open(&live->udp, events, &(struct endpoint){ip_number(&config->router_id), 0},
		      error))
		return false;
	live->ted_import =
		ted_import_start(events, &config->topology, import_topology, &live->node, error);
	return live->ted_import != NULL;
}

struct live_node *live_node_start(struct router *router, struct event_base *events,
				  struct error *error)
{
	static const struct node_ops ops = {.send = send_packet,
					    .send_udp = send_udp,
					    .route = find_route,
					    .set_flow = set_flow,
					    .clear_flow = clear_flow,
					    .has_label = has_label,
					    .dscp_of_members = dscp_of_members,
					    .flow_arrivals = flow_arrivals,
					    .count_drop = count_drop,
					    .warn = warn,
					    .notify = notify,
					    .set_local_membership = set_local_membership};
	struct live_node *live = must_calloc(1, sizeof(*live));
	uint16_t port_count = router->config.ports.count;

	live->router = router;
	live->arp_queue.router = router;
	live->node = (struct node){.ops = &ops,
				   .port_count = port_count,
				   .ports = must_calloc(port_count, sizeof(struct node_port)),
				   .settings = &router->config.trees};
	timer_driver_start(&live->driver, events, &live->node);
	for (uint16_t port = 0; port < port_count; port++)
		read_port(live, port);
	read_subnets(live);
	choose_id(live);
	protocols_start(&live->node, ~0U);
	router->node = &live->node;
	router->hooks = (struct router_hooks){on_router_changed, run_timers, arm_timers, live};
	if (!start_services(live, events, error)) {
		live_node_stop(live);
		return NULL;
	}
	run_timers(live);
	return live;
}

void live_node_stop(struct live_node *live)
{
	protocols_stop(&live->node);
	live->router->node = NULL;
	live->router->hooks = (struct router_hooks){0};
	ted_import_stop(live->ted_import);
	udp_close(&live->udp);
	timer_driver_stop(&live->driver);
	neighbor_queue_free(&live->arp_queue);
	free(live->node.ports);
	free(live->node.subnets);
	free(live);
}

static void on_cache_miss(struct live_node *live, uint16_t port, struct reader header)
{
	enum ip_family family = reader_peek(&header) >> 4;
	struct channel channel;

	reader_skip(&header, family == IP_V4 ? IPV4_SOURCE_AT : IPV6_SOURCE_AT);
	channel.source = ip_read(&header, family);
	channel.group = ip_read(&header, family);
	sources_on_packet(&live->node, port, &channel);
}

void live_node_receive(struct live_node *live, const struct punted_frame *frame)
{
	struct reader ip =
		reader_over(frame->bytes + ETH_HEADER_SIZE, frame->length - ETH_HEADER_SIZE);
	struct datagram datagram;

	if (frame->class == PUNT_CACHE_MISS)
		on_cache_miss(live, frame->port, ip);
	else if (!datagram_read(ip.next, ip.left, &datagram))
		count_drop(&live->node, frame->port, DROP_BAD_MESSAGE);
	else
		protocols_receive(&live->node, frame->port, &datagram);
}

void live_node_read_udp(struct live_node *live)
{
	udp_read(&live->udp);
}
