#include <netinet/in.h>

#include "control/proto/membership/codes.h"
#include "control/proto/membership/message.h"
#include "lib/checksum.h"
#include "model/wire.h"

enum {
	REPORT_HEADER_SIZE = 8,
	REPORT_COUNT_AT = 6,
	RECORD_HEADER_SIZE = 4,
};

/* IGMP and MLD give their well-known groups the same last byte. */
static struct ip_address well_known(uint8_t family, uint8_t last_byte)
{
	if (family == IP_V4)
		return (struct ip_address){IP_V4, {224, 0, 0, last_byte}};
	return (struct ip_address){IP_V6, {0xff, 0x02, [15] = last_byte}};
}

static struct datagram header_to(const struct tx_interface *tx, struct ip_address destination)
{
	return (struct datagram){
		.source = *node_link_address(tx->node, tx->port, tx->family),
		.destination = destination,
		.protocol = tx->family == IP_V4 ? IPPROTO_IGMP : IPPROTO_ICMPV6,
		.ttl = 1,
		.has_router_alert = true,
	};
}

static struct writer writer_for(const struct tx_interface *tx, uint8_t *bytes)
{
	struct datagram header = header_to(tx, well_known(tx->family, ALL_HOSTS));

	return writer_over(bytes, datagram_room(tx->node, tx->port, &header));
}

/* IGMP may come from 0.0.0.0, but MLD must wait for a link-local address (RFC 3810 section 5). */
static void send_to(const struct tx_interface *tx, struct ip_address destination,
		    const struct writer *message)
{
	struct datagram datagram = header_to(tx, destination);
	bool is_mld = tx->family == IP_V6;

	if (is_mld && datagram.source.family == IP_NONE)
		return;
	datagram.payload = message->start;
	datagram.length = message->length;
	store16(message->start + ICMP_CHECKSUM_AT,
		checksum_finish(checksum_sum(message->start, message->length) +
				(is_mld ? datagram_pseudo_header_sum(&datagram) : 0)));
	datagram_send(tx->node, tx->port, &datagram);
}

/* The header that queries and older reports share. */
static void write_start(struct writer *writer, uint8_t family, uint8_t type, uint16_t code,
			const struct ip_address *group)
{
	writer_u8(writer, type);
	writer_u8(writer, family == IP_V4 ? (uint8_t)code : 0);
	writer_be16(writer, 0);
	if (family == IP_V6)
		writer_be32(writer, (uint32_t)code << 16);
	writer_copy(writer, group->bytes, family == IP_V4 ? 4 : 16);
}

static uint16_t response_code(uint8_t family, const struct query *query)
{
	uint64_t units = query->response_us / (family == IP_V4 ? IGMP_TIME_UNIT_US : US_PER_MS);

	if (query->version == MEMBERSHIP_V3)
		return code_from_value(units, family == IP_V4 ? SHORT_CODE : LONG_CODE);
	return query->version == MEMBERSHIP_V1
		       ? 0
		       : (uint16_t)MIN(MAX(units, 1), family == IP_V4 ? UINT8_MAX : UINT16_MAX);
}

static size_t address_size(const struct tx_interface *tx)
{
	return tx->family == IP_V4 ? 4 : 16;
}

/* As many whole addresses as fit in `room`. */
static struct reader take_sources(const struct tx_interface *tx, struct reader *sources,
				  size_t room)
{
	return reader_take(sources, MIN(sources->left, room - room % address_size(tx)));
}

void membership_send_query(const struct tx_interface *tx, const struct query *query)
{
	uint8_t family = tx->family;
	struct reader sources = query->sources;
	uint8_t bytes[DATAGRAM_LONGEST];

	do {
		struct writer writer = writer_for(tx, bytes);

		write_start(&writer, family, family == IP_V4 ? IGMP_QUERY : MLD_QUERY,
			    response_code(family, query), &query->group);
		if (query->version == MEMBERSHIP_V3) {
			/* Rounded up, or another router would take over too soon. */
			uint64_t interval_s =
				(query->interval_us + US_PER_SECOND - 1) / US_PER_SECOND;

			writer_u8(&writer,
				  (query->suppress_flag ? QUERY_SUPPRESS : 0) | query->robustness);
			writer_u8(&writer, (uint8_t)code_from_value(interval_s, SHORT_CODE));

			struct reader part = take_sources(
				tx, &sources, writer_room(&writer) - MIN(writer_room(&writer), 2));

			if (part.left == 0 && sources.left > 0)
				return;
			writer_be16(&writer, (uint16_t)(part.left / address_size(tx)));
			writer_copy(&writer, part.next, part.left);
		}
		send_to(tx,
			query->group.family != IP_NONE ? query->group
						       : well_known(family, ALL_HOSTS),
			&writer);
	} while (query->version == MEMBERSHIP_V3 && sources.left > 0);
}

void membership_send_old_report(const struct tx_interface *tx, uint8_t version,
				const struct ip_address *group, bool is_leave)
{
	uint8_t igmp_type = version == MEMBERSHIP_V1 ? IGMP_V1_REPORT
			    : is_leave		     ? IGMP_LEAVE
						     : IGMP_V2_REPORT;
	uint8_t mld_type = is_leave ? MLD_DONE : MLD_REPORT;
	uint8_t bytes[DATAGRAM_LONGEST];
	struct writer writer = writer_for(tx, bytes);

	write_start(&writer, tx->family, tx->family == IP_V4 ? igmp_type : mld_type, 0, group);
	send_to(tx, is_leave ? well_known(tx->family, ALL_ROUTERS) : *group, &writer);
}

void membership_report_flush(const struct tx_interface *tx, struct pending_report *report)
{
	struct writer whole = {.start = report->bytes,
			       .length = REPORT_HEADER_SIZE + report->length};

	if (report->record_count == 0)
		return;
	memset(report->bytes, 0, REPORT_HEADER_SIZE);
	report->bytes[0] = tx->family == IP_V4 ? IGMP_V3_REPORT : MLD_V2_REPORT;
	store_be16(report->bytes + REPORT_COUNT_AT, report->record_count);
	send_to(tx, well_known(tx->family, ALL_V3_ROUTERS), &whole);
	report->length = 0;
	report->record_count = 0;
}

/* A source list too long for one report is split, or truncated in EXCLUDE mode (4.2.16). */
void membership_report_add(const struct tx_interface *tx, struct pending_report *report,
			   const struct group_record *record)
{
	size_t header_size = RECORD_HEADER_SIZE + address_size(tx);
	size_t capacity = writer_for(tx, report->bytes).capacity - REPORT_HEADER_SIZE;
	struct reader sources = record->sources;

	if (capacity < header_size + address_size(tx))
		return;
	do {
		if (report->length + header_size + sources.left > capacity)
			membership_report_flush(tx, report);

		struct writer writer =
			writer_over(report->bytes + REPORT_HEADER_SIZE + report->length,
				    capacity - report->length);
		struct reader part = take_sources(tx, &sources, writer_room(&writer) - header_size);

		writer_u8(&writer, record->type);
		writer_u8(&writer, 0);
		writer_be16(&writer, (uint16_t)(part.left / address_size(tx)));
		ip_write(&writer, &record->group);
		writer_copy(&writer, part.next, part.left);
		report->length += writer.length;
		report->record_count++;
	} while (sources.left > 0 && !is_exclude_record(record));
}
