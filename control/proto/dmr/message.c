#include "control/proto/dmr/message.h"

enum {
	MAX_RECORD_SIZE = 128 + 2 * sizeof(struct link_ends),
};

/* After the channel, a record has its parts in this order. */
enum part {
	JOIN_ID = 1 << 0,
	GENERATION = 1 << 1,
	BRANCH_ID = 1 << 2,
	BANDWIDTH = 1 << 3,
	BOUNDS = 1 << 4,
	DETOUR = 1 << 5,
	QOS = 1 << 6,
	HOPS_COST = 1 << 7,
	SPARE = 1 << 8,
	FAILURE = 1 << 9,
	ROUTER = 1 << 10,
	STATUS = 1 << 11,
	PASSED = 1 << 12,
	AHEAD = 1 << 13,
	BLOCKED = 1 << 14,
};

static const unsigned parts_of[DMR_TYPE_END] = {
	[DMR_JOIN] = JOIN_ID | BANDWIDTH | BOUNDS | DETOUR | BLOCKED,
	[DMR_FORK] = JOIN_ID | BOUNDS,
	[DMR_SETUP] = JOIN_ID | BANDWIDTH | BOUNDS | QOS | HOPS_COST | SPARE | PASSED | AHEAD,
	[DMR_CONFIRM] = JOIN_ID | BANDWIDTH | BOUNDS | QOS | PASSED,
	[DMR_ACCEPT] = JOIN_ID | BRANCH_ID | QOS | HOPS_COST,
	[DMR_REFUSE] = JOIN_ID | FAILURE | BLOCKED,
	[DMR_PRUNE] = BRANCH_ID,
	[DMR_UPDATE] = QOS | HOPS_COST,
	[DMR_REPORT] = ROUTER | STATUS,
	[DMR_GONE] = ROUTER,
	[DMR_PREPARE] = GENERATION | BANDWIDTH | AHEAD,
	[DMR_READY] = GENERATION | FAILURE | BLOCKED,
	[DMR_COMMIT] = GENERATION | BRANCH_ID | QOS | HOPS_COST,
	[DMR_CANCEL] = GENERATION,
};

static struct qos read_qos(struct reader *body)
{
	struct qos qos;

	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++)
		qos.of[kind] = reader_be32(body);
	body->overran |= qos.of[QOS_LOSS] > QOS_ALL_LOST;
	return qos;
}

static void write_qos(struct writer *body, struct qos qos)
{
	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++)
		writer_be32(body, qos.of[kind]);
}

static void read_ends(struct reader *body, struct link_ends *ends)
{
	for (uint8_t left = reader_u8(body); left > 0; left--) {
		struct link_end end = {.router = reader_be32(body)};

		end.address = reader_be32(body);
		body->overran |= !ends_push(ends, end);
	}
}

static void write_ends(struct writer *body, const struct link_ends *ends)
{
	writer_u8(body, ends->count);
	for (size_t i = 0; i < ends->count; i++) {
		writer_be32(body, ends->items[i].router);
		writer_be32(body, ends->items[i].address);
	}
}

static void read_request(struct reader *body, unsigned parts, struct dmr_message *message)
{
	if (parts & JOIN_ID) {
		message->join_id.receiver = reader_be32(body);
		message->join_id.sequence = reader_be32(body);
	}
	if (parts & GENERATION)
		message->generation = reader_be64(body);
	if (parts & BRANCH_ID)
		message->branch_id = reader_be32(body);
	if (parts & BANDWIDTH)
		message->bandwidth_kbps = reader_be64(body);
	if (parts & BOUNDS) {
		message->bounds = read_qos(body);
		message->time_left_us = reader_be32(body);
	}
	if (parts & DETOUR)
		message->wants_detour = reader_u8(body) & 1;
}

static void write_request(struct writer *body, unsigned parts, const struct dmr_message *message)
{
	if (parts & JOIN_ID) {
		writer_be32(body, message->join_id.receiver);
		writer_be32(body, message->join_id.sequence);
	}
	if (parts & GENERATION)
		writer_be64(body, message->generation);
	if (parts & BRANCH_ID)
		writer_be32(body, message->branch_id);
	if (parts & BANDWIDTH)
		writer_be64(body, message->bandwidth_kbps);
	if (parts & BOUNDS) {
		write_qos(body, message->bounds);
		writer_be32(body, message->time_left_us);
	}
	if (parts & DETOUR)
		writer_u8(body, message->wants_detour);
}

