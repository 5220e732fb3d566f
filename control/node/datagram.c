#include "control/node/datagram.h"

#include <netinet/in.h>

#include "lib/checksum.h"
#include "lib/reader.h"
#include "lib/writer.h"
#include "model/wire.h"

enum {
	IPV4_END_OF_OPTIONS = 0,
	IPV4_NO_OPERATION = 1,
	IPV4_ALERT_OPTION = 148, /* RFC 2113 */
	IPV4_ALERT_SIZE = 4,
	IPV6_PAD_ONE = 0,
	IPV6_PAD_MANY = 1,
	IPV6_ALERT_OPTION = 5, /* RFC 2711 */
	IPV6_ALERT_SIZE = 8,
};

static bool has_v4_alert(struct reader options)
{
	for (uint8_t kind; (kind = reader_u8(&options)) != IPV4_END_OF_OPTIONS;) {
		if (kind == IPV4_ALERT_OPTION)
			return true;
		if (kind != IPV4_NO_OPERATION)
			reader_skip(&options, (size_t)reader_u8(&options) - 2);
	}
	return false;
}

static bool has_v6_alert(struct reader options)
{
	while (options.left > 0) {
		uint8_t kind = reader_u8(&options);

		if (kind == IPV6_ALERT_OPTION)
			return true;
		if (kind != IPV6_PAD_ONE)
			reader_skip(&options, reader_u8(&options));
	}
	return false;
}

static bool read_v4(struct reader *reader, struct datagram *datagram)
{
	size_t header_size = (size_t)(reader_u8(reader) & 0x0f) * 4;

	reader_skip(reader, 1);

	size_t length = reader_be16(reader);
	bool is_fragment = (reader_be32(reader) & (IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK)) != 0;

	datagram->ttl = reader_u8(reader);
	datagram->protocol = reader_u8(reader);
	reader_skip(reader, 2);
	datagram->source = ip_read(reader, IP_V4);
	datagram->destination = ip_read(reader, IP_V4);
	datagram->has_router_alert =
		has_v4_alert(reader_take(reader, header_size - IPV4_HEADER_SIZE));
	datagram->length = length - header_size;
	return !is_fragment;
}

static bool read_v6(struct reader *reader, struct datagram *datagram)
{
	reader_skip(reader, IPV6_LENGTH_AT);
	datagram->length = reader_be16(reader);
	datagram->protocol = reader_u8(reader);
	datagram->ttl = reader_u8(reader);
	datagram->source = ip_read(reader, IP_V6);
	datagram->destination = ip_read(reader, IP_V6);
	if (datagram->protocol == IPPROTO_HOPOPTS) {
		datagram->protocol = reader_u8(reader);

		size_t size = 8 + (size_t)reader_u8(reader) * 8;

		datagram->has_router_alert = has_v6_alert(reader_take(reader, size - 2));
		datagram->length -= size;
	}
	/* Hop-by-hop options may come only first (RFC 8200 section 4.1). */
	return datagram->protocol != IPPROTO_FRAGMENT && datagram->protocol != IPPROTO_HOPOPTS;
}

/* A length that is less than its header wraps around, and so overruns the reader. */
bool datagram_read(const uint8_t *packet, size_t length, struct datagram *datagram)
{
	struct reader reader = reader_over(packet, length);
	uint8_t version = reader_peek(&reader) >> 4;

	*datagram = (struct datagram){0};
	if (!(version == 4 ? read_v4(&reader, datagram)
			   : version == 6 && read_v6(&reader, datagram)))
		return false;
	datagram->payload = reader_take(&reader, datagram->length).next;
	return !reader.overran;
}

uint64_t datagram_pseudo_header_sum(const struct datagram *datagram)
{
	size_t size = ip_size(&datagram->destination);

	return checksum_sum(datagram->source.bytes, size) +
	       checksum_sum(datagram->destination.bytes, size) + htobe16(datagram->protocol) +
	       htobe16((uint16_t)datagram->length);
}

uint16_t datagram_checksum(const struct datagram *datagram)
{
	return checksum_finish(datagram_pseudo_header_sum(datagram) +
			       checksum_sum(datagram->payload, datagram->length));
}

