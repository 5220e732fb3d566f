#include "dataplane/rx/ingress_checks.h"

#include <rte_cycles.h>

#include "dataplane/base/ip.h"
#include "dataplane/state.h"

static bool source_is_directly_connected(const struct dataplane *dataplane,
					 const struct packet *packet)
{
	const struct route *route =
		route_table_lookup(&dataplane->routes, ip_source(packet), ip_is_v4(packet));

	return route->target.port == packet->port && route->target.kind != ROUTE_GATEWAY;
}

/* The RPF check by subnet: does this source belong on the arrival port? */
static bool passes_rpf(const struct dataplane *dataplane, const struct packet *packet)
{
	if (packet->was_encapsulated)
		return packet->rpf_passed_by_label;

	const struct port_config *port = dataplane->ports.items[packet->port].config;

	return port->is_upstream || port->asks_for_php ||
	       source_is_directly_connected(dataplane, packet);
}

/* Without this check, any host on an edge port could inject encapsulated packets into a tree. */
static bool is_from_a_router(const struct dataplane *dataplane, const struct packet *packet)
{
	return packet->rpf_passed_by_label ||
	       (packet->was_encapsulated &&
		dataplane->ports.items[packet->port].config->role == PORT_CORE);
}

/*
 * Tells the control core of a new local source, as Linux does with IGMPMSG_NOCACHE. A channel that
 * gets no flow is reported once a second.
 */
static void report_cache_miss(struct worker *worker, const struct packet *packet)
{
	if (!worker->dataplane->reports_cache_misses || packet->was_encapsulated ||
	    packet->ttl <= 1)
		return;

	uint32_t second = (uint32_t)(rte_rdtsc() / rte_get_tsc_hz());
	uint32_t channel = (uint32_t)channel_hash(
		&worker->dataplane->flows.v4, channel_key_at(ip_source(packet), ip_is_v4(packet)),
		ip_is_v4(packet));
	uint32_t *last = &worker->cache_misses[channel % ARRAY_SIZE(worker->cache_misses)];

	if (*last != channel + second &&
	    (!source_is_directly_connected(worker->dataplane, packet) ||
	     punt_cache_miss(worker, packet)))
		*last = channel + second;
}

enum drop_reason ingress_checks_no_flow(struct worker *worker, const struct packet *packet)
{
	if (packet->table != TABLE_LABELS)
		report_cache_miss(worker, packet);
	return DROP_NO_FLOW;
}

/* RSS keeps a channel on one worker, so the worker's own bucket is the channel's. */
static bool is_within_rate(struct worker *worker, const struct packet *packet)
{
	struct rte_meter_srtcm *meter = &worker->flow_meters[packet->flow->id];

	return rte_meter_srtcm_color_blind_check(meter, &packet->flow->extras->profile, rte_rdtsc(),
						 packet->length) == RTE_COLOR_GREEN;
}

enum drop_reason ingress_checks_apply(struct worker *worker, const struct packet *packet)
{
	uint8_t checks = packet->flow->checks;

	if ((checks & CHECK_RPF) && !passes_rpf(worker->dataplane, packet))
		return DROP_FOREIGN_SOURCE;
	if ((checks & CHECK_ENCAPSULATED) && !is_from_a_router(worker->dataplane, packet))
		return DROP_WRONG_PORT;
	if (checks & CHECK_CACHE_MISS)
		report_cache_miss(worker, packet);
	return (checks & CHECK_RATE) && !is_within_rate(worker, packet) ? DROP_POLICED : DROP_NONE;
}
