#include "control/proto/dmr/message.h"

#include "control/signalling/codec.h"

enum {
	MAX_RECORD_SIZE = 128 + 2 * sizeof(struct link_ends),
};

enum dmr_field {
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

static const unsigned fields_of[DMR_TYPE_END] = {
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

static void code_qos(const struct codec *codec, enum dmr_field field, struct qos *qos)
{
	for (enum qos_kind kind = 0; kind < QOS_KINDS; kind++)
		codec_be32(codec, field, &qos->of[kind]);
	codec_require(codec, qos->of[QOS_LOSS] <= QOS_ALL_LOST);
}

static void code_ends(const struct codec *codec, enum dmr_field field, struct link_ends *ends)
{
	size_t count = codec_count(codec, field, &ends->count, DMR_MAX_HOPS);

	for (size_t i = 0; i < count; i++) {
		codec_be32(codec, field, &ends->items[i].router);
		codec_be32(codec, field, &ends->items[i].address);
	}
}

static void code_message(struct codec *codec, struct dmr_message *message)
{
	uint8_t hops = (uint8_t)message->metrics.hops;

	codec->fields = message->type < DMR_TYPE_END ? fields_of[message->type] : 0;
	codec_channel(codec, CODEC_ALWAYS, &message->channel);
	codec_be32(codec, JOIN_ID, &message->join_id.receiver);
	codec_be32(codec, JOIN_ID, &message->join_id.sequence);
	codec_be64(codec, GENERATION, &message->generation);
	codec_be32(codec, BRANCH_ID, &message->branch_id);
	codec_be64(codec, BANDWIDTH, &message->bandwidth_kbps);
	code_qos(codec, BOUNDS, &message->bounds);
	codec_be32(codec, BOUNDS, &message->time_left_us);
	codec_flag(codec, DETOUR, &message->wants_detour);
	code_qos(codec, QOS, &message->metrics.qos);
	codec_u8(codec, HOPS_COST, &hops);
	message->metrics.hops = hops;
	codec_be64(codec, HOPS_COST, &message->metrics.cost);
	codec_be64(codec, SPARE, &message->spare_kbps);
	codec_enum(codec, FAILURE, &message->failure, JOIN_FAILURE_COUNT, JOIN_NOT_FOUND);
	codec_be32(codec, ROUTER, &message->status.end.router);
	codec_be32(codec, STATUS, &message->status.end.address);
	codec_be32(codec, STATUS, &message->status.parent);
	codec_be64(codec, STATUS, &message->status.cost);
	codec_flag(codec, STATUS, &message->status.is_member);
	code_qos(codec, STATUS, &message->status.bounds);
	code_ends(codec, PASSED, &message->passed);
	code_ends(codec, AHEAD, &message->ahead);
	code_ends(codec, BLOCKED, &message->blocked);
}

bool dmr_message_read(struct record record, struct dmr_message *message)
{
	*message = (struct dmr_message){.type = record.type};
	code_message(&(struct codec){.reader = &record.body}, message);
	return !record.body.overran &&
	       message->passed.count + message->ahead.count <= DMR_MAX_HOPS &&
	       message->bandwidth_kbps <= UINT64_C(1000) * MAX_BANDWIDTH_MBPS;
}

static struct writer write_message(uint8_t bytes[MAX_RECORD_SIZE], struct dmr_message message)
{
	struct writer body = writer_over(bytes, MAX_RECORD_SIZE);

	code_message(&(struct codec){.writer = &body}, &message);
	return body;
}

/* A message whose route exceeds the MTU would stall the session. It is dropped, and times out. */
void dmr_send(struct peer *peer, const struct dmr_message *message)
{
	uint8_t bytes[MAX_RECORD_SIZE];
	struct writer body = write_message(bytes, *message);

	if (message->passed.count + message->ahead.count == 0 ||
	    SESSION_HEADER_SIZE + RECORD_HEADER_SIZE + body.length <=
		    envelope_room(peer->node, peer->key.port))
		peer_send(peer, (uint8_t)message->type, &body);
}

void dmr_send_multihop(struct node *node, const struct destination *destination,
		       const struct dmr_message *message)
{
	uint8_t bytes[MAX_RECORD_SIZE];
	struct writer body = write_message(bytes, *message);

	multihop_send(node, destination, (uint8_t)message->type, &body);
}
