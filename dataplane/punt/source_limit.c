#include "dataplane/punt/source_limit.h"

#include "lib/util.h"

static unsigned slot_for(struct source_limit *source_limit, uint32_t id)
{
	unsigned least = 0;

	for (unsigned slot = 0; slot < SOURCE_SLOTS; slot++) {
		if (source_limit->ids[slot] == id)
			return slot;
		if (source_limit->paid_at[slot] < source_limit->paid_at[least])
			least = slot;
	}
	source_limit->ids[least] = id;
	source_limit->paid_at[least] = 0;
	return least;
}

bool source_limit_charge(struct source_limit *source_limit, uint32_t id, uint64_t now,
			 uint64_t cost, uint64_t credit)
{
	unsigned slot = slot_for(source_limit, id);
	uint64_t paid_at = MAX(source_limit->paid_at[slot], now) + cost;

	if (paid_at - now > credit)
		return false;
	source_limit->paid_at[slot] = paid_at;
	return true;
}
