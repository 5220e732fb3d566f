/* The router's metrics. None is per flow, so their number depends only on the ports. */
#include "control/api/events.h"
#include "control/api/methods.h"
#include "control/api/views.h"
#include "control/service/metrics.h"
#include "control/signalling/peers.h"
#include "control/tree/joins.h"

static const struct metric of_router[] = {
	{"flows", "Flows in the table.", "flows", NULL, 0},
	{"max_flows", "The size of the flow table.", "max_flows", NULL, 0},
	{"routes", "Unicast routes.", "routes", NULL, 0},
	{"neighbors", "Neighbours whose MAC is known.", "neighbors", NULL, 0},
	{"workers", "Forwarding threads.", "workers", NULL, 0},
	{"mbufs", "Packet buffers.", "mbufs", NULL, 0},
	{"mbufs_in_use", "Packet buffers that are not free.", "mbufs_in_use", NULL, 0},
	{"shortages_total", "Times that a resource ran out.", "shortages", "resource", 0},
	{"drops_total", "Packets, copies and messages dropped.", "drops", "reason", 0},
	{"events_total", "Events, as event.subscribe gives them.", "events", "type", 0},
	{"peers", "Routers met on core ports.", "peers", NULL, 0},
	{"joins", "Channels that this router wants from a tree.", "joins", "state", 0},
	{"restart_needed", "Settings in the file that wait for a restart.", "waiting", NULL, 0},
	{0},
};

static const struct metric of_port[] = {
	{"port_up", "Whether the link is up.", "up", NULL, 0},
	{"port_rx_packets_total", "Frames received.", "rx_packets", NULL, 0},
	{"port_rx_bytes_total", "Bytes received.", "rx_bytes", NULL, 0},
	{"port_tx_packets_total", "Frames sent.", "tx_packets", NULL, 0},
	{"port_tx_bytes_total", "Bytes sent.", "tx_bytes", NULL, 0},
	{"port_control_packets_total", "Frames given to the control core.", "control_packets", NULL,
	 0},
	{"port_drops_total", "Drops, for the reasons that have occurred.", "drops", "reason", 0},
	{"port_queue_depth", "Copies that wait for the device.", "queue_depth", NULL, 0},
	{"port_queue_longest_wait_seconds",
	 "The longest that a copy has waited, in the last minute.", "queue_longest_wait_ms", NULL,
	 1e-3},
	{"port_queue_drops_total", "Copies that the queue has dropped.", "queue_drops", NULL, 0},
	{"port_reserved_bytes_per_second", "Bandwidth reserved outward.", "reserved_mbps", NULL,
	 1e6 / 8},
	{"port_bandwidth_bytes_per_second", "Bandwidth that may be reserved.", "bandwidth_mbps",
	 NULL, 1e6 / 8},
	{0},
};

static json_t *show_protocols(const struct node *node)
{
	size_t joins[JOIN_FAILED + 1] = {0};
	int peers = 0;

	if (node != NULL) {
		PEERS_FOREACH (peer, node)
			peers++;
		joins_count(node, joins);
	}
	return json_pack("{si s{si si si}}", "peers", peers, "joins", "joining",
			 (int)joins[JOIN_TRYING], "joined", (int)joins[JOIN_ACCEPTED], "failed",
			 (int)joins[JOIN_FAILED]);
}

void router_metrics_write(struct evbuffer *page, const struct router *router)
{
	json_t *status = api_view_status(router);
	json_t *ports = api_view_ports(router);

	json_object_update_new(status, show_protocols(router->node));
	json_object_update_new(status,
			       json_pack("{so so si}", "drops", api_view_drops(router), "events",
					 events_show_counts(router->events), "waiting",
					 (int)json_array_size(router->needs_restart)));
	metrics_write_common(page, status);
	metrics_write(page, of_router, status);
	metrics_write_each(page, of_port, ports, "port");
	PROTOCOL_FOREACH (protocol) {
		if (protocol->count != NULL)
			protocol->count(router->node, status, ports);
		if (protocol->metrics != NULL)
			metrics_write(page, protocol->metrics, status);
		if (protocol->port_metrics != NULL)
			metrics_write_each(page, protocol->port_metrics, ports, "port");
	}
	json_decref(ports);
	json_decref(status);
}
