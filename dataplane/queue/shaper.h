/*
 * Keeping a port to its rate_mbps. The rate is the whole port's, so its clock is the one thing that
 * workers write in common: once for each burst, and only on a port that has a rate.
 */
#pragma once

#include "dataplane/base/frame_tag.h"

enum {
	/* How much of its time a port may make up for, after a pause or a late worker. */
	SHAPER_BURST_NS = 2000000,
	/* Each priority may run this far ahead of the one below, and so wins on any worker. */
	SHAPER_LEAD_NS = 500000,
	NS_FOR_A_BYTE_AT_1_KBPS = 8000000,
};

struct shaper {
	uint64_t rate_kbps;  /* 0 if there is none */
	uint64_t free_at_ns; /* when all that was sent will have left at that rate */
};

/* A frame may go, whatever its length, for as long as this is not used up. */
static inline int64_t shaper_allowance_bytes(const struct shaper *shaper, enum tx_priority priority,
					     uint64_t now_ns)
{
	uint64_t rate_kbps = __atomic_load_n(&shaper->rate_kbps, __ATOMIC_RELAXED);
	int64_t idle_ns =
		(int64_t)(now_ns - __atomic_load_n(&shaper->free_at_ns, __ATOMIC_RELAXED));
	int64_t usable_ns = RTE_MIN(idle_ns, SHAPER_BURST_NS) + (int64_t)priority * SHAPER_LEAD_NS;

	if (rate_kbps == 0)
		return INT64_MAX;
	return usable_ns < 0 ? 0 : 1 + (int64_t)(usable_ns * rate_kbps / NS_FOR_A_BYTE_AT_1_KBPS);
}

static inline void shaper_charge(struct shaper *shaper, uint64_t bytes, uint64_t now_ns)
{
	uint64_t rate_kbps = __atomic_load_n(&shaper->rate_kbps, __ATOMIC_RELAXED);

	if (rate_kbps == 0 || bytes == 0)
		return;

	uint64_t cost_ns = (bytes * NS_FOR_A_BYTE_AT_1_KBPS + rate_kbps - 1) / rate_kbps;
	uint64_t earliest_ns = now_ns - SHAPER_BURST_NS;
	uint64_t old_ns = __atomic_load_n(&shaper->free_at_ns, __ATOMIC_RELAXED);

	while (!__atomic_compare_exchange_n(&shaper->free_at_ns, &old_ns,
					    RTE_MAX(old_ns, earliest_ns) + cost_ns, true,
					    __ATOMIC_RELAXED, __ATOMIC_RELAXED))
		continue;
}

/* For the control core. */
static inline void shaper_set_rate(struct shaper *shaper, uint64_t rate_kbps)
{
	if (__atomic_exchange_n(&shaper->rate_kbps, rate_kbps, __ATOMIC_RELAXED) != rate_kbps)
		__atomic_store_n(&shaper->free_at_ns, 0, __ATOMIC_RELAXED);
}
