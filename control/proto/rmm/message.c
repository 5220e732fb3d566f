#include "control/proto/rmm/message.h"

#include "control/signalling/link_report.h"

enum {
	LONGEST_RECORD = 64,
	/* With its headers it fits the least MTU of IPv6, which tunnels commonly keep to. */
	LONGEST_BODY = 1200,
	MAX_DSCP = 63,
};

enum rmm_field {
	CHANNEL = 1 << 0,
	EGRESS = 1 << 1,
	RENDEZVOUS = 1 << 2,
	DEMAND = 1 << 3,
	FAILURE = 1 << 4,
	SUBNET = 1 << 5,
	LINK = 1 << 6,
};

static const uint8_t fields_of[RMM_TYPE_END] = {
	[RMM_SUBNET] = SUBNET,
	[RMM_LINK] = LINK,
	[RMM_MEMBER] = CHANNEL | DEMAND,
	[RMM_LEAVE] = CHANNEL,
	[RMM_OUTCOME] = CHANNEL | EGRESS | RENDEZVOUS | FAILURE,
	[RMM_POLICY] = CHANNEL | EGRESS | RENDEZVOUS | DEMAND,
	[RMM_REVOKE] = CHANNEL | EGRESS,
};

void rmm_code_demand(const struct codec *codec, struct rmm_demand *demand)
{
	codec_u8(codec, CODEC_ALWAYS, &demand->dscp);
	codec_be64(codec, CODEC_ALWAYS, &demand->bandwidth_kbps);
	codec_be32(codec, CODEC_ALWAYS, &demand->max_delay_us);
	codec_require(codec, demand->dscp <= MAX_DSCP || demand->dscp == DSCP_UNSET);
	codec_require(codec, demand->bandwidth_kbps <= (uint64_t)MAX_BANDWIDTH_MBPS * 1000);
}

static void code_subnet(const struct codec *codec, struct ip_prefix *subnet)
{
	uint8_t family = subnet->address.family;

	codec_u8(codec, SUBNET, &family);
	codec_u8(codec, SUBNET, &subnet->length);
	if (codec->writer != NULL) {
		ip_write(codec->writer, &subnet->address);
		return;
	}

	struct ip_address address = ip_read(codec->reader, family == IP_V4 ? IP_V4 : IP_V6);

	codec_require(codec, family == address.family && subnet->length <= 8 * ip_size(&address));
	*subnet = prefix_of(&address, codec->reader->overran ? 0 : subnet->length);
}

static void code_link(const struct codec *codec, struct te_link *link)
{
	codec_be32(codec, LINK, &link->to);
	codec_be32(codec, LINK, &link->from_address);
	codec_be32(codec, LINK, &link->to_address);
	codec_require(codec, link->to != 0);
	if (codec->writer != NULL) {
		link_report_write_quality(codec->writer, &link->quality);
		return;
	}
	link->quality = link_report_read_quality(codec->reader);
	for (size_t priority = 0; priority < LSP_PRIORITIES; priority++)
		link->available_kbps[priority] = link->quality.bandwidth_kbps;
}

static void code_message(struct codec *codec, struct rmm_message *message)
{
	codec->fields = message->type < RMM_TYPE_END ? fields_of[message->type] : 0;
	codec_channel(codec, CHANNEL, &message->channel);
	codec_be32(codec, EGRESS, &message->egress);
	codec_be32(codec, RENDEZVOUS, &message->rendezvous);
	if (codec_has(codec, DEMAND))
		rmm_code_demand(codec, &message->demand);
	codec_enum(codec, FAILURE, &message->failure, JOIN_FAILURE_COUNT, JOIN_REFUSED);
	if (codec_has(codec, SUBNET))
		code_subnet(codec, &message->subnet);
	if (codec_has(codec, LINK))
		code_link(codec, &message->link);
}

bool rmm_message_read(struct record record, struct rmm_message *message)
{
	*message = (struct rmm_message){.type = record.type};
	code_message(&(struct codec){.reader = &record.body}, message);
	return !record.body.overran &&
	       (message->type != RMM_POLICY || (message->egress != 0 && message->rendezvous != 0));
}

void rmm_message_send(struct session *session, const struct rmm_message *message)
{
	uint8_t bytes[LONGEST_RECORD];
	struct writer body = writer_over(bytes, sizeof(bytes));
	struct rmm_message copy = *message;

	code_message(&(struct codec){.writer = &body}, &copy);
	session_send(session, (uint8_t)message->type, &body);
}

void rmm_transmit(struct node *node, const struct endpoint *to, struct reader body)
{
	uint8_t bytes[ENVELOPE_BUFFER_SIZE];
	struct writer message = writer_over(bytes, sizeof(bytes));

	if (node->id == 0)
		return;
	envelope_encode(node, &(struct envelope){.type = SIGNAL_SERVICE, .body = body},
			&(struct ip_address){0}, &message);
	node->ops->send_udp(node, to, bytes, message.length);
}

size_t rmm_room(const struct session *session)
{
	(void)session;
	return LONGEST_BODY;
}

enum drop_reason rmm_unwrap(const struct node *node, struct reader bytes, struct envelope *envelope,
			    struct session_message *message)
{
	enum drop_reason reason =
		envelope_decode(node->settings, &(struct ip_address){0}, bytes, envelope);

	if (reason == DROP_NONE &&
	    (envelope->type != SIGNAL_SERVICE || !session_message_read(envelope->body, message)))
		return DROP_BAD_MESSAGE;
	return reason;
}
