/*
 * Driver "xdp": Linux keeps the interface, and steer.bpf.c redirects our frames to us. The kernel
 * undoes it all when the process ends.
 *
 * The workers' receive queues are fixed at the start. They are the interface's queues; a few late
 * readers, which share any queues that it gains later; and a packet socket for the messages that we
 * snoop.
 */
#include <sys/epoll.h>

#include <linux/if_packet.h>

#include "dataplane/base/pools.h"
#include "dataplane/port/linux/drivers.h"
#include "dataplane/port/linux/interface_drops.h"
#include "dataplane/port/linux/interface_watch.h"
#include "dataplane/port/linux/packet_ring.h"
#include "dataplane/port/linux/xdp_program.h"
#include "dataplane/port/linux/xdp_queue.h"

#define USE_PACKET "set \"driver\": \"packet\""

enum {
	MANY_QUEUES = 8,
	RX_SLOTS = 2048,
	RX_SLOTS_OF_MANY = 512,
	SNOOP_SLOTS = 512,
	SMALL_BUFFER = 2048,
	LARGE_BUFFER = 4096,
	FRAME_OVERHEAD = ETH_HEADER_SIZE + VLAN_TAG_SIZE,
	BUFFER_OVERHEAD = XDP_PACKET_HEADROOM + FRAME_OVERHEAD,
	/*
	 * A driver needs room in the frame's page for itself too. Past this, some refuse the
	 * program, but virtio in Linux 6.1 accepts it and drops the long frames.
	 */
	ONE_PAGE_MTU = 3400,
	/* Linux frees the queue of a process that was killed a moment after its end. */
	BIND_TRIES = 300,
	BIND_PAUSE_US = 10000,
};

/* An epoll would slow down sending, so only late queues, which never send, are in one. */
struct late_reader {
	int epoll;
	uint16_t next_queue;
};

struct xdp_device {
	struct device device;
	struct xdp_program program;
	struct xdp_queue_setup setup;
	struct packet_ring *snoop_ring;
	struct interface_watch watch;
	struct interface_drops drops;
	uint64_t unread_at_start; /* between attaching the program and opening the queues */
	uint16_t own_queues;	  /* that it had before the program was attached */
	bool forbids_zero_copy;
	uint16_t early_queues;
	uint16_t reader_count;
	struct xdp_queue *queues[STEER_MAX_QUEUES];
	struct late_reader readers[MAX_WORKERS];
};

static struct xdp_device *own(struct device *device)
{
	return (struct xdp_device *)device;
}

static uint16_t queue_count(const struct xdp_device *xdp)
{
	return __atomic_load_n(&xdp->device.interface_queues, __ATOMIC_ACQUIRE);
}

/* Its queues take turns, so that a busy one starves no other. */
static uint16_t read_late(struct xdp_device *xdp, uint16_t own_first, struct rte_mbuf **frames,
			  uint16_t room)
{
	uint16_t *next = &xdp->readers[own_first - xdp->early_queues].next_queue;
	uint16_t began_with = *next;
	uint16_t received;

	do {
		received = xdp_queue_receive(xdp->queues[*next], frames, room);
		*next += xdp->reader_count;
		if (*next >= queue_count(xdp))
			*next = own_first;
	} while (received == 0 && *next != began_with);
	return received;
}

static uint16_t receive(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	struct xdp_device *xdp = own(device);

	if (queue < xdp->early_queues)
		return xdp_queue_receive(xdp->queues[queue], frames, room);
	if (queue == xdp->early_queues + xdp->reader_count)
		return packet_ring_receive(xdp->snoop_ring, frames, room);
	return queue < queue_count(xdp) ? read_late(xdp, queue, frames, room) : 0;
}

static uint16_t transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	return xdp_sender_transmit(&own(device)->queues[queue]->sender, frames, count);
}

static bool push(struct device *device, uint16_t queue)
{
	return xdp_sender_push(&own(device)->queues[queue]->sender);
}

static uint64_t lost_to_full_rings(const struct xdp_device *xdp)
{
	uint64_t total = 0;

	for (uint16_t queue = 0; queue < queue_count(xdp); queue++)
		total += xdp_queue_losses(xdp->queues[queue]);
	return total;
}

static void count_losses(struct device *device, uint64_t drops[DROP_REASON_COUNT])
{
	struct xdp_device *xdp = own(device);
	struct steer_counts counts = xdp_program_counts(&xdp->program);

	drops[DROP_RX_QUEUE_FULL] += lost_to_full_rings(xdp) + packet_ring_losses(xdp->snoop_ring);
	drops[DROP_FRAME_TOO_LONG] += counts.too_long;
	drops[DROP_RX_DEVICE] += counts.unread - xdp->unread_at_start;
	interface_drops_add(&xdp->drops, drops);
}

static int socket_of(struct device *device, uint16_t queue)
{
	struct xdp_device *xdp = own(device);

	if (queue < xdp->early_queues)
		return xdp_queue_socket(xdp->queues[queue]);
	queue -= xdp->early_queues;
	return queue < xdp->reader_count ? xdp->readers[queue].epoll
					 : packet_ring_socket(xdp->snoop_ring);
}

