#include "control/proto/rmm/message.h"

#include "control/signalling/link_report.h"

enum {
	LONGEST_RECORD = 64,
	/* With its headers it fits the least MTU of IPv6, which tunnels commonly keep to. */
	LONGEST_BODY = 1200,
	MAX_DSCP = 63,
};

/* In this order. */
enum field {
	CHANNEL = 1 << 0,
	EGRESS = 1 << 1,
	RENDEZVOUS = 1 << 2,
	DEMAND = 1 << 3,
	FAILURE = 1 << 4,
	SUBNET = 1 << 5,
	LINK = 1 << 6,
};

static unsigned fields_of(enum rmm_type type)
{
	static const uint8_t fields[RMM_TYPE_END] = {
		[RMM_SUBNET] = SUBNET,
		[RMM_LINK] = LINK,
		[RMM_MEMBER] = CHANNEL | DEMAND,
		[RMM_LEAVE] = CHANNEL,
		[RMM_OUTCOME] = CHANNEL | EGRESS | RENDEZVOUS | FAILURE,
		[RMM_POLICY] = CHANNEL | EGRESS | RENDEZVOUS | DEMAND,
		[RMM_REVOKE] = CHANNEL | EGRESS,
	};

	return type < RMM_TYPE_END ? fields[type] : 0;
}

struct rmm_demand rmm_demand_read(struct reader *reader)
{
	struct rmm_demand demand = {.dscp = reader_u8(reader)};

	demand.bandwidth_kbps = reader_be64(reader);
	demand.max_delay_us = reader_be32(reader);
	reader->overran |= (demand.dscp > MAX_DSCP && demand.dscp != DSCP_UNSET) ||
			   demand.bandwidth_kbps > (uint64_t)MAX_BANDWIDTH_MBPS * 1000;
	return demand;
}

void rmm_demand_write(struct writer *writer, const struct rmm_demand *demand)
{
	writer_u8(writer, demand->dscp);
	writer_be64(writer, demand->bandwidth_kbps);
	writer_be32(writer, demand->max_delay_us);
}

enum join_failure rmm_failure_read(struct reader *reader)
{
	uint8_t failure = reader_u8(reader);

	return failure < JOIN_FAILURE_COUNT ? failure : JOIN_REFUSED;
}

static struct ip_prefix read_subnet(struct reader *body)
{
	uint8_t family = reader_u8(body);
	uint8_t length = reader_u8(body);
	struct ip_address address = ip_read(body, family == IP_V4 ? IP_V4 : IP_V6);

	body->overran |= family != address.family || length > 8 * ip_size(&address);
	return prefix_of(&address, body->overran ? 0 : length);
}

static void read_link(struct reader *body, struct te_link *link)
{
	link->to = reader_be32(body);
	link->from_address = reader_be32(body);
	link->to_address = reader_be32(body);
	link->quality = link_report_read_quality(body);
	for (size_t priority = 0; priority < LSP_PRIORITIES; priority++)
		link->available_kbps[priority] = link->quality.bandwidth_kbps;
	body->overran |= link->to == 0;
}

bool rmm_message_read(struct record record, struct rmm_message *message)
{
	struct reader *body = &record.body;
	unsigned fields = fields_of(record.type);

	*message = (struct rmm_message){.type = record.type};
	if (fields & CHANNEL)
		message->channel = channel_from_wire(body);
	message->egress = fields & EGRESS ? reader_be32(body) : 0;
	message->rendezvous = fields & RENDEZVOUS ? reader_be32(body) : 0;
	if (fields & DEMAND)
		message->demand = rmm_demand_read(body);
	if (fields & FAILURE)
		message->failure = rmm_failure_read(body);
	if (fields & SUBNET)
		message->subnet = read_subnet(body);
	if (fields & LINK)
		read_link(body, &message->link);
	return !body->overran &&
	       (message->type != RMM_POLICY || (message->egress != 0 && message->rendezvous != 0));
}

void rmm_message_send(struct session *session, const struct rmm_message *message)
{
	uint8_t bytes[LONGEST_RECORD];
	struct writer body = writer_over(bytes, sizeof(bytes));
	unsigned fields = fields_of(message->type);

	if (fields & CHANNEL)
		channel_to_wire(&body, &message->channel);
	if (fields & EGRESS)
		writer_be32(&body, message->egress);
	if (fields & RENDEZVOUS)
		writer_be32(&body, message->rendezvous);
	if (fields & DEMAND)
		rmm_demand_write(&body, &message->demand);
	if (fields & FAILURE)
		writer_u8(&body, (uint8_t)message->failure);
	if (fields & SUBNET) {
		writer_u8(&body, message->subnet.address.family);
		writer_u8(&body, message->subnet.length);
		ip_write(&body, &message->subnet.address);
	}
	if (fields & LINK) {
		writer_be32(&body, message->link.to);
		writer_be32(&body, message->link.from_address);
		writer_be32(&body, message->link.to_address);
		link_report_write_quality(&body, &message->link.quality);
	}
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
