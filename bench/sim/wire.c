#include "bench/sim/wire.h"

#include <errno.h>
#include <stdlib.h>

#include <pcap/pcap.h>

#include "bench/sim/routes.h"
#include "control/node/bulletin.h"
#include "model/wire.h"

enum {
	/* A reordered packet is held for up to this long. */
	LONGEST_HOLD_US = 50000,
	/* Answers and prunes may still cross links this long after a join has ended. */
	AFTERMATH_US = 5000000,
};

struct capture_file {
	pcap_t *pcap;
	pcap_dumper_t *dumper;
	const char *path;
};

struct flying_packet {
	struct timer arrival;
	struct network *network;
	uint32_t arc;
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

static void count_record(struct network *network, struct record record)
{
	enum tree_protocol protocol = protocol_of_record(record.type);

	if (protocol == TREE_PROTOCOL_COUNT) {
		network->census.bulletins += record.type == RECORD_BULLETIN;
		return;
	}

	struct ip_address caller = ip_from_number(trees_protocol(protocol)->caller_of(record));
	uint32_t node = address_owner(network, &caller);
	struct attempt *attempt = node != GRAPH_NONE ? network->routers[node].attempt : NULL;

	network->census.records++;
	if (attempt != NULL &&
	    (!attempt->has_ended || network->timers.now_us < attempt->ended_us + AFTERMATH_US))
		attempt->messages++;
}

/* From the bytes themselves, so that no protocol keeps its own score. */
static void count_packet(struct network *network, const uint8_t *packet, size_t length)
{
	struct datagram datagram;
	struct signal signal;
	struct link_message message;
	struct record record;

	network->census.packets++;
	network->census.bytes += length;
	if (!datagram_read(packet, length, &datagram) ||
	    signal_read(&network->scenario->settings, &datagram, &signal) != DROP_NONE)
		return;
	message.records = signal.body;
	if (signal.type == SIGNAL_LINK && !link_message_read(signal.body, &message))
		return;
	network->census.hellos += message.records.left == 0;
	while (record_next(&message.records, &record))
		count_record(network, record);
}

static void deliver(struct network *network, uint32_t arc, uint8_t *packet, size_t length)
{
	struct sim_router *router = &network->routers[network->graph->arcs[arc].to];
	uint16_t port = network->arc_ports[arc_reverse(arc)];
	struct datagram datagram;

	if (!datagram_read(packet, length, &datagram))
		return;
	if (router->is_running)
		trees_receive(&router->node, port, &datagram);
	else if (routed_is_in_transit(&router->node, &datagram))
		datagram_forward(&router->node, port, &datagram);
}

static void on_arrival(struct timer *timer)
{
	struct flying_packet *packet = (struct flying_packet *)timer;

	if (!packet->network->is_ending && network_arc_works(packet->network, packet->arc))
		deliver(packet->network, packet->arc, packet->bytes, packet->length);
	free(packet);
}

static bool befalls(struct network *network, double share)
{
	return share > 0 && network->timers.now_us < network->scenario->faults.until_us &&
	       random_share(&network->random) < share;
}

static void launch(struct network *network, uint32_t arc, const uint8_t *bytes, size_t length)
{
	struct flying_packet *packet = must_calloc(1, sizeof(*packet) + length);
	uint64_t delay_us = network_quality(network, arc)->delay_us;

	if (befalls(network, network->scenario->faults.reorder))
		delay_us += random_below(&network->random, LONGEST_HOLD_US);
	*packet = (struct flying_packet){{.fire = on_arrival}, network, arc, length};
	memcpy(packet->bytes, bytes, length);
	timer_arm(&network->timers, &packet->arrival, delay_us);
}

void wire_send(struct network *network, uint32_t arc, const uint8_t *packet, size_t length)
{
	const struct faults *faults = &network->scenario->faults;

	count_packet(network, packet, length);
	if (network->capture != NULL)
		capture_packet(network, packet, length);
	if (!network_arc_works(network, arc) || befalls(network, faults->loss))
		return;
	launch(network, arc, packet, length);
	if (befalls(network, faults->repeat))
		launch(network, arc, packet, length);
}
