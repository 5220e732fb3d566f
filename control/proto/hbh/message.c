#include "control/proto/hbh/message.h"

#include "control/signalling/codec.h"

enum {
	LONGEST_RECORD = 256,
};

enum hbh_field {
	FLAGS = 1 << 0,
	REFUSAL = 1 << 1,
	COOKIE = 1 << 2,
	GENERATION = 1 << 3,
	ROOT = 1 << 4,
	VIA = 1 << 5,
	ANCESTORS = 1 << 6,
};

static const uint8_t fields_of[HBH_TYPE_END] = {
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

static void code_message(struct codec *codec, struct hbh_message *message)
{
	struct ancestors *ancestors = &message->ancestors;

	codec->fields = message->type < HBH_TYPE_END ? fields_of[message->type] : 0;
	codec_channel(codec, CODEC_ALWAYS, &message->channel);
	codec_be32(codec, CODEC_ALWAYS, &message->receiver);
	codec_be64(codec, CODEC_ALWAYS, &message->nonce);
	codec_u8(codec, FLAGS, &message->flags);
	codec_enum(codec, REFUSAL, &message->refusal, JOIN_FAILURE_COUNT, JOIN_NOT_FOUND);
	codec_be64(codec, COOKIE, &message->cookie);
	codec_be64(codec, GENERATION, &message->generation);
	codec_be32(codec, ROOT, &message->root);
	codec_be32(codec, VIA, &message->via);

	size_t count = codec_count(codec, ANCESTORS, &ancestors->count, HBH_MAX_ANCESTORS);

	for (size_t i = 0; i < count; i++)
		codec_be32(codec, ANCESTORS, &ancestors->ids[i]);
}

bool hbh_message_read(struct record record, struct hbh_message *message)
{
	*message = (struct hbh_message){.type = record.type};
	code_message(&(struct codec){.reader = &record.body}, message);

	struct ip_address receiver = ip_from_number(message->receiver);
	struct ip_address via = ip_from_number(message->via);

	return !record.body.overran && ip_is_host(&receiver) &&
	       (message->via == 0 || ip_is_host(&via));
}

void hbh_message_send(struct node *node, struct destination destination,
		      const struct hbh_message *message)
{
	uint8_t bytes[LONGEST_RECORD];
	struct writer body = writer_over(bytes, sizeof(bytes));
	struct hbh_message copy = *message;

	code_message(&(struct codec){.writer = &body}, &copy);
	multihop_send(node, &destination, (uint8_t)message->type, &body);
}
