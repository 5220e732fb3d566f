/* What channel.explain observed of a channel, and the findings drawn from that. */
#pragma once

#include <jansson.h>

#include "control/router/router.h"

struct port_evidence {
	uint64_t arrived;
	uint64_t left;
	bool is_output;		    /* of a flow that matches the channel */
	uint8_t ttl;		    /* of the last to arrive */
	struct drop_counters drops; /* of all traffic, during the watch */
};

struct evidence {
	const struct router *router;
	struct channel channel;
	double seconds;
	uint16_t arrival_port; /* of the last packet, or PORT_NONE */
	uint32_t label;	       /* the MPLS label that it arrived with, or 0 */
	struct port_evidence *ports;
	/* The matching flows, with their counters' growth during the watch; or NULL. */
	const struct flow_report *label_flow;
	const struct flow_report *flow;
};

/* Sets is_output on the ports through which those flows send. */
void explain_find_outputs(struct evidence *evidence);
/* An array of {"reason", "detail", "remedy"}. */
json_t *explain_findings(const struct evidence *evidence);

/* `reason` is the name of a drop, of a join's failure, or of a finding that is neither. */
const char *explain_advice(const char *reason);
