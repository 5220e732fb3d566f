/* Writing RSVP's messages. */
#include "control/proto/rsvp/message.h"
#include "lib/checksum.h"

/* RFC 2210 section 3, and RFC 2215 */
enum {
	SERVICE_GENERAL = 1,
	SERVICE_CONTROLLED_LOAD = 5,
	PARAMETER_HOPS = 4,
	PARAMETER_BANDWIDTH = 6,
	PARAMETER_LATENCY = 8,
	PARAMETER_MTU = 10,
	INFINITY_BITS = 0x7f800000,
};

void rsvp_begin(struct rsvp_builder *builder, uint8_t type, const struct node *node, uint16_t port)
{
	struct datagram longest_header = {.destination.family = IP_V4, .has_router_alert = true};
	size_t room = port != PORT_NONE ? datagram_room(node, port, &longest_header) -
						  RSVP_HEADER_SIZE - RSVP_ID_OBJECT_SIZE
					: sizeof(builder->bytes);

	builder->header = (struct rsvp_header){.type = type, .ttl = RSVP_FIRST_TTL};
	builder->objects = writer_over(builder->bytes, room);
}

void rsvp_write_message(struct writer *out, struct rsvp_header header, const struct message_id *id,
			struct reader objects)
{
	uint8_t *start = out->start + out->length;
	size_t length = RSVP_HEADER_SIZE + (id != NULL ? RSVP_ID_OBJECT_SIZE : 0) + objects.left;

	writer_u8(out, 1 << 4 | FLAG_REDUCES_REFRESH);
	writer_u8(out, header.type);
	writer_be16(out, 0);
	writer_be16(out, (uint16_t)(header.ttl << 8));
	writer_be16(out, (uint16_t)length);
	if (id != NULL)
		rsvp_put_pair(out, CLASS_MESSAGE_ID, TYPE_PLAIN,
			      (uint32_t)id->flags << 24 | id->epoch, id->id);
	writer_copy(out, objects.next, objects.left);
	/* A checksum of zero would mean that there is none, as in UDP. */
	if (!out->overran)
		store16(start + 2, checksum_for_udp(checksum_finish(checksum_sum(start, length))));
}

size_t rsvp_begin_object(struct writer *out, enum rsvp_class class, uint8_t type)
{
	size_t start = out->length;

	writer_be32(out, (uint32_t) class << 8 | type);
	return start;
}

void rsvp_end_object(struct writer *out, size_t start)
{
	while (!out->overran && (out->length - start) % 4 != 0)
		writer_u8(out, 0);
	if (!out->overran)
		store_be16(out->start + start, (uint16_t)(out->length - start));
}

void rsvp_put_object(struct writer *out, const struct rsvp_object *object)
{
	size_t start = rsvp_begin_object(out, object->class, object->type);

	writer_copy(out, object->body.next, object->body.left);
	rsvp_end_object(out, start);
}

static void put_words(struct writer *out, enum rsvp_class class, uint8_t type,
		      const uint32_t *words, size_t count)
{
	size_t start = rsvp_begin_object(out, class, type);

	for (size_t i = 0; i < count; i++)
		writer_be32(out, words[i]);
	rsvp_end_object(out, start);
}

void rsvp_put_number(struct writer *out, enum rsvp_class class, uint32_t number)
{
	put_words(out, class, TYPE_PLAIN, &number, 1);
}

void rsvp_put_pair(struct writer *out, enum rsvp_class class, uint8_t type, uint32_t first,
		   uint32_t second)
{
	put_words(out, class, type, (uint32_t[]){first, second}, 2);
}

void rsvp_put_session(struct writer *out, const struct rsvp_session *session)
{
	put_words(out, CLASS_SESSION, (uint8_t)session->type,
		  (uint32_t[]){session->id, session->tunnel_id, session->extended_id}, 3);
}

void rsvp_put_sender(struct writer *out, enum rsvp_class class, const struct rsvp_session *session,
		     const struct rsvp_sender *sender)
{
	const uint32_t words[] = {sender->address, sender->lsp_id, sender->sub_group.originator,
				  sender->sub_group.id};

	put_words(out, class, rsvp_is_p2mp(session) ? TYPE_P2MP_SENDER : TYPE_TUNNEL, words,
		  rsvp_is_p2mp(session) ? 4 : 2);
}

static uint32_t bits_of(float value)
{
	uint32_t bits;

	memcpy(&bits, &value, sizeof(bits));
	return bits;
}

/* The header of a service or of a parameter. */
static uint32_t intserv_header(uint32_t number, uint32_t words)
{
	return number << 24 | words;
}

void rsvp_put_traffic(struct writer *out, enum rsvp_class class, const struct token_bucket *traffic)
{
	const uint32_t words[] = {
		7,
		intserv_header(class == CLASS_TSPEC ? SERVICE_GENERAL : SERVICE_CONTROLLED_LOAD, 6),
		intserv_header(PARAMETER_TOKEN_BUCKET, 5),
		bits_of(traffic->rate),
		bits_of(traffic->size),
		bits_of(traffic->peak_rate),
		traffic->min_policed_unit,
		traffic->max_packet_size};

	put_words(out, class, TYPE_INTSERV, words, ARRAY_SIZE(words));
}

