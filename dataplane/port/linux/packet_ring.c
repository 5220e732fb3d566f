#include "dataplane/port/linux/packet_ring.h"

#include <sys/mman.h>
#include <sys/socket.h>

#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "dataplane/port/linux/packet_share.h"
#include "dataplane/port/linux/steer.h"
#include "lib/util.h"
#include "model/wire.h"

enum {
	SLOT_SIZE = 2048,
	BLOCK_SIZE = 16 * SLOT_SIZE,
	/* A frame too long for its slot waits in the socket's ordinary queue. */
	LONG_FRAME_SIZE = 66 << 10,
	LONG_FRAME_QUEUE_BYTES = 8 << 20,
};

struct packet_ring {
	int socket;
	uint8_t *slots;
	unsigned slot_count;
	unsigned next;
	struct rte_mempool *pool;
	struct offloaded_frame frame; /* of the next slot, once `bytes` is set */
	uint64_t losses;
	uint64_t tagged_others;
	uint8_t long_frame[LONG_FRAME_SIZE];
};

static bool set_option(const struct packet_ring *ring, int level, int name, int value)
{
	return setsockopt(ring->socket, level, name, &value, sizeof(value)) == 0;
}

/* Version 2 of the ring, since version 3 holds frames back for a millisecond or more. */
static bool map_slots(struct packet_ring *ring)
{
	size_t size = (size_t)ring->slot_count * SLOT_SIZE;
	struct tpacket_req layout = {BLOCK_SIZE, size / BLOCK_SIZE, SLOT_SIZE, ring->slot_count};

	if (!set_option(ring, SOL_PACKET, PACKET_VERSION, TPACKET_V2) ||
	    !set_option(ring, SOL_PACKET, PACKET_VNET_HDR, true) ||
	    !set_option(ring, SOL_PACKET, PACKET_COPY_THRESH, true) ||
	    setsockopt(ring->socket, SOL_PACKET, PACKET_RX_RING, &layout, sizeof(layout)) != 0)
		return false;
	ring->slots = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, ring->socket, 0);
	return ring->slots != MAP_FAILED;
}

static bool listen_on(const struct packet_ring *ring, const struct packet_ring_setup *setup)
{
	struct sockaddr_ll address = {.sll_family = AF_PACKET,
				      .sll_protocol = htobe16(ETH_P_ALL),
				      .sll_ifindex = (int)setup->interface_index};
	struct packet_mreq mode = {.mr_ifindex = address.sll_ifindex,
				   .mr_type = (uint16_t)setup->mode};

	if (!set_option(ring, SOL_SOCKET, SO_RCVBUFFORCE, LONG_FRAME_QUEUE_BYTES))
		set_option(ring, SOL_SOCKET, SO_RCVBUF, LONG_FRAME_QUEUE_BYTES);
	return (setup->filter < 0 || set_option(ring, SOL_SOCKET, SO_ATTACH_BPF, setup->filter)) &&
	       (setup->share_count <= 1 || packet_share_attach(ring->socket, setup->punt_rules,
							       setup->share, setup->share_count)) &&
	       set_option(ring, SOL_PACKET, PACKET_IGNORE_OUTGOING, true) &&
	       bind(ring->socket, (struct sockaddr *)&address, sizeof(address)) == 0 &&
	       setsockopt(ring->socket, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &mode, sizeof(mode)) ==
		       0;
}

struct packet_ring *packet_ring_open(const struct packet_ring_setup *setup)
{
	struct packet_ring *ring = must_calloc(1, sizeof(*ring));

	ring->socket = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	ring->slots = MAP_FAILED;
	ring->slot_count = setup->slots;
	ring->pool = setup->pool;
	if (ring->socket >= 0 && map_slots(ring) && listen_on(ring, setup))
		return ring;
	packet_ring_close(ring);
	return NULL;
}

void packet_ring_close(struct packet_ring *ring)
{
	if (ring == NULL)
		return;
	if (ring->slots != MAP_FAILED)
		munmap(ring->slots, (size_t)ring->slot_count * SLOT_SIZE);
	close_keeping_errno(ring->socket);
	free(ring);
}

