/* The records between routers and controllers. */
#pragma once

#include "control/proto/rmm/rmm.h"
#include "control/signalling/codec.h"
#include "control/signalling/session.h"

/* An outcome is JOIN_FAILURE_NONE (served), a reason for failure, or this: not known yet. */
#define OUTCOME_PENDING JOIN_FAILURE_COUNT

enum rmm_type {
	/* From a router. Its subnets and links take effect when RMM_DESCRIBED ends the list. */
	RMM_SUBNET = RMM_FIRST_RECORD,
	RMM_LINK,
	RMM_DESCRIBED,
	RMM_MEMBER,
	RMM_LEAVE,
	RMM_REPORTED, /* all its members have been sent */
	RMM_FOLLOW,   /* it wants this controller's policies */
	/* From the ingress, and on to the egress. */
	RMM_OUTCOME,
	/* From a controller. */
	RMM_POLICY,
	RMM_REVOKE,
	RMM_COMPLETE, /* all policies have been sent */
	RMM_TYPE_END,
};

/* What an egress asks for. */
struct rmm_demand {
	uint64_t bandwidth_kbps;
	uint32_t max_delay_us;
	uint8_t dscp;
};

/* Each type uses some of these fields; see message.c. */
struct rmm_message {
	enum rmm_type type;
	struct channel channel;
	uint32_t egress;
	uint32_t rendezvous;
	struct rmm_demand demand;
	enum join_failure failure;
	struct ip_prefix subnet;
	struct te_link link;
};

bool rmm_message_read(struct record record, struct rmm_message *message);
void rmm_message_send(struct session *session, const struct rmm_message *message);
void rmm_code_demand(const struct codec *codec, struct rmm_demand *demand);

/* A session's transport: its messages go in envelopes, by node_ops.send_udp. */
void rmm_transmit(struct node *node, const struct endpoint *to, struct reader body);
size_t rmm_room(const struct session *session);
enum drop_reason rmm_unwrap(const struct node *node, struct reader bytes, struct envelope *envelope,
			    struct session_message *message);

static inline const char *rmm_outcome_name(enum join_failure outcome)
{
	if (outcome == OUTCOME_PENDING)
		return "pending";
	return outcome == JOIN_FAILURE_NONE ? "served" : join_failure_name(outcome);
}

static inline bool rmm_demand_equal(const struct rmm_demand *a, const struct rmm_demand *b)
{
	return a->bandwidth_kbps == b->bandwidth_kbps && a->max_delay_us == b->max_delay_us &&
	       a->dscp == b->dscp;
}
