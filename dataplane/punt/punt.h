/* Punting: passing frames to the control core. Each port polices each class of them. */
#pragma once

#include "dataplane/punt/punt_queues.h"
#include "dataplane/worker/worker.h"

struct punt_path {
	uint64_t transit_bits; /* punt_bit of each rule that takes transit */
	struct rte_ring *ring;
	int doorbell; /* an eventfd */
	struct punt_queues queues;
};

/* A hash into 64 bits, with which most unicast skips the rules. */
static inline uint64_t punt_bit(uint8_t ip_protocol, uint16_t udp_port)
{
	return UINT64_C(1) << (ip_protocol + udp_port) % 64;
}

bool punt_open(struct dataplane *dataplane, struct error *error);
void punt_close(struct punt_path *path);
void punt_refresh_limits(struct dataplane *dataplane);

/* The rule that an IP packet matches, whatever its destination; or NULL. */
const struct punt_rule *punt_rule_for(const struct dataplane *dataplane,
				      const struct packet *packet);
/* Punts a packet that the worker would drop for `reason`, if it is wanted. True if it took it. */
bool punt_offer(struct worker *worker, const struct packet *packet, enum drop_reason reason);
/* Punts a copy of the IP header, as PUNT_CACHE_MISS. Returns whether it could. */
bool punt_cache_miss(struct worker *worker, const struct packet *packet);
/* At the end of a burst in which worker->has_punted was set. */
void punt_ring_doorbell(struct worker *worker);
