/* Driver "packet": every frame of an interface, through packet sockets. */
#include <linux/if_packet.h>

#include "dataplane/base/pools.h"
#include "dataplane/port/linux/drivers.h"
#include "dataplane/port/linux/interface_drops.h"
#include "dataplane/port/linux/interface_watch.h"
#include "dataplane/port/linux/packet_ring.h"
#include "dataplane/port/linux/packet_sender.h"
#include "dataplane/port/linux/packet_share.h"

enum {
	DEFAULT_RX_RING = 2048,
};

struct packet_device {
	struct device device;
	struct packet_ring *rings[PACKET_MAX_SHARES]; /* by queue */
	struct packet_sender *senders[MAX_WORKERS];
	struct interface_watch watch;
	struct interface_drops drops;
};

static struct packet_device *own(struct device *device)
{
	return (struct packet_device *)device;
}

static uint16_t receive(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	return packet_ring_receive(own(device)->rings[queue], frames, room);
}

static uint16_t transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	return packet_sender_transmit(own(device)->senders[queue], frames, count);
}

static void poll(struct interface_watch *watch)
{
	struct packet_device *packet = CONTAINER_OF(watch, struct packet_device, watch);
	uint64_t others = 0;

	for (uint16_t queue = 0; queue < packet->device.rx_queues; queue++)
		others += packet_ring_tagged_others(packet->rings[queue]);
	interface_drops_update(&packet->drops, others);
}

static void count_losses(struct device *device, uint64_t drops[DROP_REASON_COUNT])
{
	for (uint16_t queue = 0; queue < device->rx_queues; queue++)
		drops[DROP_RX_QUEUE_FULL] += packet_ring_losses(own(device)->rings[queue]);
	interface_drops_add(&own(device)->drops, drops);
}

static int socket_of(struct device *device, uint16_t queue)
{
	return packet_ring_socket(own(device)->rings[queue]);
}

static void close_device(struct device *device)
{
	interface_watch_stop(&own(device)->watch);
	for (uint16_t queue = 0; queue < device->rx_queues; queue++)
		packet_ring_close(own(device)->rings[queue]);
	for (uint16_t queue = 0; queue < device->tx_queues; queue++)
		packet_sender_close(own(device)->senders[queue]);
	free(device);
}

static bool open_sockets(struct packet_device *packet, const struct device_request *request,
			 struct rte_mempool *pool)
{
	struct device *device = &packet->device;
	struct packet_ring_setup setup = {
		.interface_index = packet->drops.interface_index,
		.slots = device->rx_ring,
		.filter = -1,
		.share_count = MIN(request->worker_count, (uint16_t)PACKET_MAX_SHARES),
		.punt_rules = request->punt_rules,
		.mode = PACKET_MR_PROMISC,
		.pool = pool};

	for (; device->rx_queues < setup.share_count; device->rx_queues++) {
		setup.share = device->rx_queues;
		packet->rings[device->rx_queues] = packet_ring_open(&setup);
		if (packet->rings[device->rx_queues] == NULL)
			return false;
	}
	for (; device->tx_queues < request->worker_count; device->tx_queues++) {
		struct packet_sender *sender = packet_sender_open(
			setup.interface_index, device->tx_ring, request->config->queue_us);

		if (sender == NULL)
			return false;
		packet->senders[device->tx_queues] = sender;
		packet->drops.sent[device->tx_queues] = &sender->counts;
	}
	return true;
}

static bool start(struct packet_device *packet, const struct device_request *request,
		  struct error *error)
{
	const struct pool_pair *pools = pools_on_node(request->pools, SOCKET_ID_ANY, error);

	if (pools == NULL)
		return false;
	if (!open_sockets(packet, request, pools->frames))
		return error_set(error, "cannot open a packet socket: %s%s", strerror(errno),
				 errno == EPERM ? "; run as root, or with CAP_NET_RAW" : "");
	return interface_watch_start(&packet->watch, poll, error);
}

struct device *packet_device_open(const struct device_request *request,
				  const struct interface_state *interface, struct error *error)
{
	static const struct device_ops ops = {.receive = receive,
					      .transmit = transmit,
					      .count_losses = count_losses,
					      .socket = socket_of,
					      .close = close_device};
	const struct port_config *config = request->config;
	struct packet_device *packet = must_calloc(1, sizeof(*packet));

	packet->device =
		(struct device){.ops = &ops,
				.driver = "packet",
				.mac = interface->mac,
				.rx_ring = config->rx_ring != 0 ? config->rx_ring : DEFAULT_RX_RING,
				.tx_ring = config->tx_ring != 0 ? config->tx_ring : DEFAULT_TX_RING,
				.takes_chains = true};
	packet->drops = (struct interface_drops){interface->index, .uses_qdisc = true};
	if (start(packet, request, error))
		return &packet->device;
	close_device(&packet->device);
	return NULL;
}
