/* Counts signalling by parsing the packets on the links, so no protocol reports on itself. */
#pragma once

#include "bench/sim/network.h"

void counters_add_packet(struct network *network, const uint8_t *packet, size_t length);
