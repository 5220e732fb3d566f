#include "bench/line/trains.h"

#include <rte_ip.h>

#include "lib/bytes.h"
#include "lib/util.h"
#include "model/wire.h"

enum {
	SENT_TTL = 9,
	UDP_PORT = 5004,
	STREAM_AT = IPV4_HEADER_SIZE + UDP_HEADER_SIZE,
	NUMBER_AT = STREAM_AT + sizeof(uint32_t),
	FILLING_AT = NUMBER_AT + sizeof(uint32_t),
};

struct packet_name {
	uint32_t stream;
	uint32_t number;
};

static void write_packet(const struct train_plan *plan, uint8_t *ip, struct packet_name name,
			 uint8_t ttl, uint32_t destination)
{
	uint16_t length = (uint16_t)(plan->bytes - ETH_HEADER_SIZE);
	struct rte_ipv4_hdr header = {.version_ihl = RTE_IPV4_VHL_DEF,
				      .total_length = htobe16(length),
				      .time_to_live = ttl,
				      .next_proto_id = IPPROTO_UDP,
				      .src_addr = htobe32(RTE_IPV4(10, 0, 0, 5)),
				      .dst_addr = htobe32(destination)};
	const uint16_t udp[] = {htobe16(UDP_PORT), htobe16(UDP_PORT),
				htobe16(length - IPV4_HEADER_SIZE), 0};

	header.hdr_checksum = rte_ipv4_cksum(&header);
	memcpy(ip, &header, sizeof(header));
	memcpy(ip + IPV4_HEADER_SIZE, udp, sizeof(udp));
	memcpy(ip + STREAM_AT, &name, sizeof(name));
	for (uint16_t at = FILLING_AT; plan->fills_payloads && at < length; at++)
		ip[at] = (uint8_t)(name.number * 7 + name.stream * 13 + at);
}

static uint32_t streams_on(const struct trains *trains, uint16_t queue)
{
	return (uint32_t)(trains->plan.streams + trains->queues - 1 - queue) / trains->queues;
}

static uint64_t packets_in(const struct trains *trains, uint16_t queue, uint64_t train_count)
{
	return train_count * streams_on(trains, queue) * (uint64_t)trains->plan.packets;
}

static void write_frame(const struct trains *trains, uint16_t queue, struct rte_mbuf *frame)
{
	static const uint8_t ethernet[ETH_HEADER_SIZE] = {1, 0, 0x5e, [ETH_ADDRESSES_SIZE] = 8};
	uint32_t packets = (uint32_t)trains->plan.packets;
	uint32_t place = (uint32_t)trains->taken[queue];
	uint32_t streams = streams_on(trains, queue);
	struct packet_name name = {place / packets % streams * trains->queues + queue,
				   place / packets / streams * packets + place % packets};
	uint8_t *bytes = (uint8_t *)rte_pktmbuf_append(frame, (uint16_t)trains->plan.bytes);

	memcpy(bytes, ethernet, sizeof(ethernet));
	write_packet(&trains->plan, bytes + ETH_HEADER_SIZE, name, SENT_TTL,
		     RTE_IPV4(232U, 1, 0, 0) + name.stream);
}

uint16_t trains_receive(struct trains *trains, uint16_t queue, uint64_t now_ns,
			struct rte_mbuf **frames, uint16_t room)
{
	if (now_ns < trains->start_ns)
		return 0;

	uint64_t begun =
		1 + (uint64_t)((double)(now_ns - trains->start_ns) / trains->plan.period_ns);
	uint64_t due = packets_in(trains, queue, MIN(begun, (uint64_t)trains->plan.trains)) -
		       trains->taken[queue];
	uint64_t missed = due > trains->ring ? due - trains->ring : 0;
	uint16_t count = (uint16_t)MIN(due, room);

	trains->missed[queue] += missed;
	trains->taken[queue] += missed;
	if (count == 0 || rte_pktmbuf_alloc_bulk(trains->pool, frames, count) != 0)
		return 0;
	for (uint16_t i = 0; i < count; i++, trains->taken[queue]++)
		write_frame(trains, queue, frames[i]);
	return count;
}

bool trains_have_ended(const struct trains *trains)
{
	for (uint16_t queue = 0; queue < trains->queues; queue++) {
		if (__atomic_load_n(&trains->taken[queue], __ATOMIC_RELAXED) <
		    packets_in(trains, queue, (uint64_t)trains->plan.trains))
			return false;
	}
	return true;
}

static bool is_intact(const struct trains *trains, const struct rte_mbuf *copy, uint32_t ip_at,
		      struct packet_name name, uint32_t destination)
{
	static uint8_t gathered[MAX_MTU];
	static uint8_t expected[MAX_MTU];
	uint32_t length = copy->pkt_len - ip_at;

	if (length != (uint32_t)trains->plan.bytes - ETH_HEADER_SIZE)
		return false;
	if (!trains->plan.fills_payloads)
		return true;
	write_packet(&trains->plan, expected, name, SENT_TTL - 1, destination);
	return memcmp(rte_pktmbuf_read(copy, ip_at, length, gathered), expected, length) == 0;
}

void trains_deliver(struct trains *trains, const struct rte_mbuf *copy)
{
	const uint8_t *frame = rte_pktmbuf_mtod(copy, const uint8_t *);
	uint32_t ip_at =
		ETH_HEADER_SIZE +
		(load_be16(frame + ETH_ADDRESSES_SIZE) == ETH_TYPE_VLAN ? VLAN_TAG_SIZE : 0);
	uint32_t destination = load_be32(frame + ip_at + IPV4_DESTINATION_AT);
	struct packet_name name = {load32(frame + ip_at + STREAM_AT),
				   load32(frame + ip_at + NUMBER_AT)};
	struct train_receiver *receiver =
		name.stream < (uint32_t)trains->plan.streams
			? &trains->receivers[name.stream][destination % MAX_OUTPUTS]
			: NULL;

	if (receiver == NULL || name.number < receiver->next_number ||
	    !is_intact(trains, copy, ip_at, name, destination)) {
		trains->wrong_copies++;
		return;
	}
	receiver->copies++;
	receiver->next_number = name.number + 1;
}
