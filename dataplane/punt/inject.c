/* Frames from the control core. They go to the first worker as another worker's copies would. */
#include <netinet/in.h>

#include <rte_ring.h>

#include "dataplane/state.h"
#include "dataplane/worker/idle.h"
#include "lib/reader.h"
#include "lib/writer.h"

static bool is_network_control(struct reader frame)
{
	reader_skip(&frame, ETH_ADDRESSES_SIZE);

	uint16_t type = reader_be16(&frame);
	uint16_t first = reader_be16(&frame);

	if (type == ETH_TYPE_IPV4)
		return (uint8_t)first >= NETWORK_CONTROL;
	if (type != ETH_TYPE_IPV6)
		return type == ETH_TYPE_ARP;
	reader_skip(&frame, IPV6_NEXT_HEADER_AT - sizeof(first));

	uint8_t next_header = reader_u8(&frame);
	uint8_t hop_limit = reader_u8(&frame);

	/* MLD (RFC 3810 section 5) and neighbour discovery (RFC 4861 section 4) carry no DSCP. */
	return (uint8_t)(first >> 4) >= NETWORK_CONTROL ||
	       (next_header == IPPROTO_HOPOPTS && hop_limit == 1) ||
	       (next_header == IPPROTO_ICMPV6 && hop_limit == UINT8_MAX);
}

static struct rte_mbuf *frame_for(struct dataplane *dataplane, uint16_t port, const uint8_t *bytes,
				  size_t length)
{
	struct rte_mbuf *mbuf = rte_pktmbuf_alloc(dataplane->workers[0]->frames.pool);
	uint16_t vlan = dataplane->ports.items[port].config->vlan;

	if (mbuf == NULL)
		return NULL;

	struct writer writer =
		writer_over(rte_pktmbuf_mtod(mbuf, uint8_t *), rte_pktmbuf_tailroom(mbuf));

	writer_copy(&writer, bytes, ETH_ADDRESSES_SIZE);
	if (vlan != 0) {
		writer_be16(&writer, ETH_TYPE_VLAN);
		writer_be16(&writer, vlan);
	}
	writer_copy(&writer, bytes + ETH_ADDRESSES_SIZE, length - ETH_ADDRESSES_SIZE);
	rte_pktmbuf_append(mbuf, (uint16_t)writer.length);
	mbuf->port = port;
	frame_set_tag(mbuf,
		      is_network_control(reader_over(bytes, length)) ? TX_SIGNALLING : TX_ORDINARY);
	return mbuf;
}

static enum drop_reason inject(struct dataplane *dataplane, uint16_t port, const uint8_t *bytes,
			       size_t length)
{
	if (!dataplane->ports.items[port].is_up)
		return DROP_LINK_DOWN;
	if (length < ETH_HEADER_SIZE)
		return DROP_TRUNCATED;
	if (length + VLAN_TAG_SIZE > dataplane->pools.longest_frame)
		return DROP_FRAME_TOO_LONG;

	struct rte_mbuf *frame = frame_for(dataplane, port, bytes, length);

	if (frame == NULL)
		return DROP_NO_MBUF;
	if (rte_ring_sp_enqueue(dataplane->injected, frame) != 0) {
		rte_pktmbuf_free(frame);
		return DROP_TX_QUEUE_FULL;
	}
	idle_wake(dataplane->workers[0]);
	return DROP_NONE;
}

void dataplane_send(struct dataplane *dataplane, uint16_t port, const uint8_t *frame, size_t length)
{
	enum drop_reason reason = inject(dataplane, port, frame, length);

	if (reason != DROP_NONE)
		dataplane_count_drop(dataplane, port, reason);
}
