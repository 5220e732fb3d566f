#include "control/api/views.h"

#include <unistd.h>

#include "config/flow_json.h"
#include "control/node/json.h"
#include "control/service/memory.h"
#include "lib/clock.h"

enum {
	/* A page ends at this many outputs, so that it cannot block the control core. */
	MAX_OUTPUTS_IN_PAGE = 65536,
	WAITS_SHOWN_S = 60,
};

static void set_count(json_t *object, const char *key, uint64_t count)
{
	json_object_set_new(object, key, json_integer((json_int_t)count));
}

static void set_text(json_t *object, const char *key, const char *text)
{
	json_object_set_new(object, key, json_string(text));
}

/* Only the reasons that have occurred. */
static void set_drops(json_t *object, const struct drop_counters *drops)
{
	json_t *counts = json_object();

	for (enum drop_reason reason = DROP_NONE + 1; reason < DROP_REASON_COUNT; reason++) {
		if (drops->by_reason[reason] > 0)
			set_count(counts, drop_name(reason), drops->by_reason[reason]);
	}
	json_object_set_new(object, "drops", counts);
	if (drops->mtu_needed > 0)
		set_count(object, "mtu_needed", drops->mtu_needed);
}

const char *const api_shortage_names[SHORTAGE_COUNT] = {"mbufs", "labels", "flows", "memory"};

uint64_t api_shortage_count(const struct router *router, enum shortage shortage)
{
	const uint64_t counts[SHORTAGE_COUNT] = {
		[SHORTAGE_MBUFS] = router->seconds_without_mbufs,
		[SHORTAGE_LABELS] = router->node != NULL ? router->node->label_shortages : 0,
		[SHORTAGE_FLOWS] = router->mrib.refusals_for_room,
		[SHORTAGE_MEMORY] = router->mrib.refusals_for_memory + memory_failures(),
	};

	return counts[shortage];
}

static json_t *view_shortages(const struct router *router)
{
	json_t *shortages = json_object();

	for (enum shortage shortage = 0; shortage < SHORTAGE_COUNT; shortage++)
		set_count(shortages, api_shortage_names[shortage],
			  api_shortage_count(router, shortage));
	return shortages;
}

json_t *api_view_status(const struct router *router)
{
	const struct config *config = &router->config;
	json_t *status =
		json_pack("{ss sf}", "version", RAMIFY_VERSION, "uptime_s",
			  (double)(int64_t)((clock_now_s() - router->started_s) * 1e3) / 1e3);
	struct dataplane_report report;

	dataplane_report(router->dataplane, &report);
	set_count(status, "pid", (uint64_t)getpid());
	if (config->router_id.family != IP_NONE)
		set_text(status, "router_id", ip_format(&config->router_id).text);
	set_count(status, "ports", config->ports.count);
	set_count(status, "flows", report.flows);
	set_count(status, "routes", router->rib.routes.count);
	set_count(status, "neighbors", router->rib.neighbors.count);
	set_count(status, "max_flows", config->tuning.max_flows);
	set_count(status, "workers", config->tuning.worker_count);
	set_text(status, "idle", config->tuning.idle == IDLE_POLL ? "poll" : "sleep");
	set_count(status, "mbufs", report.mbufs);
	set_count(status, "mbufs_in_use", report.mbufs_in_use);
	json_object_set_new(status, "hugepages", json_boolean(report.has_hugepages));
	set_text(status, "vector_code", report.vector_code);
	set_text(status, "dpdk_version", report.dpdk_version);
	json_object_set_new(status, "shortages", view_shortages(router));
	if (json_array_size(router->needs_restart) > 0)
		json_object_set(status, "needs_restart", router->needs_restart);
	return status;
}

static void describe_port(json_t *object, const struct router *router, uint16_t index)
{
	const struct port_list *ports = &router->config.ports;
	const struct port_config *port = &ports->items[index];
	json_t *addresses = json_array();

	set_text(object, "role", port_role_names[port->role]);
	if (port->parent != PORT_NONE) {
		set_text(object, "parent", ports->items[port->parent].name);
		set_count(object, "vlan", port->vlan);
	}
	if (router->linux_names[index] != NULL)
		set_text(object, "linux_interface", router->linux_names[index]);
	MAP_FOREACH_UNDER (const struct rib_address, own, &router->rib.addresses, &index) {
		if (!ip_is_link_local(&own->prefix.address))
			json_array_append_new(addresses,
					      json_string(prefix_format(&own->prefix).text));
	}
	json_object_set_new(object, "addresses", addresses);
}

void api_add_queue(json_t *object, const struct router *router, uint16_t port,
		   const struct port_report *report, double seconds)
{
	set_count(object, "queue_depth", report->queue_depth);
	json_object_set_new(
		object, "queue_longest_wait_ms",
		json_thousandths(dataplane_longest_wait_us(router->dataplane, port, seconds)));
}

static void describe_queue(json_t *object, const struct router *router, uint16_t index,
			   const struct port_report *report)
{
	const struct port_config *port = &router->config.ports.items[index];

	if (port->rate_kbps != 0)
		json_object_set_new(object, "rate_mbps", json_thousandths(port->rate_kbps));
	json_object_set_new(object, "queue_ms", json_thousandths(port->queue_us));
	api_add_queue(object, router, index, report, WAITS_SHOWN_S);
	set_count(object, "queue_drops", report->drops.by_reason[DROP_TX_QUEUE_FULL]);
}

