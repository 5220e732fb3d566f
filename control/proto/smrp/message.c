#include "control/proto/smrp/message.h"

enum {
	MAX_RECORD_SIZE = 64,
};

static bool has_call(enum smrp_type type)
{
	return type <= SMRP_PRUNE;
}

static bool has_branch_id(enum smrp_type type)
{
	return type != SMRP_PROBE && type != SMRP_NACK;
}

bool smrp_message_read(struct record record, struct smrp_message *message)
{
	struct reader *body = &record.body;

	*message = (struct smrp_message){.type = record.type, .channel = channel_from_wire(body)};
	if (has_call(message->type)) {
		message->call.receiver = reader_be32(body);
		message->call.sequence = reader_be32(body);
	}
	if (has_branch_id(message->type))
		message->branch_id = reader_be32(body);
	if (message->type == SMRP_PROBE) {
		message->constraints.bandwidth_kbps = reader_be64(body);
		message->constraints.max_delay_us = reader_be32(body);
		message->constraints.accumulated_us = reader_be32(body);
	} else if (message->type == SMRP_ACK) {
		message->bandwidth_kbps = reader_be64(body);
		message->metrics.delay_us = reader_be32(body);
		message->metrics.hops = reader_u8(body);
	} else if (message->type == SMRP_NACK) {
		uint8_t failure = reader_u8(body);

		message->failure = failure < JOIN_FAILURE_COUNT ? failure : JOIN_NOT_FOUND;
	}
	return !body->overran &&
	       MAX(message->constraints.bandwidth_kbps, message->bandwidth_kbps) <=
		       UINT64_C(1000) * MAX_BANDWIDTH_MBPS;
}

void smrp_message_send(struct peer *peer, const struct smrp_message *message)
{
	uint8_t bytes[MAX_RECORD_SIZE];
	struct writer body = writer_over(bytes, sizeof(bytes));

	channel_to_wire(&body, &message->channel);
	if (has_call(message->type)) {
		writer_be32(&body, message->call.receiver);
		writer_be32(&body, message->call.sequence);
	}
	if (has_branch_id(message->type))
		writer_be32(&body, message->branch_id);
	if (message->type == SMRP_PROBE) {
		writer_be64(&body, message->constraints.bandwidth_kbps);
		writer_be32(&body, message->constraints.max_delay_us);
		writer_be32(&body, message->constraints.accumulated_us);
	} else if (message->type == SMRP_ACK) {
		writer_be64(&body, message->bandwidth_kbps);
		writer_be32(&body, message->metrics.delay_us);
		writer_u8(&body, message->metrics.hops);
	} else if (message->type == SMRP_NACK) {
		writer_u8(&body, (uint8_t)message->failure);
	}
	peer_send(peer, (uint8_t)message->type, &body);
}
