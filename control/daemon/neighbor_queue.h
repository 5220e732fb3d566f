/* The protocols' packets on their way to the wire. One waits briefly for its next hop's MAC. */
#pragma once

#include "control/router/router.h"

enum {
	SENDING_MOST_WAITING = 1024,
};

struct sending {
	struct router *router;
	struct waiting_packet *waiting[SENDING_MOST_WAITING];
	size_t waiting_count;
};

void sending_send(struct sending *sending, uint16_t port, const struct ip_address *next_hop,
		  const uint8_t *packet, size_t length);
/* After the neighbours have changed. */
void sending_retry(struct sending *sending);
void sending_free(struct sending *sending);