static json_t *view_port(const struct router *router, uint16_t index)
{
	const struct port_list *ports = &router->config.ports;
	struct port_report report;

	dataplane_report_port(router->dataplane, index, &report);

	json_t *port = json_pack("{ss sb ss ss}", "name", ports->items[index].name, "up",
				 report.link.is_up, "driver", report.driver, "mac",
				 mac_format(&report.link.mac).text);

	describe_port(port, router, index);
	set_count(port, "mtu", report.link.mtu);
	set_count(port, "rx_queues", report.rx_queues);
	set_count(port, "tx_queues", report.tx_queues);
	if (report.mode != NULL)
		set_text(port, "mode", report.mode);
	if (report.rx_ring != 0)
		set_count(port, "rx_ring", report.rx_ring);
	if (report.tx_ring != 0)
		set_count(port, "tx_ring", report.tx_ring);
	set_count(port, "rx_packets", report.rx_packets);
	set_count(port, "rx_bytes", report.rx_bytes);
	set_count(port, "tx_packets", report.tx_packets);
	set_count(port, "tx_bytes", report.tx_bytes);
	describe_queue(port, router, index, &report);
	set_count(port, "checksums_finished", report.checksums_finished);
	set_count(port, "control_packets", report.control_packets);
	json_object_set_new(port, "reserved_mbps",
			    json_thousandths(router->node != NULL
						     ? router->node->ports[index].reserved_kbps
						     : 0));
	if (ports->items[index].link.bandwidth_kbps != BANDWIDTH_UNLIMITED)
		json_object_set_new(port, "bandwidth_mbps",
				    json_thousandths(ports->items[index].link.bandwidth_kbps));
	set_drops(port, &report.drops);
	return port;
}

json_t *api_view_ports(const struct router *router)
{
	json_t *ports = json_array();

	for (uint16_t i = 0; i < router->config.ports.count; i++)
		json_array_append_new(ports, view_port(router, i));
	return ports;
}

json_t *api_view_drops(const struct router *router)
{
	uint64_t totals[DROP_REASON_COUNT] = {0};
	json_t *drops = json_object();

	for (uint16_t i = 0; i < router->config.ports.count; i++) {
		struct port_report report;

		dataplane_report_port(router->dataplane, i, &report);
		for (size_t reason = 0; reason < DROP_REASON_COUNT; reason++)
			totals[reason] += report.drops.by_reason[reason];
	}
	for (enum drop_reason reason = DROP_NONE + 1; reason < DROP_REASON_COUNT; reason++)
		set_count(drops, drop_name(reason), totals[reason]);
	return drops;
}

void api_add_unresolved(json_t *object, const struct router *router, const struct flow_key *key)
{
	enum drop_reason reason = dataplane_flow_unresolved(router->dataplane, key);

	if (reason != DROP_NONE)
		set_text(object, "unresolved", drop_name(reason));
}

static json_t *view_flow(const struct router *router, const struct flow_report *report)
{
	json_t *flow = flow_to_json(&report->spec, &router->config.ports);

	set_text(flow, "owner", protocol_owner_name(report->spec.owner));
	set_count(flow, "packets", report->packets);
	set_count(flow, "bytes", report->bytes);
	if (report->spec.rate_limit_kbps != 0)
		json_object_set_new(flow, "policed_mbps",
				    json_thousandths(report->spec.rate_limit_kbps));
	set_drops(flow, &report->drops);
	api_add_unresolved(flow, router, &report->spec.match.key);
	return flow;
}

static bool passes(const struct flow_key *wanted, const struct flow_key *key)
{
	return (wanted->label == 0 || wanted->label == key->label) &&
	       (wanted->source.family == IP_NONE || ip_equal(&wanted->source, &key->source)) &&
	       (wanted->group.family == IP_NONE || ip_equal(&wanted->group, &key->group));
}

/* Moves `id` on to the next flow that the filter passes. */
static bool find_next(const struct router *router, const struct flow_filter *filter, uint32_t *id)
{
	const struct flow_entry *entry;

	for (; (entry = dataplane_next_flow(router->dataplane, id)) != NULL; ++*id) {
		if (passes(&filter->key, &entry->match.key) &&
		    (!filter->has_owner || filter->owner == entry->owner))
			return true;
	}
	return false;
}

json_t *api_view_flows(const struct router *router, const struct flow_filter *filter,
		       uint32_t start, uint32_t limit)
{
	json_t *flows = json_array();
	size_t outputs = 0;

	for (uint32_t id = start; find_next(router, filter, &id); id++) {
		struct flow_report report;

		if (json_array_size(flows) == limit || outputs >= MAX_OUTPUTS_IN_PAGE)
			return json_pack("{so so}", "flows", flows, "cursor",
					 json_sprintf("%u", id));
		if (!dataplane_report_flow(router->dataplane, id, &report)) {
			json_decref(flows);
			return NULL;
		}
		json_array_append_new(flows, view_flow(router, &report));
		outputs += report.spec.output_count;
		flow_spec_free(&report.spec);
	}
	return json_pack("{so sn}", "flows", flows, "cursor");
}
