/* What channel.explain observed of a channel, and the findings drawn from that. */
#pragma once

#include <jansson.h>

#include "control/router/router.h"

struct port_sample {
	uint64_t arrived;
	uint64_t left;
	bool is_output;		    /* of a flow that matches the channel */
	uint8_t ttl;		    /* of the last to arrive */
	struct drop_counters drops; /* of all traffic, during the watch */
};

struct diagnosis {
	const struct router *router;
	struct channel channel;
	double seconds;
	uint16_t arrival_port; /* of the last packet, or PORT_NONE */
	uint32_t label;	       /* the MPLS label that it arrived with, or 0 */
	struct port_sample *ports;
	/* The matching flows, with their counters' growth during the watch; or NULL. */
	const struct flow_report *label_flow;
	const struct flow_report *flow;
	json_t *findings; /* an array of {"reason", "detail", "remedy"} */
};

/* Sets is_output on the ports, and makes the findings, which the caller frees. */
void explain_diagnose(struct diagnosis *diag);

/* `reason` is the name of a drop, of a join's failure, or of a finding that is neither. */
const char *explain_advice(const char *reason);
