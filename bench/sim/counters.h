/* Counting what crosses the links, from the bytes themselves, so that no protocol keeps its own
 * score. */
#pragma once

#include "bench/sim/network.h"

void census_count(struct network *network, const uint8_t *packet, size_t length);
