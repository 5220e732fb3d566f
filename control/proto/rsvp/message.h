/* RSVP's messages and objects: RFCs 2205, 2210, 2961, 3209 and 4875. */
#pragma once

#include "control/node/datagram.h"
#include "lib/reader.h"
#include "lib/writer.h"
#include "model/wire.h"

enum rsvp_type {
	RSVP_PATH = 1,
	RSVP_RESV,
	RSVP_PATH_ERR,
	RSVP_RESV_ERR,
	RSVP_PATH_TEAR,
	RSVP_RESV_TEAR,
	RSVP_RESV_CONF,
	RSVP_BUNDLE = 12,
	RSVP_ACK,
	RSVP_SREFRESH = 15,
	RSVP_HELLO = 20,
};

enum rsvp_class {
	CLASS_NULL = 0,
	CLASS_SESSION = 1,
	CLASS_HOP = 3, /* RSVP_HOP */
	CLASS_TIME_VALUES = 5,
	CLASS_ERROR = 6, /* ERROR_SPEC */
	CLASS_SCOPE = 7,
	CLASS_STYLE = 8,
	CLASS_FLOWSPEC = 9,
	CLASS_FILTER = 10, /* FILTER_SPEC */
	CLASS_SENDER = 11, /* SENDER_TEMPLATE */
	CLASS_TSPEC = 12,  /* SENDER_TSPEC */
	CLASS_ADSPEC = 13,
	CLASS_POLICY = 14,  /* POLICY_DATA */
	CLASS_CONFIRM = 15, /* RESV_CONFIRM */
	CLASS_LABEL = 16,
	CLASS_LABEL_REQUEST = 19,
	CLASS_ERO = 20, /* EXPLICIT_ROUTE */
	CLASS_RRO = 21, /* RECORD_ROUTE */
	CLASS_HELLO = 22,
	CLASS_MESSAGE_ID = 23,
	CLASS_ACK = 24,	       /* MESSAGE_ID_ACK and MESSAGE_ID_NACK */
	CLASS_ID_LIST = 25,    /* MESSAGE_ID_LIST */
	CLASS_S2L = 50,	       /* S2L_SUB_LSP */
	CLASS_SERO = 200,      /* SECONDARY_EXPLICIT_ROUTE */
	CLASS_SRRO = 201,      /* SECONDARY_RECORD_ROUTE */
	CLASS_ATTRIBUTE = 207, /* SESSION_ATTRIBUTE */
	CLASS_PRIVATE = 252,   /* a vendor's, which others pass on (RFC 3936 section 2.2) */
};

/* C-Types. Where a class has only one that we know, it is TYPE_PLAIN. */
enum {
	TYPE_PLAIN = 1,
	TYPE_INTSERV = 2,
	TYPE_SECONDARY = 2,
	TYPE_HELLO_ACK = 2,
	TYPE_NACK = 2,
	TYPE_TUNNEL = 7,
	TYPE_P2MP_SENDER = 12,
	TYPE_P2MP_SESSION = 13,
	/* Of CLASS_PRIVATE. */
	TYPE_OPAQUE = 1,
	TYPE_OPAQUE_REPLY,
	TYPE_FINAL,
};

enum {
	RSVP_HEADER_SIZE = 8,
	RSVP_OBJECT_HEADER_SIZE = 4,
	RSVP_ID_OBJECT_SIZE = 12,
	RSVP_FIRST_TTL = 255,
	RSVP_MAX_LEAVES = 512, /* in a message */
	/* Ramify has no enterprise number. This is the one for examples (RFC 5612). */
	RSVP_ENTERPRISE = 32473,

	FLAG_REDUCES_REFRESH = 0x01, /* of the header */
	FLAG_ACK_DESIRED = 0x01,     /* of MESSAGE_ID */
	FLAG_RECORD_LABELS = 0x02,   /* of SESSION_ATTRIBUTE */
	FLAG_SHARED_EXPLICIT = 0x04, /* likewise */
	STYLE_FIXED_FILTER = 0x0a,
	STYLE_SHARED_EXPLICIT = 0x12,
	PARAMETER_TOKEN_BUCKET = 127, /* RFC 2210 section 3.1 */
	SUBOBJECT_IPV4 = 1,
	SUBOBJECT_LABEL = 3,
	SUBOBJECT_IS_LOOSE = 0x80,
	SUBOBJECT_SIZE = 8, /* of those two */
};

/* An error code and its value, as one number. */
#define RSVP_ERROR(code, value) ((code) << 16 | (value))