static void set_local(struct device *device, const struct ip_address *address, bool is_local)
{
	xdp_program_set_local(&own(device)->program, address, is_local);
}

static void close_device(struct device *device)
{
	struct xdp_device *xdp = own(device);

	interface_watch_stop(&xdp->watch);
	xdp_program_close(&xdp->program);
	for (uint16_t reader = 0; reader < xdp->reader_count; reader++)
		close_keeping_errno(xdp->readers[reader].epoll);
	for (uint16_t queue = 0; queue < queue_count(xdp); queue++)
		xdp_queue_close(xdp->queues[queue]);
	packet_ring_close(xdp->snoop_ring);
	free(xdp);
}

static bool set_reader_socket(const struct xdp_device *xdp, uint16_t queue, int socket)
{
	return queue < xdp->early_queues ||
	       epoll_ctl(xdp->readers[(queue - xdp->early_queues) % xdp->reader_count].epoll,
			 EPOLL_CTL_ADD, socket, &(struct epoll_event){.events = EPOLLIN}) == 0;
}

/* False with errno set on failure. */
static bool add_queue(struct xdp_device *xdp)
{
	uint16_t index = queue_count(xdp);

	xdp->setup.queue = index;
	/*
	 * virtio gives up the queues that it added for the program without letting go of their
	 * zero-copy buffers. Linux 6.18 then crashes when the interface next comes up.
	 */
	xdp->setup.must_copy = xdp->forbids_zero_copy || !xdp->program.is_in_driver ||
			       (index >= xdp->own_queues && index < xdp->early_queues);
	xdp->setup.tx_slots = index < xdp->device.tx_queues ? xdp->device.tx_ring : 0;

	struct xdp_queue *queue = xdp_queue_open(&xdp->setup);

	if (queue == NULL)
		return false;
	if (!set_reader_socket(xdp, index, xdp_queue_socket(queue)) ||
	    !xdp_program_steer_to(&xdp->program, index, xdp_queue_socket(queue))) {
		xdp_queue_close(queue);
		return false;
	}
	xdp->queues[index] = queue;
	__atomic_store_n(&xdp->device.interface_queues, index + 1, __ATOMIC_RELEASE);
	return true;
}

/* Not every driver tells ethtool of its queues, so a frame on an unread one counts as well. */
static void poll(struct interface_watch *watch)
{
	struct xdp_device *xdp = CONTAINER_OF(watch, struct xdp_device, watch);
	struct steer_counts counts = xdp_program_counts(&xdp->program);

	if (!interface_drops_update(&xdp->drops, lost_to_full_rings(xdp) + counts.others))
		return;

	uint64_t queues = interface_get_queues(xdp->setup.interface).rx;

	queues = MIN(MAX(queues, counts.queues_seen), (uint64_t)STEER_MAX_QUEUES);
	while (queue_count(xdp) < queues && add_queue(xdp))
		continue;
}

static bool fail_to(const char *step, struct error *error)
{
	const char *remedy =
		errno == EPERM || errno == EACCES   ? "run as root, or with CAP_NET_ADMIN, "
						      "CAP_NET_RAW, CAP_BPF and CAP_IPC_LOCK, or"
		: errno == EBUSY || errno == EEXIST ? "another program uses XDP there; stop it, or"
		: errno == ENOBUFS ? "raise the limit on locked memory (ulimit -l), or"
				   : "driver xdp needs Linux 5.18 or later, with AF_XDP; or";

	return error_set(error, "cannot %s: %s; %s " USE_PACKET, step, strerror(errno), remedy);
}

static bool choose_buffers(struct xdp_device *xdp, unsigned mtu, struct error *error)
{
	struct xdp_queue_setup *setup = &xdp->setup;

	setup->buffer_size = mtu + BUFFER_OVERHEAD <= SMALL_BUFFER ? SMALL_BUFFER : LARGE_BUFFER;
	setup->chains_buffers = mtu > ONE_PAGE_MTU && xdp_queue_can_chain();
	xdp->device.largest_mtu = (uint16_t)(setup->buffer_size - BUFFER_OVERHEAD);
	if (setup->chains_buffers)
		xdp->device.largest_mtu = MAX_MTU;
	else if (mtu <= ONE_PAGE_MTU)
		xdp->device.largest_mtu = MIN(xdp->device.largest_mtu, (uint16_t)ONE_PAGE_MTU);
	return mtu <= xdp->device.largest_mtu ||
	       error_set(error,
			 "its MTU is %u, and before Linux 6.6 driver xdp takes up to %u; use a "
			 "newer kernel, lower \"mtu\", or " USE_PACKET,
			 mtu, xdp->device.largest_mtu);
}

static bool attach(struct xdp_device *xdp, const struct device_request *request,
		   struct error *error)
{
	bool chains = xdp->setup.chains_buffers;

