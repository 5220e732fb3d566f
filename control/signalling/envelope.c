#include "control/signalling/envelope.h"

#include <netinet/in.h>

#include <sodium.h>

#include "model/wire.h"

enum {
	SIGNAL_VERSION = 1,
	ENVELOPE_SIZE = 16,
};

/* The group is one for experiments (RFC 4727). */
const struct punt_rule envelope_punt_rule = {
	IP_NONE,
	IPPROTO_UDP,
	SIGNAL_UDP_PORT,
	.type_at = HBH_TYPE_AT,
	.hello_types = {SIGNAL_LINK, SIGNAL_LINK | SIGNAL_IS_AUTHENTICATED},
	.is_core_only = true,
	.takes_transit = true,
	.groups = {{IP_V4, {224, 0, 0, 254}}}};

/* Keyed BLAKE2b. */
static void authenticate(const uint8_t key[KEY_SIZE], struct reader context, const uint8_t *message,
			 size_t length, uint8_t out[AUTHENTICATOR_SIZE])
{
	crypto_generichash_state state;

	crypto_generichash_init(&state, key, KEY_SIZE, AUTHENTICATOR_SIZE);
	crypto_generichash_update(&state, context.next, context.left);
	crypto_generichash_update(&state, message, length);
	crypto_generichash_final(&state, out, AUTHENTICATOR_SIZE);
}

void envelope_sign(const struct tree_settings *settings, struct reader context,
		   struct writer *message)
{
	uint8_t authenticator[AUTHENTICATOR_SIZE];

	authenticate(settings->key, context, message->start, message->length, authenticator);
	writer_copy(message, authenticator, sizeof(authenticator));
}

bool envelope_is_authentic(const struct tree_settings *settings, struct reader context,
			   struct reader message)
{
	uint8_t expected[AUTHENTICATOR_SIZE];

	if (message.left < AUTHENTICATOR_SIZE)
		return false;

	size_t length = message.left - AUTHENTICATOR_SIZE;

	for (size_t i = 0; i <= settings->accepted_key_count; i++) {
		authenticate(i == 0 ? settings->key : settings->accepted_keys[i - 1], context,
			     message.next, length, expected);
		if (crypto_verify_16(expected, message.next + length) == 0)
			return true;
	}
	return false;
}

/* A link message's authenticator covers its source address. Other types may cross a NAT. */
static struct reader auth_context(const struct envelope *envelope, const struct ip_address *source)
{
	return reader_over(source->bytes, envelope->type == SIGNAL_LINK ? ip_size(source) : 0);
}

enum drop_reason envelope_decode(const struct tree_settings *settings,
				 const struct ip_address *source, struct reader message,
				 struct envelope *envelope)
{
	struct reader reader = message;
	uint8_t version = reader_u8(&reader);
	uint8_t type = reader_u8(&reader);
	uint16_t length = reader_be16(&reader);
	size_t trailer = type & SIGNAL_IS_AUTHENTICATED ? AUTHENTICATOR_SIZE : 0;

	if (reader.overran)
		return DROP_BAD_MESSAGE;
	if (version != SIGNAL_VERSION)
		return DROP_WRONG_VERSION;
	if (length != message.left || length < ENVELOPE_SIZE + trailer)
		return DROP_BAD_MESSAGE;
	envelope->type = type & ~SIGNAL_IS_AUTHENTICATED;
	if (settings->has_key != (trailer > 0) ||
	    (settings->has_key &&
	     !envelope_is_authentic(settings, auth_context(envelope, source), message)))
		return DROP_BAD_AUTHENTICATOR;
	envelope->sender = reader_be32(&reader);
	envelope->counter = reader_be64(&reader);
	envelope->body = reader_take(&reader, reader.left - trailer);
	return envelope->sender != 0 ? DROP_NONE : DROP_BAD_MESSAGE;
}