enum rsvp_error {
	ERROR_NONE = 0,
	ERROR_NO_BANDWIDTH = RSVP_ERROR(1, 2),
	ERROR_PREEMPTED = RSVP_ERROR(2, 5),
	ERROR_NO_PATH = RSVP_ERROR(3, 0),
	ERROR_NO_SENDER = RSVP_ERROR(4, 0),
	ERROR_UNKNOWN_STYLE = RSVP_ERROR(6, 0),
	ERROR_UNKNOWN_CLASS = RSVP_ERROR(13, 0), /* the value is the class and the C-Type */
	ERROR_UNKNOWN_TYPE = RSVP_ERROR(14, 0),	 /* likewise */
	ERROR_BAD_TSPEC = RSVP_ERROR(21, 4),
	ERROR_SYSTEM = RSVP_ERROR(23, 0),
	ERROR_BAD_ERO = RSVP_ERROR(24, 1),
	ERROR_BAD_STRICT_NODE,
	ERROR_BAD_LOOSE_NODE,
	ERROR_BAD_FIRST_HOP,
	ERROR_NO_ROUTE,
	ERROR_BAD_LABEL,
	ERROR_LOOP,
	ERROR_NOT_ADJACENT,
	ERROR_NO_LABEL_LEFT,
	ERROR_BAD_L3PID,
	ERROR_REMERGE = RSVP_ERROR(24, 25),
	ERROR_REMERGE_MISMATCH,
	ERROR_ERO_REMERGES,
	ERROR_NOTICE = RSVP_ERROR(25, 0),
};

/* A phrase for the operator. */
const char *rsvp_error_meaning(uint32_t error);

/* No padding. */
struct rsvp_session {
	uint32_t id; /* the egress, or the P2MP ID */
	uint32_t extended_id;
	uint16_t tunnel_id; /* or a port, in a session of plain RSVP */
	uint16_t type;
};

/* Identifies one Path of a P2MP LSP (RFC 4875 section 4.3); else zeros. No padding. */
struct sub_group {
	uint32_t originator;
	uint32_t id;
};

struct rsvp_sender {
	uint32_t address;
	uint32_t lsp_id;
	struct sub_group sub_group;
};

struct rsvp_error_spec {
	uint32_t node;
	uint8_t flags;
	uint32_t error;
};

/* RFC 2210 section 3.1, in bytes and seconds. */
struct token_bucket {
	float rate;
	float size;
	float peak_rate;
	uint32_t min_policed_unit;
	uint32_t max_packet_size;
};

struct message_id {
	uint8_t flags;
	uint32_t epoch;
	uint32_t id;
};

struct rsvp_object {
	uint8_t class;
	uint8_t type;
	struct reader body;
};

/* A parsed message. Of an object that repeats, it has the first; the rest are in `objects`. */
struct rsvp_message {
	uint8_t type; /* enum rsvp_type */
	uint8_t flags;
	uint8_t ttl;
	struct reader objects;
	struct reader state; /* `objects` without the leading MESSAGE_ID and acknowledgements */
	uint64_t classes[4]; /* a bit for each class that is present */
	uint32_t refusal;    /* the error to answer with, if some object is not acceptable */

	struct message_id id;
	struct rsvp_session session;
	uint32_t hop;
	uint32_t lih; /* logical interface handle */
	uint32_t refresh_ms;
	struct rsvp_error_spec error;
	uint32_t style;
	uint32_t confirm_to;
	struct rsvp_sender sender;   /* SENDER_TEMPLATE or FILTER_SPEC */
	struct token_bucket traffic; /* SENDER_TSPEC or FLOWSPEC */
	uint32_t label;
	uint16_t l3pid;
	uint8_t setup_priority;
	uint8_t hold_priority;
	uint8_t attribute_flags;
	struct reader name;
	struct reader ero;
	struct reader rro;
	size_t s2l_count;
	bool is_hello_ack;
	uint32_t src_instance;
	uint32_t dst_instance;
};

static inline bool rsvp_has(const struct rsvp_message *message, enum rsvp_class class)
{
	return message->classes[class / 64] >> class % 64 & 1;
}

static inline bool rsvp_is_p2mp(const struct rsvp_session *session)
{
	return session->type == TYPE_P2MP_SESSION;
}

