/* IGMP and MLD messages, decoded into one common form. */
#pragma once

#include "control/proto/membership/membership.h"
#include "lib/reader.h"
#include "lib/writer.h"

/* RFC 3376 section 4.2.12 */
enum record_type {
	MODE_IS_INCLUDE = 1,
	MODE_IS_EXCLUDE,
	CHANGE_TO_INCLUDE,
	CHANGE_TO_EXCLUDE,
	ALLOW_NEW_SOURCES,
	BLOCK_OLD_SOURCES,
};

/* An older report reads as MODE_IS_EXCLUDE with no sources, and a leave as CHANGE_TO_INCLUDE. */
struct group_record {
	uint8_t version; /* enum membership_version */
	uint8_t type;	 /* enum record_type */
	struct ip_address group;
	struct reader sources;
};

static inline bool is_exclude_record(const struct group_record *record)
{
	return record->type == MODE_IS_EXCLUDE || record->type == CHANGE_TO_EXCLUDE;
}

struct query {
	uint8_t version;
	struct ip_address group; /* IP_NONE in a general query */
	struct reader sources;
	uint64_t response_us;
	bool suppress_flag;
	uint8_t robustness; /* these two are 0 where not given */
	uint64_t interval_us;
};

struct membership_message {
	bool is_query;
	struct query query;
	struct group_record record; /* see membership_next_record */
	struct reader records;
	uint16_t records_left;
};

/* A message of an unknown type is no error: it decodes as a report with no records. */
enum drop_reason membership_decode(const struct datagram *datagram,
				   struct membership_message *message);
/* Advances message->record. Returns false after the last. */
bool membership_next_record(struct membership_message *message);

static inline bool next_source(struct reader *sources, uint8_t family, struct ip_address *source)
{
	*source = ip_read(sources, family);
	return !sources->overran;
}

/* The interface on which messages are sent. */
struct tx_interface {
	struct node *node;
	uint16_t port;
	uint8_t family;
};

/* Splits the source list over several queries if it exceeds the MTU. */
void membership_send_query(const struct tx_interface *tx, const struct query *query);
void membership_send_old_report(const struct tx_interface *tx, uint8_t version,
				const struct ip_address *group, bool is_leave);

/* A report being filled. It is sent when full or flushed. Zero it before the first use. */
struct pending_report {
	uint8_t bytes[DATAGRAM_LONGEST];
	size_t length;
	uint16_t record_count;
};

void membership_report_add(const struct tx_interface *tx, struct pending_report *report,
			   const struct group_record *record);
void membership_report_flush(const struct tx_interface *tx, struct pending_report *report);