enum drop_reason envelope_read(const struct tree_settings *settings,
			       const struct datagram *datagram, struct envelope *envelope)
{
	struct reader reader = reader_over(datagram->payload, datagram->length);

	envelope->udp_port = reader_be16(&reader);
	reader_skip(&reader, sizeof(uint16_t));

	uint16_t udp_length = reader_be16(&reader);
	bool has_checksum = reader_be16(&reader) != 0;

	if (reader.overran || udp_length != datagram->length)
		return DROP_BAD_MESSAGE;
	if (has_checksum && datagram_checksum(datagram) != 0)
		return DROP_BAD_CHECKSUM;
	return envelope_decode(settings, &datagram->source, reader, envelope);
}

size_t envelope_room(const struct node *node, uint16_t port)
{
	return datagram_room(node, port, &(struct datagram){.destination.family = IP_V4}) -
	       UDP_HEADER_SIZE - ENVELOPE_SIZE - AUTHENTICATOR_SIZE;
}

void envelope_encode(struct node *node, const struct envelope *envelope,
		     const struct ip_address *source, struct writer *message)
{
	bool has_key = node->settings->has_key;

	node->envelope_counter = node_next_serial(node, node->envelope_counter);
	writer_u8(message, SIGNAL_VERSION);
	writer_u8(message, (uint8_t)(envelope->type | (has_key ? SIGNAL_IS_AUTHENTICATED : 0)));
	writer_be16(message, (uint16_t)(ENVELOPE_SIZE + envelope->body.left +
					(has_key ? AUTHENTICATOR_SIZE : 0)));
	writer_be32(message, node->id);
	writer_be64(message, node->envelope_counter);
	writer_copy(message, envelope->body.next, envelope->body.left);
	if (has_key)
		envelope_sign(node->settings, auth_context(envelope, source), message);
}

void envelope_seal(struct node *node, struct envelope envelope, struct datagram *datagram,
		   uint8_t udp[ENVELOPE_BUFFER_SIZE])
{
	struct writer message =
		writer_over(udp + UDP_HEADER_SIZE, ENVELOPE_BUFFER_SIZE - UDP_HEADER_SIZE);

	envelope_encode(node, &envelope, &datagram->source, &message);
	datagram_make_udp(datagram, udp, message.length, SIGNAL_UDP_PORT,
			  envelope.udp_port != 0 ? envelope.udp_port : SIGNAL_UDP_PORT);
}

uint64_t envelope_keyed_hash(const struct node *node, uint64_t a, uint64_t b)
{
	uint8_t hash[crypto_shorthash_BYTES];

	_Static_assert(sizeof(node->secret) == crypto_shorthash_KEYBYTES, "it is SipHash's key");
	crypto_shorthash(hash, (const uint8_t *)(uint64_t[]){a, b}, sizeof(a) + sizeof(b),
			 node->secret);
	return load64(hash) | 1;
}

bool record_next(struct reader *records, struct record *record)
{
	if (records->left == 0)
		return false;
	record->type = reader_u8(records);
	record->body = reader_take(records, reader_be16(records));
	return !records->overran;
}

bool records_are_whole(struct reader records)
{
	struct record record;

	while (record_next(&records, &record))
		continue;
	return !records.overran;
}

void record_write(struct writer *writer, uint8_t type, const struct writer *body)
{
	writer_u8(writer, type);
	writer_be16(writer, (uint16_t)body->length);
	writer_copy(writer, body->start, body->length);
}

struct channel channel_from_wire(struct reader *reader)
{
	uint8_t family = reader_u8(reader);
	struct channel channel = {0};

	if (family == IP_V4 || family == IP_V6) {
		channel.group = ip_read(reader, family);
		channel.source = ip_read(reader, family);
	}
	if (channel.group.family == IP_NONE || !ip_is_routable_group(&channel.group) ||
	    !ip_is_host(&channel.source))
		reader->overran = true;
	return channel;
}

void channel_to_wire(struct writer *writer, const struct channel *channel)
{
	writer_u8(writer, channel->group.family);
	ip_write(writer, &channel->group);
	ip_write(writer, &channel->source);
}

bool channel_equal(const struct channel *a, const struct channel *b)
{
	return memcmp(a, b, sizeof(*a)) == 0;
}