int packet_ring_socket(const struct packet_ring *ring)
{
	return ring->socket;
}

/* A frame whose rest was lost stays cut, and is counted as truncated later. */
static void begin_frame(struct packet_ring *ring, const struct tpacket2_hdr *slot)
{
	struct offloaded_frame *frame = &ring->frame;
	const uint8_t *bytes = (const uint8_t *)slot + slot->tp_mac;

	*frame = (struct offloaded_frame){.bytes = bytes, .length = slot->tp_snaplen};
	if (slot->tp_status & TP_STATUS_COPY) {
		ssize_t length = recv(ring->socket, ring->long_frame, sizeof(ring->long_frame), 0);

		/* After a link flap the first call only reports that. */
		if (length < 0)
			length = recv(ring->socket, ring->long_frame, sizeof(ring->long_frame), 0);
		if (length > (ssize_t)sizeof(frame->work)) {
			frame->bytes = ring->long_frame + sizeof(frame->work);
			frame->length = (size_t)length - sizeof(frame->work);
		}
	}
	if (frame->length == slot->tp_len)
		memcpy(&frame->work, bytes - sizeof(frame->work), sizeof(frame->work));
	if ((slot->tp_status & TP_STATUS_VLAN_VALID) &&
	    !eth_type_is_for_any_host(load_be16(bytes + ETH_ADDRESSES_SIZE)))
		__atomic_store_n(&ring->tagged_others, ring->tagged_others + 1, __ATOMIC_RELAXED);
}

/* Linux takes the outer tag off before a packet socket sees the frame. */
static void restore_tag(struct rte_mbuf *mbuf, const struct tpacket2_hdr *slot)
{
	rte_pktmbuf_prepend(mbuf, VLAN_TAG_SIZE);

	uint8_t *frame = rte_pktmbuf_mtod(mbuf, uint8_t *);

	memmove(frame, frame + VLAN_TAG_SIZE, ETH_ADDRESSES_SIZE);
	store_be16(frame + ETH_ADDRESSES_SIZE, slot->tp_vlan_tpid);
	store_be16(frame + ETH_ADDRESSES_SIZE + 2, slot->tp_vlan_tci);
}

/* Returns whether the slot holds more. */
static bool fill(struct packet_ring *ring, const struct tpacket2_hdr *slot, struct rte_mbuf *mbuf)
{
	struct writer out =
		writer_over(rte_pktmbuf_mtod(mbuf, uint8_t *), rte_pktmbuf_tailroom(mbuf));
	bool has_more = offload_next(&ring->frame, &out);

	rte_pktmbuf_append(mbuf, (uint16_t)out.length);
	if (out.overran)
		mbuf->pkt_len = slot->tp_len;
	else if (slot->tp_status & TP_STATUS_VLAN_VALID)
		restore_tag(mbuf, slot);
	return has_more;
}

uint16_t packet_ring_receive(struct packet_ring *ring, struct rte_mbuf **frames, uint16_t room)
{
	uint16_t count = 0;

	while (count < room) {
		struct tpacket2_hdr *slot = (void *)(ring->slots + (size_t)ring->next * SLOT_SIZE);

		if (!(__atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER))
			break;
		frames[count] = rte_pktmbuf_alloc(ring->pool);
		if (frames[count] == NULL)
			break;
		if (ring->frame.bytes == NULL)
			begin_frame(ring, slot);
		if (fill(ring, slot, frames[count++]))
			continue;
		ring->frame.bytes = NULL;
		__atomic_store_n(&slot->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
		ring->next = (ring->next + 1) & (ring->slot_count - 1);
	}
	return count;
}

uint64_t packet_ring_losses(struct packet_ring *ring)
{
	struct tpacket_stats since_last_asked = {0};

	getsockopt(ring->socket, SOL_PACKET, PACKET_STATISTICS, &since_last_asked,
		   &(socklen_t){sizeof(since_last_asked)});
	return ring->losses += since_last_asked.tp_drops;
}

uint64_t packet_ring_tagged_others(const struct packet_ring *ring)
{
	return __atomic_load_n(&ring->tagged_others, __ATOMIC_RELAXED);
}
