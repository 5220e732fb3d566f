/* Sends the protocols' packets. One whose next hop is unresolved waits up to a second. */
#pragma once

#include "control/router/router.h"

enum {
	NEIGHBOR_QUEUE_SIZE = 1024,
};

struct neighbor_queue {
	struct router *router;
	struct waiting_packet *waiting[NEIGHBOR_QUEUE_SIZE];
	size_t waiting_count;
};

void neighbor_queue_send(struct neighbor_queue *queue, uint16_t port,
			 const struct ip_address *next_hop, const uint8_t *packet, size_t length);
/* After the neighbours have changed. */
void neighbor_queue_retry(struct neighbor_queue *queue);
void neighbor_queue_free(struct neighbor_queue *queue);
