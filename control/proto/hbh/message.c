#include "control/proto/hbh/message.h"

enum {
	LONGEST_RECORD = 256,
};

/* What follows the channel, the receiver and the nonce, in this order. */
enum field {
	FLAGS = 1 << 0,
	REFUSAL = 1 << 1,
	COOKIE = 1 << 2,
	GENERATION = 1 << 3,
	ROOT = 1 << 4,
	VIA = 1 << 5,
	ANCESTORS = 1 << 6,
};

static unsigned fields_of(enum hbh_type type)
{
	static const uint8_t fields[HBH_TYPE_END] = {
		[HBH_JOIN] = FLAGS | COOKIE,
		[HBH_JOIN_R] = FLAGS | COOKIE,
		[HBH_LEAVE] = COOKIE,
		[HBH_CHALLENGE] = REFUSAL | COOKIE | ROOT,
		[HBH_TREE] = GENERATION | ROOT | VIA | ANCESTORS,
		[HBH_TREE_U] = ROOT | VIA,
		[HBH_FUSION] = VIA,
		[HBH_EXPIRE] = FLAGS | GENERATION,
		[HBH_WAKE] = GENERATION | ROOT | VIA | ANCESTORS,
		[HBH_NEWPATH] = GENERATION,
		[HBH_RETIRE] = GENERATION,
	};

	return fields[type];
}

bool hbh_message_read(struct record record, struct hbh_message *message)
{
	struct reader *body = &record.body;
	unsigned fields = fields_of(record.type);
	struct ancestors *ancestors = &message->ancestors;

	message->type = record.type;
	message->channel = channel_from_wire(body);
	message->receiver = reader_be32(body);
	message->nonce = reader_be64(body);
	message->flags = fields & FLAGS ? reader_u8(body) : 0;
	message->refusal = fields & REFUSAL ? reader_u8(body) : JOIN_FAILURE_NONE;
	message->cookie = fields & COOKIE ? reader_be64(body) : 0;
	message->generation = fields & GENERATION ? reader_be64(body) : 0;
	message->root = fields & ROOT ? reader_be32(body) : 0;
	message->via = fields & VIA ? reader_be32(body) : 0;
	ancestors->count = fields & ANCESTORS ? reader_u8(body) : 0;
	if (ancestors->count > HBH_MAX_ANCESTORS)
		return false;
	for (size_t i = 0; i < ancestors->count; i++)
		ancestors->ids[i] = reader_be32(body);
	if (message->refusal >= JOIN_FAILURE_COUNT)
		message->refusal = JOIN_NOT_FOUND;

	struct ip_address receiver = ip_from_number(message->receiver);
	struct ip_address via = ip_from_number(message->via);

	return !body->overran && ip_is_host(&receiver) && (message->via == 0 || ip_is_host(&via));
}

void hbh_message_send(struct node *node, struct destination destination,
		      const struct hbh_message *message)
{
	uint8_t bytes[LONGEST_RECORD];
	struct writer body = writer_over(bytes, sizeof(bytes));
	unsigned fields = fields_of(message->type);

	channel_to_wire(&body, &message->channel);
	writer_be32(&body, message->receiver);
	writer_be64(&body, message->nonce);
	if (fields & FLAGS)
		writer_u8(&body, message->flags);
	if (fields & REFUSAL)
		writer_u8(&body, (uint8_t)message->refusal);
	if (fields & COOKIE)
		writer_be64(&body, message->cookie);
	if (fields & GENERATION)
		writer_be64(&body, message->generation);
	if (fields & ROOT)
		writer_be32(&body, message->root);
	if (fields & VIA)
		writer_be32(&body, message->via);
	if (fields & ANCESTORS)
		writer_u8(&body, message->ancestors.count);
	for (size_t i = 0; (fields & ANCESTORS) && i < message->ancestors.count; i++)
		writer_be32(&body, message->ancestors.ids[i]);
	multihop_send(node, &destination, (uint8_t)message->type, &body);
}
