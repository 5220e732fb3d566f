#include "bench/sim/wire.h"

#include <errno.h>
#include <stdlib.h>

#include <pcap/pcap.h>

#include "bench/sim/controllers.h"
#include "bench/sim/counters.h"
#include "bench/sim/routes.h"
#include "control/signalling/multihop.h"

enum {
	/* A reordered packet is delayed by up to this long. */
	MAX_REORDER_US = 50000,
};

struct capture_file {
	pcap_t *pcap;
	pcap_dumper_t *dumper;
	const char *path;
};

struct packet_in_flight {
	struct timer arrival;
	struct network *network;
	uint32_t arc; /* GRAPH_NONE for one that stays on its router */
	uint32_t to;
	size_t length;
	uint8_t bytes[];
};

struct capture_file *wire_open_capture(const char *path, struct error *error)
{
	FILE *file = fopen(path, "wbe");

	if (file == NULL) {
		error_set(error, "%s: cannot be written: %s", path, strerror(errno));
		return NULL;
	}

	struct capture_file *capture = must_calloc(1, sizeof(*capture));

	capture->pcap = must_have(pcap_open_dead(DLT_RAW, UINT16_MAX));
	capture->dumper = must_have(pcap_dump_fopen(capture->pcap, file));
	capture->path = path;
	return capture;
}

bool wire_close_capture(struct capture_file *capture, struct error *error)
{
	bool is_whole =
		(pcap_dump_flush(capture->dumper) == 0 &&
		 !ferror(pcap_dump_file(capture->dumper))) ||
		error_set(error, "%s: cannot be written: %s", capture->path, strerror(errno));

	pcap_dump_close(capture->dumper);
	pcap_close(capture->pcap);
	free(capture);
	return is_whole;
}

static void capture_packet(const struct network *network, const uint8_t *packet, size_t length)
{
	uint64_t now_us = network->timers.now_us;
	struct pcap_pkthdr header = {
		{(time_t)(now_us / US_PER_SECOND), (suseconds_t)(now_us % US_PER_SECOND)},
		(uint32_t)length,
		(uint32_t)length};

	pcap_dump((u_char *)network->capture->dumper, &header, packet);
}

static void deliver(const struct packet_in_flight *packet)
{
	struct network *network = packet->network;
	struct sim_router *router = &network->routers[packet->to];
	uint16_t port = packet->arc != GRAPH_NONE ? network->arc_ports[arc_reverse(packet->arc)]
						  : EDGE_PORT;
	struct datagram datagram;

	if (!datagram_read(packet->bytes, packet->length, &datagram))
		return;

	bool is_for_host = controllers_payload(&datagram, &(struct reader){0});

	if (router->is_running && !is_for_host)
		protocols_receive(&router->node, port, &datagram);
	else if (multihop_is_in_transit(&router->node, &datagram))
		datagram_forward(&router->node, port, &datagram);
	else if (is_for_host)
		controllers_deliver(router, &datagram);
}

static void on_arrival(struct timer *timer)
{
	struct packet_in_flight *packet = (struct packet_in_flight *)timer;

	if (!packet->network->is_ending &&
	    (packet->arc == GRAPH_NONE || network_arc_works(packet->network, packet->arc)))
		deliver(packet);
	free(packet);
}

static void schedule_arrival(const struct packet_in_flight *flight, const uint8_t *bytes,
			     uint64_t delay_us)
{
	struct packet_in_flight *packet = must_calloc(1, sizeof(*packet) + flight->length);

	*packet = *flight;
	packet->arrival.fire = on_arrival;
	memcpy(packet->bytes, bytes, flight->length);
	timer_arm(&flight->network->timers, &packet->arrival, delay_us);
}

void wire_loop_back(struct network *network, uint32_t node, const uint8_t *packet, size_t length)
{
	schedule_arrival(
		&(struct packet_in_flight){
			.network = network, .arc = GRAPH_NONE, .to = node, .length = length},
		packet, 0);
}

static bool draw_fault(struct network *network, double share)
{
	return share > 0 && network->timers.now_us < network->scenario->faults.until_us &&
	       random_share(&network->random) < share;
}

static void transmit(struct network *network, uint32_t arc, const uint8_t *bytes, size_t length)
{
	uint64_t delay_us = network_quality(network, arc)->delay_us;

	if (draw_fault(network, network->scenario->faults.reorder))
		delay_us += random_below(&network->random, MAX_REORDER_US);
	schedule_arrival(&(struct packet_in_flight){.network = network,
						    .arc = arc,
						    .to = network->graph->arcs[arc].to,
						    .length = length},
			 bytes, delay_us);
}

void wire_send(struct sim_router *router, uint16_t port, const struct ip_address *next_hop,
	       const uint8_t *packet, size_t length)
{
	struct network *network = router->network;
	const struct message_faults *faults = &network->scenario->faults;
	const uint32_t *end;

	counters_add_packet(network, packet, length);
	if (network->capture != NULL)
		capture_packet(network, packet, length);
	for (const uint32_t *arc = network_arcs_of(network, router->index, port, &end); arc < end;
	     arc++) {
		struct ip_address far = routes_arc_address(network, arc_reverse(*arc));
		bool is_addressed = network_lan(network, *arc) == 0 || ip_is_multicast(next_hop) ||
				    ip_equal(next_hop, &far);

		if (!is_addressed || !network_arc_works(network, *arc) ||
		    draw_fault(network, faults->loss))
			continue;
		transmit(network, *arc, packet, length);
		if (draw_fault(network, faults->repeat))
			transmit(network, *arc, packet, length);
	}
}
