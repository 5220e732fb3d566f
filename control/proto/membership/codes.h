/* Message types, and the floating-point codes of Max Resp Code and QQIC. */
#pragma once

#include "lib/timer.h"
#include "lib/util.h"

enum {
	IGMP_QUERY = 0x11,
	IGMP_V1_REPORT = 0x12,
	IGMP_V2_REPORT = 0x16,
	IGMP_LEAVE = 0x17,
	IGMP_V3_REPORT = 0x22,
	MLD_QUERY = 130,
	MLD_REPORT = 131,
	MLD_DONE = 132,
	MLD_V2_REPORT = 143,
	/* The last bytes of the well-known groups, in both families. */
	ALL_HOSTS = 1,
	ALL_ROUTERS = 2,
	ALL_V3_ROUTERS = 0x16,
	QUERY_SUPPRESS = 0x08,
	QUERY_ROBUSTNESS_MASK = 0x07,
	IGMP_TIME_UNIT_US = 100000,
	/* Bits in the mantissa (RFC 3376 section 4.1.1, RFC 3810 section 5.1.3). */
	SHORT_CODE = 4,
	LONG_CODE = 12,
};

static inline uint64_t code_to_value(uint16_t code, unsigned bits)
{
	if (code < 8U << bits)
		return code;
	return (uint64_t)((code & ((1U << bits) - 1)) | 1U << bits) << ((code >> bits & 7) + 3);
}

/* Rounds down. */
static inline uint16_t code_from_value(uint64_t value, unsigned bits)
{
	unsigned exponent = 0;

	if (value < 8U << bits)
		return (uint16_t)value;
	value = MIN(value, code_to_value((uint16_t)((16U << bits) - 1), bits));
	while (value >> (exponent + 3) >= 2U << bits)
		exponent++;
	return (uint16_t)((8 | exponent) << bits | (value >> (exponent + 3) & ((1U << bits) - 1)));
}
