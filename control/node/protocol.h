/* What a tree protocol gives to the node that it runs on. */
#pragma once

#include <jansson.h>

#include "control/signalling/multihop.h"
#include "control/tree/joins.h"

struct peer;

/* A protocol's state begins with this. */
struct protocol {
	const struct protocol_ops *ops;
	struct node *node;
};

/* What a protocol has no use for, from `hear` to `peer_changed`, is NULL. */
struct protocol_ops {
	bool needs_peers;
	struct protocol *(*start)(struct node *node);
	/* Frees all, and sends nothing. */
	void (*stop)(struct protocol *protocol);

	/* One attempt. It ends, now or later, in joins_accept or joins_fail. */
	void (*join)(struct protocol *protocol, const struct join *join);
	void (*leave)(struct protocol *protocol, const struct channel *channel);
	/* Starts to look for a cheaper tree. False unless this is the root. It may be NULL. */
	bool (*rebuild)(struct protocol *protocol, const struct channel *channel);

	/* A record from a peer. Returns false if it is malformed. */
	bool (*receive)(struct protocol *protocol, struct peer *peer, struct record *record);
	/* Likewise from further away. */
	bool (*receive_multihop)(struct protocol *protocol, const struct rx_info *rx,
				 struct record record);
	void (*receive_udp)(struct protocol *protocol, const struct endpoint *from,
			    struct reader bytes);
	/* Whether it takes a routed message that is only passing, given its first record. */
	bool (*intercepts)(struct protocol *protocol, const struct rx_info *rx,
			   struct record first);
	/* After a peer has come up, and before one that has gone down is freed. */
	void (*peer_changed)(struct protocol *protocol, struct peer *peer);
	/* Ports, subnets or unicast routes. */
	void (*network_changed)(struct protocol *protocol);

	/* The first channel with state that is greater than `after`, which may be NULL. */
	const struct channel *(*next_channel)(const struct protocol *protocol,
					      const struct channel *after);
	/* Adds what it knows of the channel to an entry of tree.list. */
	void (*describe)(const struct protocol *protocol, const struct channel *channel,
			 json_t *entry);
	/* All that it holds for channels; 0 once they have gone. */
	size_t (*count_state)(const struct protocol *protocol);
	/* The router whose join a record serves, or 0. */
	uint32_t (*join_originator)(struct record record);
};

/* The high half of a record's type says whose it is: 0 for the node's own. */
#define PROTOCOL_FIRST_RECORD(protocol) (((protocol) + 1) << 4)

static inline enum tree_protocol protocol_of_record(uint8_t type)
{
	return (enum tree_protocol)MIN((unsigned)(type >> 4) - 1, (unsigned)TREE_PROTOCOL_COUNT);
}
