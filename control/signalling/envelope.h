/* The UDP envelope of our own messages, and its records. See docs/protocols/signalling.md. */
#pragma once

#include "control/node/datagram.h"
#include "lib/reader.h"
#include "lib/writer.h"
#include "model/punt.h"

enum {
	SIGNAL_LINK_TTL = 255, /* so it cannot have crossed a router (RFC 5082) */
	RECORD_HEADER_SIZE = 3,
	AUTHENTICATOR_SIZE = 16,
	ENVELOPE_BUFFER_SIZE = DATAGRAM_LONGEST + 64,
};

struct envelope {
	uint8_t type; /* enum signal_type */
	uint32_t sender;
	uint16_t udp_port; /* at the far end */
	uint64_t counter;  /* grows with each message of the sender */
	struct reader body;
};

struct record {
	uint8_t type;
	struct reader body;
};

/* For all of these messages. Its group is the destination of link messages. */
extern const struct punt_rule envelope_punt_rule;

/* Checks the UDP header, the envelope and, under settings with a key, the authenticator. */
enum drop_reason envelope_read(const struct tree_settings *settings,
			       const struct datagram *datagram, struct envelope *envelope);
/* The longest body that the port can send. */
size_t envelope_room(const struct node *node, uint16_t port);
/* Puts the body in its envelope and UDP header, and makes that the payload of `datagram`. */
void envelope_seal(struct node *node, struct envelope envelope, struct datagram *datagram,
		   uint8_t udp[ENVELOPE_BUFFER_SIZE]);
/* The same two with no UDP header, for a socket. */
enum drop_reason envelope_decode(const struct tree_settings *settings,
				 const struct ip_address *source, struct reader message,
				 struct envelope *envelope);
void envelope_encode(struct node *node, const struct envelope *envelope,
		     const struct ip_address *source, struct writer *message);

/* Append or check the authenticator. It also covers `context`, which is not sent. */
void envelope_sign(const struct tree_settings *settings, struct reader context,
		   struct writer *message);
bool envelope_is_authentic(const struct tree_settings *settings, struct reader context,
			   struct reader message);
/* A nonzero hash, keyed with the node's secret, that no other router can predict. */
uint64_t envelope_keyed_hash(const struct node *node, uint64_t a, uint64_t b);

/* Returns false at the end, and sets `overran` in `records` if one is cut short. */
bool record_next(struct reader *records, struct record *record);
bool records_are_whole(struct reader records);
void record_write(struct writer *writer, uint8_t type, const struct writer *body);

/* A family, a group and a source. If they are no routable channel, `overran` is set. */
struct channel channel_from_wire(struct reader *reader);
void channel_to_wire(struct writer *writer, const struct channel *channel);
bool channel_equal(const struct channel *a, const struct channel *b);