static void read_findings(struct reader *body, unsigned parts, struct dmr_message *message)
{
	if (parts & QOS)
		message->metrics.qos = read_qos(body);
	if (parts & HOPS_COST) {
		message->metrics.hops = reader_u8(body);
		message->metrics.cost = reader_be64(body);
	}
	if (parts & SPARE)
		message->spare_kbps = reader_be64(body);
	if (parts & FAILURE) {
		uint8_t failure = reader_u8(body);

		message->failure = failure < JOIN_FAILURE_COUNT ? failure : JOIN_NOT_FOUND;
	}
	if (parts & ROUTER)
		message->status.end.router = reader_be32(body);
	if (parts & STATUS) {
		message->status.end.address = reader_be32(body);
		message->status.parent = reader_be32(body);
		message->status.cost = reader_be64(body);
		message->status.is_member = reader_u8(body) & 1;
		message->status.bounds = read_qos(body);
	}
}

static void write_findings(struct writer *body, unsigned parts, const struct dmr_message *message)
{
	if (parts & QOS)
		write_qos(body, message->metrics.qos);
	if (parts & HOPS_COST) {
		writer_u8(body, (uint8_t)message->metrics.hops);
		writer_be64(body, message->metrics.cost);
	}
	if (parts & SPARE)
		writer_be64(body, message->spare_kbps);
	if (parts & FAILURE)
		writer_u8(body, (uint8_t)message->failure);
	if (parts & ROUTER)
		writer_be32(body, message->status.end.router);
	if (parts & STATUS) {
		writer_be32(body, message->status.end.address);
		writer_be32(body, message->status.parent);
		writer_be64(body, message->status.cost);
		writer_u8(body, message->status.is_member);
		write_qos(body, message->status.bounds);
	}
}

bool dmr_message_read(struct record record, struct dmr_message *message)
{
	struct reader *body = &record.body;
	unsigned parts = record.type < DMR_TYPE_END ? parts_of[record.type] : 0;

	*message = (struct dmr_message){.type = record.type, .channel = channel_from_wire(body)};
	read_request(body, parts, message);
	read_findings(body, parts, message);
	if (parts & PASSED)
		read_ends(body, &message->passed);
	if (parts & AHEAD)
		read_ends(body, &message->ahead);
	if (parts & BLOCKED)
		read_ends(body, &message->blocked);
	return !body->overran && message->passed.count + message->ahead.count <= DMR_MAX_HOPS &&
	       message->bandwidth_kbps <= UINT64_C(1000) * MAX_BANDWIDTH_MBPS;
}

static struct writer write_message(uint8_t bytes[MAX_RECORD_SIZE],
				   const struct dmr_message *message)
{
	struct writer body = writer_over(bytes, MAX_RECORD_SIZE);
	unsigned parts = parts_of[message->type];

	channel_to_wire(&body, &message->channel);
	write_request(&body, parts, message);
	write_findings(&body, parts, message);
	if (parts & PASSED)
		write_ends(&body, &message->passed);
	if (parts & AHEAD)
		write_ends(&body, &message->ahead);
	if (parts & BLOCKED)
		write_ends(&body, &message->blocked);
	return body;
}

/* A message whose route exceeds the MTU would stall the session. It is dropped, and times out. */
void dmr_send(struct peer *peer, const struct dmr_message *message)
{
	uint8_t bytes[MAX_RECORD_SIZE];
	struct writer body = write_message(bytes, message);

	if (message->passed.count + message->ahead.count == 0 ||
	    SESSION_HEADER_SIZE + RECORD_HEADER_SIZE + body.length <=
		    envelope_room(peer->node, (uint16_t)peer->key.port))
		peer_send(peer, (uint8_t)message->type, &body);
}

void dmr_send_multihop(struct node *node, const struct destination *destination,
		       const struct dmr_message *message)
{
	uint8_t bytes[MAX_RECORD_SIZE];
	struct writer body = write_message(bytes, message);

	multihop_send(node, destination, (uint8_t)message->type, &body);
}
