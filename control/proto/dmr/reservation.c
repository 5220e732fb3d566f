/* Reservations: one for each channel and peer, however many need it. */
#include "control/proto/dmr/state.h"
#include "control/signalling/bandwidth.h"

/* No padding. */
struct claim_key {
	struct peer_key peer;
	struct channel channel;
	uint8_t zero[2];
};

struct claim {
	struct claim_key key;
	uint32_t users;
	uint64_t kbps;
};

struct map dmr_claim_map(void)
{
	return MAP_KEYED_BY(struct claim_key);
}

static struct claim *find(const struct dmr *dmr, const struct channel *channel,
			  const struct peer *peer)
{
	return map_find(&dmr->claims, &(struct claim_key){peer->key, *channel, {0}});
}

bool dmr_claim_would_fit(const struct dmr *dmr, const struct channel *channel,
			 const struct peer *peer, uint64_t kbps)
{
	const struct claim *claim = find(dmr, channel, peer);

	return claim != NULL
		       ? claim->kbps == kbps
		       : kbps <= bandwidth_available_kbps(dmr_node(dmr), (uint16_t)peer->key.port);
}

enum join_failure dmr_claim(struct dmr *dmr, const struct channel *channel, const struct peer *peer,
			    uint64_t kbps)
{
	struct claim *claim = find(dmr, channel, peer);

	if (!dmr_claim_would_fit(dmr, channel, peer, kbps))
		return JOIN_NO_BANDWIDTH;
	if (claim == NULL) {
		claim = map_add(&dmr->claims, &(struct claim_key){peer->key, *channel, {0}},
				sizeof(*claim));
		if (claim == NULL)
			return JOIN_STATE_LIMIT;
		claim->kbps = kbps;
		bandwidth_reserve(dmr_node(dmr), (uint16_t)peer->key.port, kbps);
	}
	claim->users++;
	return JOIN_FAILURE_NONE;
}

void dmr_unclaim(struct dmr *dmr, const struct channel *channel, const struct peer *peer)
{
	struct claim *claim = find(dmr, channel, peer);

	if (--claim->users > 0)
		return;
	bandwidth_release(dmr_node(dmr), (uint16_t)peer->key.port, claim->kbps);
	map_delete(&dmr->claims, claim);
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
