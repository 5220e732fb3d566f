#include "control/proto/smrp/message.h"

#include "control/signalling/codec.h"

enum {
	MAX_RECORD_SIZE = 64,
};

enum smrp_field {
	CALL = 1 << 0,
	BRANCH_ID = 1 << 1,
	CONSTRAINTS = 1 << 2,
	METRICS = 1 << 3,
	FAILURE = 1 << 4,
};

static const uint8_t fields_of[SMRP_TYPE_END] = {
	[SMRP_PROBE] = CALL | CONSTRAINTS, [SMRP_ACK] = CALL | BRANCH_ID | METRICS,
	[SMRP_NACK] = CALL | FAILURE,	   [SMRP_PRUNE] = CALL | BRANCH_ID,
	[SMRP_FLUSH] = BRANCH_ID,	   [SMRP_REFRESH] = BRANCH_ID,
};

static void code_message(struct codec *codec, struct smrp_message *message)
{
	codec->fields = message->type < SMRP_TYPE_END ? fields_of[message->type] : 0;
	codec_channel(codec, CODEC_ALWAYS, &message->channel);
	codec_be32(codec, CALL, &message->call.receiver);
	codec_be32(codec, CALL, &message->call.sequence);
	codec_be32(codec, BRANCH_ID, &message->branch_id);
	codec_be64(codec, CONSTRAINTS, &message->constraints.bandwidth_kbps);
	codec_be32(codec, CONSTRAINTS, &message->constraints.max_delay_us);
	codec_be32(codec, CONSTRAINTS, &message->constraints.accumulated_us);
	codec_be64(codec, METRICS, &message->bandwidth_kbps);
	codec_be32(codec, METRICS, &message->metrics.delay_us);
	codec_u8(codec, METRICS, &message->metrics.hops);
	codec_enum(codec, FAILURE, &message->failure, JOIN_FAILURE_COUNT, JOIN_NOT_FOUND);
}

bool smrp_message_read(struct record record, struct smrp_message *message)
{
	*message = (struct smrp_message){.type = record.type};
	code_message(&(struct codec){.reader = &record.body}, message);
	return !record.body.overran &&
	       MAX(message->constraints.bandwidth_kbps, message->bandwidth_kbps) <=
		       UINT64_C(1000) * MAX_BANDWIDTH_MBPS;
}

void smrp_message_send(struct peer *peer, const struct smrp_message *message)
{
	uint8_t bytes[MAX_RECORD_SIZE];
	struct writer body = writer_over(bytes, sizeof(bytes));
	struct smrp_message copy = *message;

	code_message(&(struct codec){.writer = &body}, &copy);
	peer_send(peer, (uint8_t)message->type, &body);
}
