/* Signalling packets on the simulated links: delay, loss, duplication and reordering. */
#pragma once

#include "bench/sim/network.h"

void wire_send(struct network *network, uint32_t arc, const uint8_t *packet, size_t length);
/* From a router to its own host, or back. */
void wire_loop_back(struct network *network, uint32_t node, const uint8_t *packet, size_t length);

/* A pcap of raw IP, in virtual time. NULL on failure. */
struct capture_file *wire_open_capture(const char *path, struct error *error);
bool wire_close_capture(struct capture_file *capture, struct error *error);
