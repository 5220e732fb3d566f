/*
 * Driver "xdp": Linux keeps the interface, and steer.bpf.c gives us our frames. The last receive
 * queue is a packet socket that overhears IGMP and MLD. The kernel undoes it all when we end.
 */
#include <linux/if_link.h>
#include <linux/if_packet.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "dataplane/linux/drivers.h"
#include "dataplane/linux/packet_ring.h"
#include "dataplane/linux/steer.h"
#include "dataplane/linux/xdp_queue.h"
#include "dataplane/pools.h"
#include "model/wire.h"

#define USE_PACKET "set \"driver\": \"packet\""

enum {
	MOST_QUEUES = 256,
	MANY_QUEUES = 8,
	RX_SLOTS = 2048,
	RX_SLOTS_OF_MANY = 512,
	OVERHEARD_SLOTS = 512,
	SMALL_BUFFER = 2048,
	LARGE_BUFFER = 4096,
	BUFFER_OVERHEAD = XDP_PACKET_HEADROOM + ETH_HEADER_SIZE + VLAN_TAG_SIZE,
};

_Static_assert(sizeof(struct steer_address) == sizeof(struct ip_address), "one is the other's key");

extern const char steer_object[];
extern const unsigned long steer_object_size;

struct xdp_device {
	struct device device;
	struct bpf_object *object;
	int link;
	struct packet_ring *overheard;
	uint16_t queue_count;
	struct xdp_queue *queues[MOST_QUEUES];
};

static struct xdp_device *own(struct device *device)
{
	return (struct xdp_device *)device;
}

static uint16_t receive(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	struct xdp_device *xdp = own(device);

	return queue < xdp->queue_count ? xdp_queue_receive(xdp->queues[queue], frames, room)
					: packet_ring_receive(xdp->overheard, frames, room);
}

static uint16_t transmit(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			 uint16_t count)
{
	return xdp_queue_transmit(own(device)->queues[queue], frames, count);
}

static void count_losses(struct device *device, uint64_t drops[DROP_REASON_COUNT])
{
	drops[DROP_RX_QUEUE_FULL] += packet_ring_losses(own(device)->overheard);
	for (uint16_t queue = 0; queue < own(device)->queue_count; queue++)
		drops[DROP_RX_QUEUE_FULL] += xdp_queue_losses(own(device)->queues[queue]);
}

static int socket_of(struct device *device, uint16_t queue)
{
	struct xdp_device *xdp = own(device);

	return queue < xdp->queue_count ? xdp_queue_socket(xdp->queues[queue])
					: packet_ring_socket(xdp->overheard);
}

static int map_named(const struct xdp_device *xdp, const char *name)
{
	return bpf_object__find_map_fd_by_name(xdp->object, name);
}

static int program_named(const struct xdp_device *xdp, const char *name)
{
	return bpf_program__fd(bpf_object__find_program_by_name(xdp->object, name));
}

static void set_local(struct device *device, const struct ip_address *address, bool is_local)
{
	int map = map_named(own(device), "our_addresses");

	if (is_local)
		bpf_map_update_elem(map, address, &is_local, BPF_ANY);
	else
		bpf_map_delete_elem(map, address);
}

