#include "dataplane/punt/source_limit.h"

#include "lib/util.h"

static unsigned slot_for(struct senders *senders, uint32_t id)
{
	unsigned least = 0;

	for (unsigned slot = 0; slot < SENDER_SLOTS; slot++) {
		if (senders->ids[slot] == id)
			return slot;
		if (senders->paid_at[slot] < senders->paid_at[least])
			least = slot;
	}
	senders->ids[least] = id;
	senders->paid_at[least] = 0;
	return least;
}

bool senders_charge(struct senders *senders, uint32_t id, uint64_t now, uint64_t cost,
		    uint64_t credit)
{
	unsigned slot = slot_for(senders, id);
	uint64_t paid_at = MAX(senders->paid_at[slot], now) + cost;

	if (paid_at - now > credit)
		return false;
	senders->paid_at[slot] = paid_at;
	return true;
}
