/* Parsing RSVP's messages. */
#include <math.h>

#include "control/proto/rsvp/message.h"
#include "lib/checksum.h"

enum {
	RSVP_VERSION = 1,
	ANY_TYPE = 0,
	AFFINITIES_SIZE = 12,
};

static struct rsvp_sender sender_in(struct reader body, uint8_t type)
{
	struct rsvp_sender sender = {.address = reader_be32(&body)};

	sender.lsp_id = (uint16_t)reader_be32(&body);
	if (type == TYPE_P2MP_SENDER) {
		sender.sub_group.originator = reader_be32(&body);
		sender.sub_group.id = (uint16_t)reader_be32(&body);
	}
	return sender;
}

static float read_float(struct reader *body)
{
	uint32_t bits = reader_be32(body);
	float value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

/* The null service (RFC 2997) has no token bucket, and so no rate. */
static void read_traffic(struct reader *body, struct rsvp_message *message)
{
	struct token_bucket *traffic = &message->traffic;

	reader_skip(body, 2 * sizeof(uint32_t));
	if (reader_peek(body) != PARAMETER_TOKEN_BUCKET)
		return;
	reader_skip(body, sizeof(uint32_t));
	traffic->rate = read_float(body);
	traffic->size = read_float(body);
	traffic->peak_rate = read_float(body);
	traffic->min_policed_unit = reader_be32(body);
	traffic->max_packet_size = reader_be32(body);
	if (!(traffic->rate >= 0 && traffic->rate <= 125e3 * MAX_BANDWIDTH_MBPS))
		message->refusal = ERROR_BAD_TSPEC;
}

uint64_t rsvp_rate_kbps(const struct token_bucket *traffic)
{
	return (uint64_t)llround(traffic->rate / 125.0);
}

static void read_attribute(struct reader *body, uint8_t type, struct rsvp_message *message)
{
	reader_skip(body, type == TYPE_PLAIN ? AFFINITIES_SIZE : 0);

	uint8_t setup = reader_u8(body);
	uint8_t hold = reader_u8(body);

	message->setup_priority = MIN(setup, LSP_LOWEST_PRIORITY);
	message->hold_priority = MIN(hold, LSP_LOWEST_PRIORITY);
	message->attribute_flags = reader_u8(body);
	message->name = reader_take(body, reader_u8(body));
}

struct message_id rsvp_read_id(struct reader *body)
{
	struct message_id id = {.flags = reader_peek(body)};

	id.epoch = reader_be32(body) & 0xffffff;
	id.id = reader_be32(body);
	return id;
}

/* Stores the object's fields in the message. */
static void read_body(uint8_t class, uint8_t type, struct reader *body,
		      struct rsvp_message *message)
{
	if (class == CLASS_SESSION) {
		message->session = (struct rsvp_session){.id = reader_be32(body), .type = type};
		message->session.tunnel_id = (uint16_t)reader_be32(body);
		message->session.extended_id = type != TYPE_PLAIN ? reader_be32(body) : 0;
	} else if (class == CLASS_HOP) {
		message->hop = reader_be32(body);
		message->lih = reader_be32(body);
	} else if (class == CLASS_TIME_VALUES) {
		message->refresh_ms = reader_be32(body);
	} else if (class == CLASS_ERROR) {
		message->error.node = reader_be32(body);
		message->error.flags = reader_peek(body);
		message->error.error = reader_be32(body) & 0xffffff;
	} else if (class == CLASS_STYLE) {
		message->style = reader_be32(body) & 0xffffff;
	} else if (class == CLASS_FLOWSPEC || class == CLASS_TSPEC) {
		read_traffic(body, message);
	} else if (class == CLASS_FILTER || class == CLASS_SENDER) {
		message->sender = sender_in(*body, type);
	} else if (class == CLASS_CONFIRM) {
		message->confirm_to = reader_be32(body);
	} else if (class == CLASS_LABEL) {
		message->label = reader_be32(body);
	} else if (class == CLASS_LABEL_REQUEST) {
		message->l3pid = (uint16_t)reader_be32(body);
	} else if (class == CLASS_ERO) {
		message->ero = *body;
	} else if (class == CLASS_RRO) {
		message->rro = *body;
	} else if (class == CLASS_HELLO) {
		message->is_hello_ack = type == TYPE_HELLO_ACK;
		message->src_instance = reader_be32(body);
		message->dst_instance = reader_be32(body);
	} else if (class == CLASS_MESSAGE_ID) {
		message->id = rsvp_read_id(body);
	} else if (class == CLASS_ATTRIBUTE) {
		read_attribute(body, type, message);
	}
}

/* The objects that we know, in the order of their classes. */
static const struct object_kind {
	uint8_t class;
	uint8_t type;
	uint8_t min_length;
} kinds[] = {
	{CLASS_NULL, ANY_TYPE, 0},
	{CLASS_SESSION, TYPE_PLAIN, 8},
	{CLASS_SESSION, TYPE_TUNNEL, 12},
	{CLASS_SESSION, TYPE_P2MP_SESSION, 12},
	{CLASS_HOP, TYPE_PLAIN, 8},
	{CLASS_TIME_VALUES, TYPE_PLAIN, 4},
	{CLASS_ERROR, TYPE_PLAIN, 8},
	{CLASS_SCOPE, ANY_TYPE, 0},
	{CLASS_STYLE, TYPE_PLAIN, 4},
	{CLASS_FLOWSPEC, TYPE_INTSERV, 8},
	{CLASS_FILTER, TYPE_PLAIN, 8},
	{CLASS_FILTER, TYPE_TUNNEL, 8},
	{CLASS_FILTER, TYPE_P2MP_SENDER, 16},
	{CLASS_SENDER, TYPE_PLAIN, 8},
	{CLASS_SENDER, TYPE_TUNNEL, 8},
	{CLASS_SENDER, TYPE_P2MP_SENDER, 16},
	{CLASS_TSPEC, TYPE_INTSERV, 8},
	{CLASS_ADSPEC, TYPE_INTSERV, 4},
	{CLASS_POLICY, ANY_TYPE, 0},
	{CLASS_CONFIRM, TYPE_PLAIN, 4},
	{CLASS_LABEL, TYPE_PLAIN, 4},
	{CLASS_LABEL_REQUEST, TYPE_PLAIN, 4},
	{CLASS_ERO, TYPE_PLAIN, 0},
	{CLASS_RRO, TYPE_PLAIN, 0},
	{CLASS_HELLO, TYPE_PLAIN, 8},
	{CLASS_HELLO, TYPE_HELLO_ACK, 8},
	{CLASS_MESSAGE_ID, TYPE_PLAIN, 8},
	{CLASS_ACK, TYPE_PLAIN, 8},
	{CLASS_ACK, TYPE_NACK, 8},
	{CLASS_ID_LIST, ANY_TYPE, 4},
	{CLASS_S2L, TYPE_PLAIN, 4},
	{CLASS_SERO, TYPE_SECONDARY, 0},
	{CLASS_SRRO, TYPE_SECONDARY, 0},
	{CLASS_ATTRIBUTE, TYPE_PLAIN, 16},
	{CLASS_ATTRIBUTE, TYPE_TUNNEL, 4},
};

/* Returns the entry for the object's class and C-Type; else any for its class; else NULL. */
static const struct object_kind *kind_of(const struct rsvp_object *object)
{
	const struct object_kind *found = NULL;

	for (const struct object_kind *kind = kinds;
	     kind < kinds + ARRAY_SIZE(kinds) && kind->class <= object->class; kind++) {
		if (kind->class == object->class && (found == NULL || kind->type == object->type))
			found = kind;
	}
	return found;
}

bool rsvp_is_forwarded(const struct rsvp_object *object)
{
	return object->class == CLASS_POLICY || (object->class >= 0xc0 && kind_of(object) == NULL);
}

bool rsvp_next_object(struct reader *objects, struct rsvp_object *object)
{
	if (objects->left == 0)
		return false;

	size_t length = reader_be16(objects);

	object->class = reader_u8(objects);
	object->type = reader_u8(objects);
	object->body =
		reader_take(objects, length % 4 == 0 ? length - RSVP_OBJECT_HEADER_SIZE : SIZE_MAX);
	return !objects->overran;
}

bool rsvp_next_subobject(struct reader *route, struct reader *subobject)
{
	struct reader head = *route;

	if (route->left == 0)
		return false;
	reader_skip(&head, 1);

	size_t length = reader_u8(&head);

	*subobject = reader_take(route, length > 0 && length % 4 == 0 ? length : SIZE_MAX);
	return !route->overran;
}

bool rsvp_subobject_prefix(struct reader subobject, struct ip_prefix *prefix)
{
	bool is_ipv4 = (reader_u8(&subobject) & ~SUBOBJECT_IS_LOOSE) == SUBOBJECT_IPV4 &&
		       reader_u8(&subobject) == SUBOBJECT_SIZE;

	prefix->address = ip_read(&subobject, IP_V4);
	prefix->length = reader_u8(&subobject);
	return is_ipv4 && prefix->length <= 32;
}

static bool is_whole_route(struct reader route)
{
	for (struct reader subobject; rsvp_next_subobject(&route, &subobject);)
		continue;
	return !route.overran;
}

/* Returns false if it is malformed. Unknown objects follow RFC 2205 section 3.10. */
static bool read_object(struct rsvp_object object, struct rsvp_message *message)
{
	const struct object_kind *kind = kind_of(&object);
	uint32_t which = (uint32_t)object.class << 8 | object.type;

	if (kind == NULL || (kind->type != ANY_TYPE && kind->type != object.type)) {
		if (message->refusal == ERROR_NONE && (kind != NULL || object.class < 0x80))
			message->refusal =
				(kind != NULL ? ERROR_UNKNOWN_TYPE : ERROR_UNKNOWN_CLASS) | which;
		return true;
	}
	if (object.body.left < kind->min_length)
		return false;
	if ((object.class == CLASS_ERO || object.class == CLASS_SERO) &&
	    !is_whole_route(object.body))
		message->refusal = ERROR_BAD_ERO;
	if ((object.class == CLASS_RRO || object.class == CLASS_SRRO) &&
	    !is_whole_route(object.body))
		return false;
	message->s2l_count += object.class == CLASS_S2L;
	if (rsvp_has(message, object.class))
		return true;
	message->classes[object.class / 64] |= UINT64_C(1) << object.class % 64;
	read_body(object.class, object.type, &object.body, message);
	return !object.body.overran;
}

static bool read_objects(struct rsvp_message *message)
{
	struct reader objects = message->objects;
	bool is_leading = true;

	message->state = objects;
	message->setup_priority = message->hold_priority = LSP_LOWEST_PRIORITY;
	for (struct rsvp_object object; rsvp_next_object(&objects, &object);) {
		if (!read_object(object, message))
			return false;
		is_leading &= object.class == CLASS_ACK || object.class == CLASS_MESSAGE_ID;
		if (is_leading)
			message->state = objects;
	}
	return !objects.overran;
}

struct rsvp_message rsvp_reread(uint8_t type, struct reader objects)
{
	struct rsvp_message message = {.type = type, .objects = objects};

	read_objects(&message);
	return message;
}

enum drop_reason rsvp_read(struct reader *bytes, struct rsvp_message *message)
{
	const uint8_t *start = bytes->next;
	uint8_t first = reader_u8(bytes);

	*message = (struct rsvp_message){.flags = first & 0x0f, .type = reader_u8(bytes)};

	bool has_checksum = reader_be16(bytes) != 0;

	message->ttl = reader_u8(bytes);
	reader_skip(bytes, 1);

	size_t length = reader_be16(bytes);

	message->objects = reader_take(bytes, length - RSVP_HEADER_SIZE);
	if (bytes->overran || (message->type != RSVP_BUNDLE && !read_objects(message)))
		return DROP_BAD_MESSAGE;
	if (first >> 4 != RSVP_VERSION)
		return DROP_WRONG_VERSION;
	return has_checksum && checksum_finish(checksum_sum(start, length)) != 0 ? DROP_BAD_CHECKSUM
										 : DROP_NONE;
}

bool rsvp_is_complete(const struct rsvp_message *message)
{
	static const uint8_t needs[][7] = {
		[RSVP_PATH] = {CLASS_SESSION, CLASS_HOP, CLASS_TIME_VALUES, CLASS_LABEL_REQUEST,
			       CLASS_SENDER, CLASS_TSPEC},
		[RSVP_RESV] = {CLASS_SESSION, CLASS_HOP, CLASS_TIME_VALUES, CLASS_STYLE,
			       CLASS_FILTER},
		[RSVP_PATH_ERR] = {CLASS_SESSION, CLASS_ERROR, CLASS_SENDER},
		[RSVP_RESV_ERR] = {CLASS_SESSION, CLASS_HOP, CLASS_ERROR, CLASS_STYLE},
		[RSVP_PATH_TEAR] = {CLASS_SESSION, CLASS_HOP, CLASS_SENDER},
		[RSVP_RESV_TEAR] = {CLASS_SESSION, CLASS_HOP, CLASS_STYLE},
		[RSVP_RESV_CONF] = {CLASS_SESSION, CLASS_ERROR, CLASS_CONFIRM, CLASS_STYLE},
		[RSVP_HELLO] = {CLASS_HELLO},
	};

	if (message->type >= ARRAY_SIZE(needs))
		return true;
	for (const uint8_t *class = needs[message->type]; *class != CLASS_NULL; class ++) {
		if (!rsvp_has(message, *class))
			return false;
	}
	return message->type != RSVP_PATH || !rsvp_is_p2mp(&message->session) ||
	       message->s2l_count > 0;
}

bool rsvp_find_private(struct reader objects, uint8_t type, struct reader *body)
{
	for (struct rsvp_object object; rsvp_next_object(&objects, &object);) {
		if (object.class == CLASS_PRIVATE && object.type == type &&
		    reader_be32(&object.body) == RSVP_ENTERPRISE) {
			*body = object.body;
			return true;
		}
	}
	return false;
}

/* Takes the next object of that class as `head`, and all up to the next such as `section`. */
static bool next_section(struct reader *objects, enum rsvp_class class, struct rsvp_object *head,
			 struct reader *section)
{
	struct rsvp_object object;

	do {
		if (!rsvp_next_object(objects, head))
			return false;
	} while (head->class != class);
	*section = *objects;
	for (struct reader ahead = *objects;
	     rsvp_next_object(&ahead, &object) && object.class != class;)
		*objects = ahead;
	section->left -= objects->left;
	return true;
}

bool rsvp_next_filter_spec(struct reader *objects, struct rsvp_filter_spec *filter)
{
	struct rsvp_object object;

	if (!next_section(objects, CLASS_FILTER, &object, &filter->objects))
		return false;
	filter->sender = sender_in(object.body, object.type);
	return true;
}

bool rsvp_next_s2l(struct reader *objects, const struct reader *first_route, struct rsvp_s2l *leaf)
{
	struct rsvp_object object;
	struct reader section;

	if (!next_section(objects, CLASS_S2L, &object, &section))
		return false;
	*leaf = (struct rsvp_s2l){.address = reader_be32(&object.body)};
	if (first_route != NULL)
		leaf->route = *first_route;
	else if (rsvp_next_object(&section, &object) &&
		 (object.class == CLASS_SERO || object.class == CLASS_SRRO))
		leaf->route = object.body;
	return true;
}

bool rsvp_has_s2l(struct reader objects, uint32_t address)
{
	for (struct rsvp_object object; address != 0 && rsvp_next_object(&objects, &object);) {
		if (object.class == CLASS_S2L && reader_be32(&object.body) == address)
			return true;
	}
	return false;
}