void rsvp_put_error(struct writer *out, const struct rsvp_error_spec *error)
{
	rsvp_put_pair(out, CLASS_ERROR, TYPE_PLAIN, error->node,
		      (uint32_t)error->flags << 24 | error->error);
}

void rsvp_put_attribute(struct writer *out, uint8_t setup_priority, uint8_t hold_priority,
			uint8_t flags, const char *name)
{
	size_t start = rsvp_begin_object(out, CLASS_ATTRIBUTE, TYPE_TUNNEL);

	writer_copy(out, (uint8_t[]){setup_priority, hold_priority, flags, (uint8_t)strlen(name)},
		    4);
	writer_copy(out, name, strlen(name));
	rsvp_end_object(out, start);
}

void rsvp_put_private(struct writer *out, uint8_t type, struct reader body)
{
	size_t start = rsvp_begin_object(out, CLASS_PRIVATE, type);

	writer_be32(out, RSVP_ENTERPRISE);
	writer_copy(out, body.next, body.left);
	rsvp_end_object(out, start);
}

void rsvp_put_hop_subobject(struct writer *out, uint32_t address, bool is_loose)
{
	writer_u8(out, SUBOBJECT_IPV4 | (is_loose ? SUBOBJECT_IS_LOOSE : 0));
	writer_u8(out, SUBOBJECT_SIZE);
	writer_be32(out, address);
	writer_be16(out, 32 << 8);
}

/* Adds a link to an ADSPEC parameter. Floats that are not negative compare as their bits do. */
static uint32_t compose(uint8_t parameter, uint32_t value, const struct node_port *port)
{
	const struct link_quality *link = &port->config->link;

	switch (parameter) {
	case PARAMETER_HOPS:
		return value + 1;
	case PARAMETER_BANDWIDTH:
		return link->bandwidth_kbps == BANDWIDTH_UNLIMITED
			       ? value
			       : MIN(value, bits_of((float)link->bandwidth_kbps * 125));
	case PARAMETER_LATENCY:
		return (uint32_t)MIN((uint64_t)value + link->delay_us, UINT32_MAX);
	case PARAMETER_MTU:
		return MIN(value, port->mtu);
	default:
		return value;
	}
}

void rsvp_put_adspec(struct writer *out, struct reader objects, const struct node_port *port)
{
	const uint32_t fresh[] = {10,
				  intserv_header(SERVICE_GENERAL, 8),
				  intserv_header(PARAMETER_HOPS, 1),
				  0,
				  intserv_header(PARAMETER_BANDWIDTH, 1),
				  INFINITY_BITS,
				  intserv_header(PARAMETER_LATENCY, 1),
				  0,
				  intserv_header(PARAMETER_MTU, 1),
				  MAX_MTU,
				  intserv_header(SERVICE_CONTROLLED_LOAD, 0)};
	size_t start = out->length;

	rsvp_copy_class(out, objects, CLASS_ADSPEC);
	if (out->length == start)
		put_words(out, CLASS_ADSPEC, TYPE_INTSERV, fresh, ARRAY_SIZE(fresh));

	struct reader adspec = reader_over(out->start + start, out->length - start);

	reader_skip(&adspec, RSVP_OBJECT_HEADER_SIZE + sizeof(uint32_t));
	if (reader_peek(&adspec) != SERVICE_GENERAL)
		return;
	for (struct reader general =
		     reader_take(&adspec, (size_t)4 * (uint16_t)reader_be32(&adspec));
	     general.left > 0;) {
		uint8_t parameter = reader_peek(&general);
		struct reader value =
			reader_take(&general, (size_t)4 * (uint16_t)reader_be32(&general));

		if (value.left == sizeof(uint32_t))
			store_be32(out->start + (value.next - out->start),
				   compose(parameter, load_be32(value.next), port));
	}
}

void rsvp_copy_class(struct writer *out, struct reader objects, enum rsvp_class class)
{
	for (struct rsvp_object object; rsvp_next_object(&objects, &object);) {
		if (object.class == class)
			rsvp_put_object(out, &object);
	}
}

void rsvp_copy_forwarded(struct writer *out, struct reader objects)
{
	for (struct rsvp_object object; rsvp_next_object(&objects, &object);) {
		if (rsvp_is_forwarded(&object))
			rsvp_put_object(out, &object);
	}
}

bool rsvp_clear_s2ls(uint8_t *objects, size_t length, struct reader listed)
{
	struct reader rest = reader_over(objects, length);
	struct reader first = listed;
	bool is_any_left = false;

	if (!rsvp_next_s2l(&first, NULL, &(struct rsvp_s2l){0}))
		return false;
	for (struct rsvp_object object; rsvp_next_object(&rest, &object);) {
		if (object.class != CLASS_S2L)
			continue;
		if (rsvp_has_s2l(listed, load_be32(object.body.next)))
			store_be32(objects + (object.body.next - objects), 0);
		is_any_left |= load_be32(object.body.next) != 0;
	}
	return is_any_left;
}
