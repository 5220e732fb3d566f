/* SMRP's messages. */
#pragma once

#include "control/proto/smrp/smrp.h"
#include "control/signalling/peers.h"

enum smrp_type {
	SMRP_PROBE = SMRP_FIRST_RECORD,
	SMRP_ACK,
	SMRP_NACK,
	SMRP_PRUNE,
	SMRP_FLUSH,
	SMRP_REFRESH,
	SMRP_TYPE_END,
};

/* The paper's Call_ID: one join attempt of one receiver. All zeros means none. */
struct smrp_call_id {
	uint32_t receiver;
	uint32_t sequence;
};

struct smrp_constraints {
	uint64_t bandwidth_kbps;
	uint32_t max_delay_us;
	uint32_t accumulated_us; /* the delay from here to the receiver */
};

/* The path from the root to some router. With the tree's bandwidth, it is the paper's m_QoS. */
struct smrp_metrics {
	uint32_t delay_us; /* from the root */
	uint8_t hops;
};

struct smrp_message {
	enum smrp_type type;
	struct channel channel;
	struct smrp_call_id call;
	/* Each Ack has a new one, so a Prune that crosses a later Ack does not undo that Ack. */
	uint32_t branch_id;
	struct smrp_constraints constraints; /* Probe */
	uint64_t bandwidth_kbps;	     /* Ack: of the tree */
	struct smrp_metrics metrics;	     /* Ack */
	enum join_failure failure;	     /* Nack */
};

bool smrp_message_read(struct record record, struct smrp_message *message);
void smrp_message_send(struct peer *peer, const struct smrp_message *message);
