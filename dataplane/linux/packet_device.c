/* Driver "packet": every frame of an interface, through packet sockets. */
#include <sys/socket.h>

#include <linux/if_packet.h>

#include "dataplane/linux/drivers.h"
#include "dataplane/linux/packet_ring.h"
#include "dataplane/pools.h"
#include "dataplane/worker.h"

enum {
	RING_SLOTS = 2048,
	/* About 900 full frames. Signalling cannot overtake them, and must not come late. */
	SEND_BUFFER_BYTES = 1 << 20,
	MOST_SEGMENTS = 2,
};

struct packet_device {
	struct device device;
	struct packet_ring *ring;
	int senders[MAX_WORKERS]; /* by queue */
};

static struct packet_device *own(struct device *device)
{
	return (struct packet_device *)device;
}

static uint16_t receive(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	(void)queue;
	return packet_ring_receive(own(device)->ring, frames, room);
}

/* Nothing waits in a ring of ours, so nothing stale is sent when a link comes back. */
static uint16_t transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	struct iovec parts[TX_BURST][MOST_SEGMENTS];
	struct mmsghdr messages[TX_BURST];

	for (uint16_t i = 0; i < count; i++) {
		size_t used = 0;

		for (const struct rte_mbuf *segment = frames[i]; segment != NULL;
		     segment = segment->next)
			parts[i][used++] = (struct iovec){rte_pktmbuf_mtod(segment, void *),
							  segment->data_len};
		messages[i] =
			(struct mmsghdr){.msg_hdr = {.msg_iov = parts[i], .msg_iovlen = used}};
	}

	int sent = sendmmsg(own(device)->senders[queue], messages, count, MSG_DONTWAIT);

	if (sent <= 0)
		return 0;
	rte_pktmbuf_free_bulk(frames, (unsigned)sent);
	return (uint16_t)sent;
}

static void count_losses(struct device *device, uint64_t drops[DROP_REASON_COUNT])
{
	drops[DROP_RX_QUEUE_FULL] += packet_ring_losses(own(device)->ring);
}

static int socket_of(struct device *device, uint16_t queue)
{
	(void)queue;
	return packet_ring_socket(own(device)->ring);
}

static void close_device(struct device *device)
{
	packet_ring_close(own(device)->ring);
	for (uint16_t queue = 0; queue < device->tx_queues; queue++)
		close_keeping_errno(own(device)->senders[queue]);
	free(device);
}

/* With no protocol it receives nothing. */
static int open_sender(unsigned interface_index)
{
	struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_ifindex = (int)interface_index};
	int sender = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);

	if (sender < 0 || bind(sender, (struct sockaddr *)&address, sizeof(address)) != 0)
		return close_keeping_errno(sender);
	if (setsockopt(sender, SOL_SOCKET, SO_SNDBUFFORCE, &(int){SEND_BUFFER_BYTES},
		       sizeof(int)) != 0)
		setsockopt(sender, SOL_SOCKET, SO_SNDBUF, &(int){SEND_BUFFER_BYTES}, sizeof(int));
	return sender;
}

struct device *packet_device_open(const struct device_request *request,
				  const struct interface_state *interface, struct error *error)
{
	static const struct device_ops ops = {.receive = receive,
					      .transmit = transmit,
					      .count_losses = count_losses,
					      .socket = socket_of,
					      .close = close_device};
	const struct pool_pair *pools = pools_on_node(request->pools, SOCKET_ID_ANY, error);

	if (pools == NULL)
		return NULL;

	struct packet_device *packet = must_calloc(1, sizeof(*packet));
	struct device *device = &packet->device;

	*device = (struct device){.ops = &ops,
				  .driver = "packet",
				  .mac = interface->mac,
				  .rx_queues = 1,
				  .takes_chains = true};
	packet->ring = packet_ring_open(&(struct packet_ring_setup){
		interface->index, RING_SLOTS, -1, PACKET_MR_PROMISC, pools->frames});
	while (packet->ring != NULL && device->tx_queues < request->worker_count &&
	       (packet->senders[device->tx_queues] = open_sender(interface->index)) >= 0)
		device->tx_queues++;
	if (device->tx_queues == request->worker_count)
		return device;
	error_set(error, "cannot open a packet socket: %s%s", strerror(errno),
		  errno == EPERM ? "; run as root, or with CAP_NET_RAW" : "");
	close_device(device);
	return NULL;
}