void datagram_make_udp(struct datagram *datagram, uint8_t *udp, size_t length, uint16_t from_port,
		       uint16_t to_port)
{
	struct writer header = writer_over(udp, UDP_HEADER_SIZE);

	datagram->protocol = IPPROTO_UDP;
	datagram->payload = udp;
	datagram->length = UDP_HEADER_SIZE + length;
	writer_be16(&header, from_port);
	writer_be16(&header, to_port);
	writer_be16(&header, (uint16_t)datagram->length);
	writer_be16(&header, 0);
	store16(udp + UDP_CHECKSUM_AT, checksum_for_udp(datagram_checksum(datagram)));
}

static size_t header_size_of(const struct datagram *datagram)
{
	if (datagram->destination.family == IP_V4)
		return IPV4_HEADER_SIZE + (datagram->has_router_alert ? IPV4_ALERT_SIZE : 0);
	return IPV6_HEADER_SIZE + (datagram->has_router_alert ? IPV6_ALERT_SIZE : 0);
}

size_t datagram_room(const struct node *node, uint16_t port, const struct datagram *header)
{
	return MIN(MAX(node->ports[port].mtu, MIN_MTU), DATAGRAM_LONGEST) - header_size_of(header);
}

static void write_v4(struct writer *writer, const struct datagram *datagram)
{
	size_t header_size = header_size_of(datagram);

	writer_u8(writer, (uint8_t)(0x40 | header_size / 4));
	writer_u8(writer, NETWORK_CONTROL);
	writer_be16(writer, (uint16_t)(header_size + datagram->length));
	writer_be32(writer, IPV4_DONT_FRAGMENT);
	writer_u8(writer, datagram->ttl);
	writer_u8(writer, datagram->protocol);
	writer_be16(writer, 0);
	writer_copy(writer, datagram->source.bytes, 4);
	writer_copy(writer, datagram->destination.bytes, 4);
	if (datagram->has_router_alert)
		writer_copy(writer, (const uint8_t[]){IPV4_ALERT_OPTION, IPV4_ALERT_SIZE, 0, 0},
			    IPV4_ALERT_SIZE);
	store16(writer->start + IPV4_CHECKSUM_AT,
		checksum_finish(checksum_sum(writer->start, header_size)));
}

static void write_v6(struct writer *writer, const struct datagram *datagram)
{
	const uint8_t alert[IPV6_ALERT_SIZE] = {datagram->protocol, 0, IPV6_ALERT_OPTION, 2, 0, 0,
						IPV6_PAD_MANY,	    0};

	writer_be32(writer, 6U << 28 | NETWORK_CONTROL << 20);
	writer_be16(writer,
		    (uint16_t)(header_size_of(datagram) - IPV6_HEADER_SIZE + datagram->length));
	writer_u8(writer, datagram->has_router_alert ? IPPROTO_HOPOPTS : datagram->protocol);
	writer_u8(writer, datagram->ttl);
	writer_copy(writer, datagram->source.bytes, 16);
	writer_copy(writer, datagram->destination.bytes, 16);
	writer_copy(writer, alert, datagram->has_router_alert ? sizeof(alert) : 0);
}

void datagram_send_via(struct node *node, uint16_t port, const struct ip_address *next_hop,
		       const struct datagram *datagram)
{
	uint8_t packet[DATAGRAM_LONGEST];
	struct writer writer = writer_over(packet, sizeof(packet));

	(datagram->destination.family == IP_V4 ? write_v4 : write_v6)(&writer, datagram);
	writer_copy(&writer, datagram->payload, datagram->length);
	if (writer.overran)
		node_count_drop(node, port, DROP_MTU_EXCEEDED);
	else if (node->ports[port].is_up)
		node->ops->send(node, port, next_hop, packet, writer.length);
}

void datagram_send(struct node *node, uint16_t port, const struct datagram *datagram)
{
	datagram_send_via(node, port, &datagram->destination, datagram);
}

bool datagram_route(struct node *node, const struct datagram *datagram)
{
	struct route_target route = node->ops->route(node, &datagram->destination);

	if (route.port == PORT_NONE)
		return false;
	datagram_send_via(node, route.port,
			  route.kind == ROUTE_GATEWAY ? &route.via : &datagram->destination,
			  datagram);
	return true;
}

void datagram_forward(struct node *node, uint16_t port, const struct datagram *datagram)
{
	struct datagram onward = *datagram;

	if (onward.ttl-- <= 1)
		node_count_drop(node, port, DROP_TTL_EXPIRED);
	else if (!datagram_route(node, &onward))
		node_count_drop(node, port, DROP_NO_ROUTE);
}