static void close_device(struct device *device)
{
	struct xdp_device *xdp = own(device);

	close_keeping_errno(xdp->link);
	for (uint16_t queue = 0; queue < xdp->queue_count; queue++)
		xdp_queue_close(xdp->queues[queue]);
	packet_ring_close(xdp->overheard);
	bpf_object__close(xdp->object);
	free(xdp);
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

static bool load_programs(struct xdp_device *xdp, const struct device_request *request,
			  unsigned queues, struct error *error)
{
	libbpf_set_print(NULL);
	xdp->object = bpf_object__open_mem(steer_object, steer_object_size, NULL);
	if (xdp->object == NULL ||
	    bpf_map__set_max_entries(bpf_object__find_map_by_name(xdp->object, "sockets"),
				     queues) != 0 ||
	    bpf_object__load(xdp->object) != 0)
		return fail_to("load the XDP program", error);
	bpf_map_update_elem(map_named(xdp, "is_core"), &(uint32_t){0},
			    &(bool){request->config->role == PORT_CORE}, BPF_ANY);
	for (uint16_t i = 0; i < request->ports->count; i++) {
		const struct port_config *port = &request->ports->items[i];

		if (port->parent == request->port)
			bpf_map_update_elem(map_named(xdp, "our_vlans"), &(uint32_t){port->vlan},
					    &(bool){true}, BPF_ANY);
	}
	return true;
}

static bool open_queues(struct xdp_device *xdp, struct xdp_queue_setup setup, unsigned queues,
			struct error *error)
{
	for (setup.queue = 0; setup.queue < queues; setup.queue++) {
		struct xdp_queue *queue = xdp_queue_open(&setup);

		if (queue == NULL)
			return fail_to("open an XDP socket", error);
		xdp->queues[xdp->queue_count++] = queue;
		if (bpf_map_update_elem(map_named(xdp, "sockets"), &setup.queue,
					&(int){xdp_queue_socket(queue)}, BPF_ANY) != 0)
			return fail_to("steer to an XDP socket", error);
	}
	return true;
}

/* In the driver if it can, and else in Linux's generic path. */
static bool attach(struct xdp_device *xdp, unsigned interface_index, struct error *error)
{
	static const uint32_t modes[] = {XDP_FLAGS_DRV_MODE, XDP_FLAGS_SKB_MODE};

	for (size_t i = 0; xdp->link < 0 && i < ARRAY_SIZE(modes); i++) {
		LIBBPF_OPTS(bpf_link_create_opts, options, .flags = modes[i]);

		xdp->link = bpf_link_create(program_named(xdp, "steer"), (int)interface_index,
					    BPF_XDP, &options);
	}
	return xdp->link >= 0 || fail_to("attach the XDP program", error);
}

static bool start(struct xdp_device *xdp, const struct device_request *request, unsigned index,
		  struct error *error)
{
	const struct port_config *config = request->config;
	const struct pool_pair *pools = pools_on_node(request->pools, SOCKET_ID_ANY, error);
	unsigned queues = interface_rx_queues(config->interface);
	unsigned buffer_size =
		config->mtu + BUFFER_OVERHEAD <= SMALL_BUFFER ? SMALL_BUFFER : LARGE_BUFFER;

	if (config->mtu + BUFFER_OVERHEAD > LARGE_BUFFER)
		return error_set(error,
				 "its MTU is %u, and driver xdp takes up to %d; lower \"mtu\", "
				 "or " USE_PACKET,
				 config->mtu, LARGE_BUFFER - BUFFER_OVERHEAD);
	if (queues > MOST_QUEUES)
		return error_set(error,
				 "it has %u queues, and driver xdp takes up to %d; see ethtool -L",
				 queues, MOST_QUEUES);
	if (pools == NULL || !load_programs(xdp, request, queues, error) ||
	    !open_queues(
		    xdp,
		    (struct xdp_queue_setup){config->interface, 0,
					     queues > MANY_QUEUES ? RX_SLOTS_OF_MANY : RX_SLOTS,
					     buffer_size, pools->frames},
		    queues, error))
		return false;
	xdp->device.rx_queues = xdp->queue_count + 1;
	xdp->device.tx_queues = LEAST(xdp->queue_count, request->worker_count);
	xdp->device.largest_mtu = (uint16_t)(buffer_size - BUFFER_OVERHEAD);
	xdp->overheard = packet_ring_open(&(struct packet_ring_setup){
		index, OVERHEARD_SLOTS, program_named(xdp, "overhear"),
		port_has_sub_ports(request->ports, request->port) ? PACKET_MR_PROMISC
								  : PACKET_MR_ALLMULTI,
		pools->frames});
	return (xdp->overheard != NULL || fail_to("listen for IGMP and MLD", error)) &&
	       attach(xdp, index, error);
}

struct device *xdp_device_open(const struct device_request *request,
			       const struct interface_state *interface, struct error *error)
{
	static const struct device_ops ops = {.receive = receive,
					      .transmit = transmit,
					      .count_losses = count_losses,
					      .socket = socket_of,
					      .set_local = set_local,
					      .close = close_device};
	struct xdp_device *xdp = must_calloc(1, sizeof(*xdp));

	xdp->device = (struct device){
		.ops = &ops, .driver = "xdp", .mac = interface->mac, .takes_chains = true};
	xdp->link = -1;
	if (start(xdp, request, interface->index, error))
		return &xdp->device;
	close_device(&xdp->device);
	return NULL;
}
