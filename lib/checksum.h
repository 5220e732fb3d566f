/*
 * The Internet checksum (RFC 1071). Words are summed as they lie in memory, so a result is stored
 * with store16, unswapped. A "sum" is unfolded: add more to it freely, then fold it once.
 */
#pragma once

#include "lib/bytes.h"

static inline uint64_t checksum_sum(const uint8_t *bytes, size_t length)
{
	uint64_t sum = 0;

#pragma GCC unroll 8
	for (; length >= 4; length -= 4, bytes += 4)
		sum += load32(bytes);
	if (length & 2)
		sum += load16(bytes);
	if (length & 1)
		sum += htobe16((uint16_t)(bytes[length - 1] << 8));
	return sum;
}

static inline uint16_t checksum_fold(uint64_t sum)
{
	uint32_t low = (uint32_t)sum;
	uint32_t half = low + (uint32_t)(sum >> 32);

	half += half < low;
	/* Adding its own rotation leaves both halves' sum, carry included, in the top half. */
	return (uint16_t)((half + (half << 16 | half >> 16)) >> 16);
}

static inline uint16_t checksum_finish(uint64_t sum)
{
	return (uint16_t)~checksum_fold(sum);
}

/* What to add to a sum to take `sum` out of it. */
static inline uint16_t checksum_negate(uint64_t sum)
{
	return checksum_finish(sum);
}

/* The checksum after the words under it changed by `difference` (RFC 1624 equation 3). */
static inline uint16_t checksum_adjust(uint16_t checksum, uint64_t difference)
{
	return checksum_finish((uint16_t)~checksum + difference);
}

/* In UDP, zero means "no checksum", so a computed zero is sent as all ones (RFC 768). */
static inline uint16_t checksum_for_udp(uint16_t checksum)
{
	return checksum == 0 ? 0xffff : checksum;
}