	if (!xdp_program_load(&xdp->program, request, xdp->device.largest_mtu + FRAME_OVERHEAD,
			      chains))
		return fail_to("load the XDP program", error);
	if (!xdp_program_attach(&xdp->program, xdp->drops.interface_index,
				chains || request->config->mtu <= ONE_PAGE_MTU))
		return fail_to("attach the XDP program", error);
	return true;
}

static bool add_late_readers(struct xdp_device *xdp, uint16_t count)
{
	xdp->device.rx_queues = xdp->early_queues + count + 1;
	for (; xdp->reader_count < count; xdp->reader_count++) {
		struct late_reader *reader = &xdp->readers[xdp->reader_count];

		reader->next_queue = xdp->early_queues + xdp->reader_count;
		reader->epoll = epoll_create1(EPOLL_CLOEXEC);
		if (reader->epoll < 0)
			return false;
	}
	return true;
}

/* With the program attached, since virtio then adds queues, on which we may only receive. */
static bool open_queues(struct xdp_device *xdp, const struct device_request *request,
			struct error *error)
{
	struct interface_queues queues = interface_get_queues(request->config->interface);
	uint16_t *slots = &xdp->device.rx_ring;

	if (queues.rx > STEER_MAX_QUEUES)
		return error_set(error,
				 "it has %u queues, and driver xdp takes up to %d; see ethtool -L",
				 queues.rx, STEER_MAX_QUEUES);
	if (*slots == 0)
		*slots = queues.rx > MANY_QUEUES ? RX_SLOTS_OF_MANY : RX_SLOTS;
	xdp->setup.rx_slots = *slots;
	xdp->early_queues = (uint16_t)MAX(queues.rx, xdp->device.tx_queues);
	if (!add_late_readers(xdp, queues.max_rx > queues.rx ? request->worker_count : 1))
		return error_set(error, "cannot make an epoll: %s", strerror(errno));
	for (unsigned tries = 1; queue_count(xdp) < xdp->early_queues;) {
		if (add_queue(xdp))
			continue;
		if (errno != EBUSY || tries++ == BIND_TRIES)
			return fail_to("open an XDP socket", error);
		clock_sleep_us(BIND_PAUSE_US);
	}
	return true;
}

static bool snoop(struct xdp_device *xdp, const struct device_request *request, struct error *error)
{
	xdp->snoop_ring = packet_ring_open(&(struct packet_ring_setup){
		.interface_index = xdp->drops.interface_index,
		.slots = SNOOP_SLOTS,
		.filter = xdp_program_snoop_filter(&xdp->program),
		.mode = port_has_sub_ports(request->ports, request->port) ? PACKET_MR_PROMISC
									  : PACKET_MR_ALLMULTI,
		.pool = xdp->setup.pool});
	return xdp->snoop_ring != NULL || fail_to("listen for IGMP and MLD", error);
}

static bool start(struct xdp_device *xdp, const struct device_request *request, struct error *error)
{
	const struct port_config *config = request->config;
	const struct pool_pair *pools = pools_on_node(request->pools, SOCKET_ID_ANY, error);
	struct interface_queues queues = interface_get_queues(config->interface);

	if (pools == NULL)
		return false;
	xdp->own_queues = (uint16_t)MAX(queues.rx, queues.tx);
	xdp->device.tx_queues = (uint16_t)MIN(queues.tx, request->worker_count);
	xdp->setup = (struct xdp_queue_setup){.interface = config->interface,
					      .queue_us = config->queue_us,
					      .pool = pools->frames};
	if (!choose_buffers(xdp, config->mtu, error) || !attach(xdp, request, error) ||
	    !open_queues(xdp, request, error) || !snoop(xdp, request, error))
		return false;
	xdp->device.mode = xdp->queues[0]->sender.is_zero_copy ? "zero-copy"
			   : xdp->program.is_in_driver	       ? "copy"
							       : "generic copy";
	for (uint16_t queue = 0; queue < xdp->device.tx_queues; queue++)
		xdp->drops.sent[queue] = &xdp->queues[queue]->sender.counts;
	xdp->unread_at_start = xdp_program_counts(&xdp->program).unread;
	return interface_watch_start(&xdp->watch, poll, error);
}

struct device *xdp_device_open(const struct device_request *request,
			       const struct interface_state *interface, struct error *error)
{
	static const struct device_ops ops = {.receive = receive,
					      .transmit = transmit,
					      .push = push,
					      .count_losses = count_losses,
					      .socket = socket_of,
					      .set_local = set_local,
					      .close = close_device};
	const struct port_config *config = request->config;
	struct xdp_device *xdp = must_calloc(1, sizeof(*xdp));

	xdp->device =
		(struct device){.ops = &ops,
				.driver = "xdp",
				.mac = interface->mac,
				.rx_ring = config->rx_ring,
				.tx_ring = config->tx_ring != 0 ? config->tx_ring : DEFAULT_TX_RING,
				.takes_chains = true};
	xdp->drops.interface_index = interface->index;
	xdp->forbids_zero_copy = config->forbids_zero_copy;
	if (start(xdp, request, error))
		return &xdp->device;
	close_device(&xdp->device);
	return NULL;
}
