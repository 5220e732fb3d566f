#include "dataplane/rx/ingress_checks.h"

#include <rte_cycles.h>

#include "dataplane/base/ip.h"
#include "dataplane/state.h"

static bool is_on_arrival_subnet(const struct dataplane *dataplane, const struct packet *packet)
{
	const struct route *route =
		route_table_lookup(&dataplane->routes, ip_source(packet), ip_is_v4(packet));

	return route->target.port == packet->port && route->target.kind != ROUTE_GATEWAY;
}

static bool is_from_known_place(const struct dataplane *dataplane, const struct packet *packet)
{
	if (packet->was_wrapped)
		return packet->is_vouched_for;

	const struct port_config *port = dataplane->ports.items[packet->port].config;

	return port->is_upstream || port->asks_for_php || is_on_arrival_subnet(dataplane, packet);
}

/* Or any host on an edge port could wrap its packets, and put them into a tree. */
static bool is_from_a_router(const struct dataplane *dataplane, const struct packet *packet)
{
	return packet->is_vouched_for ||
	       (packet->was_wrapped &&
		dataplane->ports.items[packet->port].config->role == PORT_CORE);
}

/* A stream in which the control core takes no interest is told of once a second. */
static void notice_source(struct worker *worker, const struct packet *packet)
{
	if (!worker->dataplane->reports_cache_misses || packet->was_wrapped || packet->ttl <= 1)
		return;

	uint32_t second = (uint32_t)(rte_rdtsc() / rte_get_tsc_hz());
	uint32_t channel = (uint32_t)channel_hash(
		&worker->dataplane->flows.v4, channel_key_at(ip_source(packet), ip_is_v4(packet)),
		ip_is_v4(packet));
	uint32_t *last = &worker->noticed[channel % ARRAY_SIZE(worker->noticed)];

	if (*last != channel + second &&
	    (!is_on_arrival_subnet(worker->dataplane, packet) || punt_head(worker, packet)))
		*last = channel + second;
}

enum drop_reason checks_with_no_flow(struct worker *worker, const struct packet *packet)
{
	if (packet->table != TABLE_LABELS)
		notice_source(worker, packet);
	return DROP_NO_FLOW;
}

/* RSS keeps a channel on one worker, so the worker's own bucket is the channel's. */
static bool is_within_rate(struct worker *worker, const struct packet *packet)
{
	struct rte_meter_srtcm *meter = &worker->flow_meters[packet->flow->id];

	return rte_meter_srtcm_color_blind_check(meter, &packet->flow->extras->profile, rte_rdtsc(),
						 packet->length) == RTE_COLOR_GREEN;
}

enum drop_reason checks_apply(struct worker *worker, const struct packet *packet)
{
	uint8_t checks = packet->flow->checks;

	if ((checks & CHECK_SOURCE) && !is_from_known_place(worker->dataplane, packet))
		return DROP_FOREIGN_SOURCE;
	if ((checks & CHECK_WRAPPED) && !is_from_a_router(worker->dataplane, packet))
		return DROP_WRONG_PORT;
	if (checks & CHECK_NEW_SOURCE)
		notice_source(worker, packet);
	return (checks & CHECK_RATE) && !is_within_rate(worker, packet) ? DROP_POLICED : DROP_NONE;
}
