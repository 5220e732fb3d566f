/* SMRP's records. */
#pragma once

#include "control/node/protocol.h"
#include "control/signalling/peers.h"

enum smrp_type {
	SMRP_PROBE = PROTOCOL_FIRST_RECORD(TREE_SMRP),
	SMRP_ACK,
	SMRP_NACK,
	SMRP_PRUNE,
	SMRP_FLUSH,
	SMRP_REFRESH,
	SMRP_TYPE_END,
};

/* One attempt of one receiver. Zeros stand for none. */
struct call_id {
	uint32_t receiver;
	uint32_t sequence;
};

struct demand {
	uint64_t bandwidth_kbps;
	uint32_t max_delay_us;
	uint32_t spent_us; /* from here to the receiver */
};

/* What a tree gives at some router: the paper's m_QoS. */
struct supply {
	uint64_t bandwidth_kbps;
	uint32_t delay_us; /* from the root */
	uint8_t hops;
};

struct smrp_message {
	enum smrp_type type;
	struct channel channel;
	struct call_id call;
	/* Numbers each Ack, so that a Prune which crosses a later Ack does not undo it. */
	uint32_t grant;
	struct demand demand;	   /* Probe */
	struct supply supply;	   /* Ack */
	enum join_failure failure; /* Nack */
};

bool smrp_message_read(struct record record, struct smrp_message *message);
void smrp_message_send(struct peer *peer, const struct smrp_message *message);