/* message_read.c */
/* Takes one message off `bytes`. A Bundle's `objects` are its sub-messages, not yet parsed. */
enum drop_reason rsvp_read(struct reader *bytes, struct rsvp_message *message);
/* Parses objects that are known to be well formed, such as a PSB's. */
struct rsvp_message rsvp_reread(uint8_t type, struct reader objects);
/* Whether it has all the objects that its type needs. */
bool rsvp_is_complete(const struct rsvp_message *message);
bool rsvp_next_object(struct reader *objects, struct rsvp_object *object);
/* Whether a router must forward the object unexamined (RFC 2205 section 3.10). */
bool rsvp_is_forwarded(const struct rsvp_object *object);
/* The body of our private object of that type, after the enterprise number. */
bool rsvp_find_private(struct reader objects, uint8_t type, struct reader *body);
struct message_id rsvp_read_id(struct reader *body);
uint64_t rsvp_rate_kbps(const struct token_bucket *traffic);

/* A FILTER_SPEC in a Resv, and the objects up to the next: its LABEL, RRO and S2L list. */
struct rsvp_filter_spec {
	struct rsvp_sender sender;
	struct reader objects;
};

bool rsvp_next_filter_spec(struct reader *objects, struct rsvp_filter_spec *filter);

/* An S2L sub-LSP descriptor: a leaf, and its ERO, SERO, RRO or SRRO. */
struct rsvp_s2l {
	uint32_t address; /* 0 if a tear has cleared it */
	struct reader route;
};

/* Pass the ERO or the RRO for the first leaf, and NULL for the others. */
bool rsvp_next_s2l(struct reader *objects, const struct reader *first_route, struct rsvp_s2l *leaf);
bool rsvp_has_s2l(struct reader objects, uint32_t address);
bool rsvp_next_subobject(struct reader *route, struct reader *subobject);
/* Returns false for one that is not an IPv4 prefix. */
bool rsvp_subobject_prefix(struct reader subobject, struct ip_prefix *prefix);

/* message_write.c */
/* What a message's common header and IP header are to say. */
struct rsvp_header {
	uint8_t type;
	uint8_t ttl;
	/* IP addresses, for a message with Router Alert. Zeros: the two ends of the link. */
	uint32_t from;
	uint32_t to;
};

/* A message being written. Its MESSAGE_ID is added when it is sent. */
struct rsvp_builder {
	struct rsvp_header header;
	struct writer objects;
	uint8_t bytes[DATAGRAM_LONGEST];
};

/* `port` may be PORT_NONE, for a message that crosses no link. */
void rsvp_begin(struct rsvp_builder *builder, uint8_t type, const struct node *node, uint16_t port);
/* `id` may be NULL. */
void rsvp_write_message(struct writer *out, struct rsvp_header header, const struct message_id *id,
			struct reader objects);

/* Returns what rsvp_end_object needs. */
size_t rsvp_begin_object(struct writer *out, enum rsvp_class class, uint8_t type);
void rsvp_end_object(struct writer *out, size_t start);
void rsvp_put_object(struct writer *out, const struct rsvp_object *object);
void rsvp_put_number(struct writer *out, enum rsvp_class class, uint32_t number);
void rsvp_put_pair(struct writer *out, enum rsvp_class class, uint8_t type, uint32_t first,
		   uint32_t second);
void rsvp_put_session(struct writer *out, const struct rsvp_session *session);
/* CLASS_SENDER or CLASS_FILTER */
void rsvp_put_sender(struct writer *out, enum rsvp_class class, const struct rsvp_session *session,
		     const struct rsvp_sender *sender);
/* CLASS_TSPEC or CLASS_FLOWSPEC */
void rsvp_put_traffic(struct writer *out, enum rsvp_class class,
		      const struct token_bucket *traffic);
void rsvp_put_error(struct writer *out, const struct rsvp_error_spec *error);
void rsvp_put_attribute(struct writer *out, uint8_t setup_priority, uint8_t hold_priority,
			uint8_t flags, const char *name);
void rsvp_put_private(struct writer *out, uint8_t type, struct reader body);
void rsvp_put_hop_subobject(struct writer *out, uint32_t address, bool is_loose);
/* Copies the ADSPEC from `objects`, or makes one, and adds the port's link to its values. */
void rsvp_put_adspec(struct writer *out, struct reader objects, const struct node_port *port);
void rsvp_copy_class(struct writer *out, struct reader objects, enum rsvp_class class);
void rsvp_copy_forwarded(struct writer *out, struct reader objects);
/* For a tear: zeroes the leaves that `listed` names. True if it names some, and others remain. */
bool rsvp_clear_s2ls(uint8_t *objects, size_t length, struct reader listed);

static inline struct reader rsvp_written(const struct writer *writer)
{
	return reader_over(writer->start, writer->length);
}
