/* Signalling packets on the simulated links: delay, loss, duplication and reordering. */
#pragma once

#include "bench/sim/network.h"

/* Out of a core port. On a LAN, a packet to a group reaches every other router. */
void wire_send(struct sim_router *router, uint16_t port, const struct ip_address *next_hop,
	       const uint8_t *packet, size_t length);
/* From a router to its own host, or back. */
void wire_loop_back(struct network *network, uint32_t node, const uint8_t *packet, size_t length);

/* A pcap of raw IP, in virtual time. NULL on failure. */
struct capture_file *wire_open_capture(const char *path, struct error *error);
bool wire_close_capture(struct capture_file *capture, struct error *error);
