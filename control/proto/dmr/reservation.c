/* Reservations: one for each channel and peer, however many need it. */
#include "control/proto/dmr/state.h"
#include "control/signalling/bandwidth.h"

/* No padding. */
struct reservation_key {
	struct peer_key peer;
	struct channel channel;
	uint8_t zero[2];
};

struct reservation {
	struct reservation_key key;
	uint32_t users;
	uint64_t kbps;
};

struct map dmr_reservation_map(void)
{
	return MAP_KEYED_BY(struct reservation_key);
}

static struct reservation *find(const struct dmr *dmr, const struct channel *channel,
				const struct peer *peer)
{
	return map_find(&dmr->reservations, &(struct reservation_key){peer->key, *channel, {0}});
}

bool dmr_reservation_would_fit(const struct dmr *dmr, const struct channel *channel,
			       const struct peer *peer, uint64_t kbps)
{
	const struct reservation *reservation = find(dmr, channel, peer);

	return reservation != NULL
		       ? reservation->kbps == kbps
		       : kbps <= bandwidth_available_kbps(dmr_node(dmr), (uint16_t)peer->key.port);
}

enum join_failure dmr_reserve(struct dmr *dmr, const struct channel *channel,
			      const struct peer *peer, uint64_t kbps)
{
	struct reservation *reservation = find(dmr, channel, peer);

	if (!dmr_reservation_would_fit(dmr, channel, peer, kbps))
		return JOIN_NO_BANDWIDTH;
	if (reservation == NULL) {
		reservation = map_add(&dmr->reservations,
				      &(struct reservation_key){peer->key, *channel, {0}},
				      sizeof(*reservation));
		if (reservation == NULL)
			return JOIN_STATE_LIMIT;
		reservation->kbps = kbps;
		bandwidth_reserve(dmr_node(dmr), (uint16_t)peer->key.port, kbps);
	}
	reservation->users++;
	return JOIN_FAILURE_NONE;
}

void dmr_release(struct dmr *dmr, const struct channel *channel, const struct peer *peer)
{
	struct reservation *reservation = find(dmr, channel, peer);

	if (--reservation->users > 0)
		return;
	bandwidth_release(dmr_node(dmr), (uint16_t)peer->key.port, reservation->kbps);
	map_delete(&dmr->reservations, reservation);
}

struct peer *dmr_peer_at(const struct node *node, struct link_end end)
{
	PEERS_FOREACH (peer, node) {
		if (peer->key.id == end.router &&
		    (end.address == 0 || ip_number(&peer->address) == end.address))
			return peer;
	}
	return NULL;
}
