#include "dataplane/port/linux/offload.h"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "lib/checksum.h"
#include "lib/util.h"
#include "model/wire.h"

enum {
	GSO_UDP_DATAGRAMS = 5, /* VIRTIO_NET_HDR_GSO_UDP_L4, which older headers lack */
	IPV4_ID_AT = 4,
	TCP_SEQUENCE_AT = 4,
	TCP_OFFSET_AT = 12,
	TCP_FLAGS_AT = 13,
	TCP_HEADER_SIZE = 20,
	TCP_CWR = 0x80,
};

static void finish_checksum(uint8_t *transport, size_t length, size_t checksum_at)
{
	uint16_t checksum = checksum_finish(checksum_sum(transport, length));

	store16(transport + checksum_at,
		checksum_at == UDP_CHECKSUM_AT ? checksum_for_udp(checksum) : checksum);
}

static void write_whole(const struct offloaded_frame *frame, struct writer *out)
{
	const struct virtio_net_hdr *work = &frame->work;
	/* SCTP's checksum is a CRC, and is left as it is. */
	bool is_ip_checksum =
		work->csum_offset == UDP_CHECKSUM_AT || work->csum_offset == TCP_CHECKSUM_AT;

	writer_copy(out, frame->bytes, frame->length);
	if (!out->overran && (work->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM) != 0 && is_ip_checksum &&
	    (size_t)work->csum_start + work->csum_offset + 2 <= frame->length)
		finish_checksum(out->start + work->csum_start, frame->length - work->csum_start,
				work->csum_offset);
}

static bool is_udp(const struct offloaded_frame *frame)
{
	return frame->work.gso_type == GSO_UDP_DATAGRAMS;
}

/* Of all the headers that each segment repeats; 0 if the frame is not one that can be cut. */
static size_t headers_size(const struct offloaded_frame *frame)
{
	const uint8_t *ip = frame->bytes + ETH_HEADER_SIZE;
	size_t transport_at = frame->work.csum_start;

	if (frame->work.gso_type == VIRTIO_NET_HDR_GSO_NONE || frame->work.gso_size == 0 ||
	    transport_at < ETH_HEADER_SIZE + IPV4_HEADER_SIZE ||
	    transport_at + TCP_HEADER_SIZE > frame->length)
		return 0;

	size_t ip_size = ip[0] >> 4 == 4 ? (ip[0] & 0x0fU) * 4 : IPV6_HEADER_SIZE;
	size_t tcp_size =
		MAX((frame->bytes[transport_at + TCP_OFFSET_AT] >> 4) * 4, (int)TCP_HEADER_SIZE);
	size_t size = transport_at + (is_udp(frame) ? UDP_HEADER_SIZE : tcp_size);

	/* Anything between the two headers would be a tunnel's. */
	return transport_at == ETH_HEADER_SIZE + ip_size && size < frame->length ? size : 0;
}

/* Returns the sum of the addresses. */
static uint64_t patch_ip(uint8_t *ip, size_t header_size, size_t length, size_t index)
{
	if (ip[0] >> 4 != 4) {
		store_be16(ip + IPV6_LENGTH_AT, (uint16_t)(length - IPV6_HEADER_SIZE));
		return checksum_sum(ip + IPV6_SOURCE_AT, 32);
	}
	store_be16(ip + IPV4_LENGTH_AT, (uint16_t)length);
	store_be16(ip + IPV4_ID_AT, (uint16_t)(load_be16(ip + IPV4_ID_AT) + index));
	store16(ip + IPV4_CHECKSUM_AT, 0);
	store16(ip + IPV4_CHECKSUM_AT, checksum_finish(checksum_sum(ip, header_size)));
	return checksum_sum(ip + IPV4_SOURCE_AT, 8);
}

static void patch_segment(const struct offloaded_frame *frame, const struct writer *out,
			  bool is_last)
{
	size_t transport_at = frame->work.csum_start;
	size_t checksum_at = is_udp(frame) ? UDP_CHECKSUM_AT : TCP_CHECKSUM_AT;
	uint16_t length = (uint16_t)(out->length - transport_at);
	uint8_t *transport = out->start + transport_at;
	uint64_t addresses =
		patch_ip(out->start + ETH_HEADER_SIZE, transport_at - ETH_HEADER_SIZE,
			 out->length - ETH_HEADER_SIZE, frame->payload_done / frame->work.gso_size);

	if (is_udp(frame)) {
		store_be16(transport + UDP_LENGTH_AT, length);
	} else {
		store_be32(transport + TCP_SEQUENCE_AT,
			   load_be32(transport + TCP_SEQUENCE_AT) + (uint32_t)frame->payload_done);
		transport[TCP_FLAGS_AT] &= ~((is_last ? 0 : TH_FIN | TH_PUSH) |
					     (frame->payload_done > 0 ? TCP_CWR : 0));
	}
	store16(transport + checksum_at,
		checksum_fold(addresses + htobe16(length) +
			      htobe16(is_udp(frame) ? IPPROTO_UDP : IPPROTO_TCP)));
	finish_checksum(transport, length, checksum_at);
}

bool offload_next(struct offloaded_frame *frame, struct writer *out)
{
	size_t headers = headers_size(frame);

	if (headers == 0) {
		write_whole(frame, out);
		return false;
	}

	size_t left = frame->length - headers - frame->payload_done;
	size_t size = MIN(left, (size_t)frame->work.gso_size);

	writer_copy(out, frame->bytes, headers);
	writer_copy(out, frame->bytes + headers + frame->payload_done, size);
	if (out->overran)
		return false;
	patch_segment(frame, out, size == left);
	frame->payload_done += size;
	return size < left;
}
