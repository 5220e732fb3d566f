#include "control/tree/reservation.h"

#include "control/signalling/bandwidth.h"

struct reservation {
	struct reservation_key key;
	uint32_t users;
	uint64_t kbps;
};

static struct reservation_key key_of(const struct channel *channel, struct tree_link link)
{
	return (struct reservation_key){*channel, link.port,
					link.peer != NULL ? link.peer->key.id : 0};
}

bool reservation_fits(const struct tree_table *table, const struct channel *channel,
		      struct tree_link link, uint64_t kbps)
{
	struct reservation_key key = key_of(channel, link);
	const struct reservation *reservation = map_find(&table->reservations, &key);

	return reservation != NULL ? reservation->kbps == kbps
				   : kbps <= bandwidth_available_kbps(table->node, link.port);
}

enum join_failure reservation_add(struct tree_table *table, const struct channel *channel,
				  struct tree_link link, uint64_t kbps)
{
	struct reservation_key key = key_of(channel, link);
	struct reservation *reservation = map_find(&table->reservations, &key);

	if (!reservation_fits(table, channel, link, kbps))
		return JOIN_NO_BANDWIDTH;
	if (reservation == NULL) {
		reservation = map_add(&table->reservations, &key, sizeof(*reservation));
		if (reservation == NULL)
			return JOIN_STATE_LIMIT;
		reservation->kbps = kbps;
		bandwidth_reserve(table->node, link.port, kbps);
	}
	reservation->users++;
	return JOIN_FAILURE_NONE;
}

void reservation_release(struct tree_table *table, const struct channel *channel,
			 struct tree_link link)
{
	struct reservation_key key = key_of(channel, link);
	struct reservation *reservation = map_find(&table->reservations, &key);

	if (--reservation->users > 0)
		return;
	bandwidth_release(table->node, link.port, reservation->kbps);
	map_delete(&table->reservations, reservation);
}
