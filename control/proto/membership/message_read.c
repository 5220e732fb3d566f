#include <netinet/in.h>

#include "control/proto/membership/codes.h"
#include "control/proto/membership/message.h"
#include "lib/checksum.h"

/* An IGMPv1 query has no Max Resp Code, and means 10 s (RFC 3376 section 7.2.1). */
#define V1_RESPONSE_US (10 * US_PER_SECOND)

static void read_record(struct reader *reader, struct group_record *record)
{
	uint8_t family = record->group.family;

	record->type = reader_u8(reader);

	size_t auxiliary_words = reader_u8(reader);
	size_t source_count = reader_be16(reader);

	record->group = ip_read(reader, family);
	record->sources = reader_take(reader, source_count * ip_size(&record->group));
	reader_skip(reader, 4 * auxiliary_words);
}

bool membership_next_record(struct membership_message *message)
{
	if (message->records_left == 0)
		return false;
	message->records_left--;
	if (message->record.version == MEMBERSHIP_V3)
		read_record(&message->records, &message->record);
	return true;
}

/* Parses every record first, so that a truncated report changes no state. */
static void read_report(struct reader *reader, uint8_t family, struct membership_message *message)
{
	reader_skip(reader, 2);
	message->records_left = reader_be16(reader);
	message->records = *reader;
	message->record = (struct group_record){.version = MEMBERSHIP_V3, .group.family = family};
	for (unsigned i = 0; i < message->records_left && !reader->overran; i++)
		read_record(reader, &message->record);
}

static void read_older_report(struct reader *reader, uint8_t family, uint8_t version, uint8_t type,
			      struct membership_message *message)
{
	reader_skip(reader, family == IP_V6 ? 4 : 0);
	message->records_left = 1;
	message->record = (struct group_record){version, type, ip_read(reader, family), {0}};
}

/* The length tells the version (RFC 3376 section 7.1, RFC 3810 section 8.1). */
static void read_query(struct reader *reader, uint8_t family, uint16_t code, struct query *query)
{
	uint64_t unit_us = family == IP_V4 ? IGMP_TIME_UNIT_US : US_PER_MS;
	struct ip_address group = ip_read(reader, family);

	*query = (struct query){.version = MEMBERSHIP_V2, .response_us = code * unit_us};
	if (reader->left == 0 && family == IP_V4 && code == 0) {
		*query = (struct query){.version = MEMBERSHIP_V1, .response_us = V1_RESPONSE_US};
		return;
	}
	if (!ip_equal(&group, &(struct ip_address){.family = family}))
		query->group = group;
	if (reader->left == 0)
		return;

	uint8_t flags = reader_u8(reader);

	query->version = MEMBERSHIP_V3;
	query->response_us =
		code_to_value(code, family == IP_V4 ? SHORT_CODE : LONG_CODE) * unit_us;
	query->suppress_flag = (flags & QUERY_SUPPRESS) != 0;
	query->robustness = flags & QUERY_ROBUSTNESS_MASK;
	query->interval_us = code_to_value(reader_u8(reader), SHORT_CODE) * US_PER_SECOND;
	query->sources = reader_take(reader, reader_be16(reader) * ip_size(&group));
}

static void read_igmp(struct reader *reader, uint8_t type, uint8_t code,
		      struct membership_message *message)
{
	message->is_query = type == IGMP_QUERY;
	if (message->is_query)
		read_query(reader, IP_V4, code, &message->query);
	else if (type == IGMP_V3_REPORT)
		read_report(reader, IP_V4, message);
	else if (type == IGMP_V1_REPORT)
		read_older_report(reader, IP_V4, MEMBERSHIP_V1, MODE_IS_EXCLUDE, message);
	else if (type == IGMP_V2_REPORT || type == IGMP_LEAVE)
		read_older_report(reader, IP_V4, MEMBERSHIP_V2,
				  type == IGMP_LEAVE ? CHANGE_TO_INCLUDE : MODE_IS_EXCLUDE,
				  message);
}

static void read_mld(struct reader *reader, uint8_t type, struct membership_message *message)
{
	message->is_query = type == MLD_QUERY;
	if (message->is_query)
		read_query(reader, IP_V6, (uint16_t)(reader_be32(reader) >> 16), &message->query);
	else if (type == MLD_V2_REPORT)
		read_report(reader, IP_V6, message);
	else if (type == MLD_REPORT || type == MLD_DONE)
		read_older_report(reader, IP_V6, MEMBERSHIP_V2,
				  type == MLD_DONE ? CHANGE_TO_INCLUDE : MODE_IS_EXCLUDE, message);
}

enum drop_reason membership_decode(const struct datagram *datagram,
				   struct membership_message *message)
{
	struct reader reader = reader_over(datagram->payload, datagram->length);
	bool is_mld = datagram->destination.family == IP_V6;
	uint64_t sum = checksum_sum(datagram->payload, datagram->length) +
		       (is_mld ? datagram_pseudo_header_sum(datagram) : 0);
	uint8_t type = reader_u8(&reader);
	uint8_t code = reader_u8(&reader);

	*message = (struct membership_message){0};
	if (!reader_skip(&reader, 2) ||
	    datagram->protocol != (is_mld ? IPPROTO_ICMPV6 : IPPROTO_IGMP))
		return DROP_BAD_MESSAGE;
	if (checksum_fold(sum) != 0xffff)
		return DROP_BAD_CHECKSUM;
	if (is_mld)
		read_mld(&reader, type, message);
	else
		read_igmp(&reader, type, code, message);
	return reader.overran ? DROP_BAD_MESSAGE : DROP_NONE;
}
