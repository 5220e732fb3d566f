/* A protocol's state machine: the events that its node gives it. */
#pragma once

#include <jansson.h>

#include "control/node/datagram.h"
#include "lib/map.h"

struct peer;
struct record;
struct rx_info;

/* A protocol that runs on a node. Its own state begins with this. */
struct proto {
	const struct protocol_ops *ops;
	struct node *node;
	const struct map *channels; /* its state by struct channel, for tree.list; or NULL */
};

/* Whether the hosts on a port want a channel, and whether they get it from this router. */
enum member_status {
	MEMBERS_NONE,
	MEMBERS_OF_OTHER_SOURCES,
	MEMBERS_LEFT_TO_OTHERS, /* they want it, but another router forwards to them */
	MEMBERS_SERVED,
};

/*
 * Each protocol has `size`, `start` and `stop`. One that builds trees also has `join`, `leave` and
 * `describe`. The others may be NULL.
 */
struct protocol_ops {
	bool needs_peers;
	size_t size; /* of its state, which `start` finds as zeros but for `ops` and `node` */
	void (*start)(struct proto *protocol);
	/* Frees what its state points to. Its flows stay until the dataplane is closed. */
	void (*stop)(struct proto *protocol);

	/* One attempt. It ends, now or later, in joins_accept or joins_fail. */
	void (*join)(struct proto *protocol, const struct join *join);
	void (*leave)(struct proto *protocol, const struct channel *channel);
	/* Starts to look for a cheaper tree. False unless this is the root. */
	bool (*rebuild)(struct proto *protocol, const struct channel *channel);

	/* An IP packet of its own, outside Ramify's signalling. */
	void (*receive_packet)(struct proto *protocol, uint16_t port,
			       const struct datagram *datagram);
	/* A record from a peer. Returns false if it is malformed. */
	bool (*receive)(struct proto *protocol, struct peer *peer, struct record *record);
	/* The same from a router that is not a neighbour. */
	bool (*receive_multihop)(struct proto *protocol, const struct rx_info *rx,
				 struct record record);
	void (*receive_udp)(struct proto *protocol, const struct endpoint *from,
			    struct reader bytes);
	/* Whether it takes a routed message that is only passing, given its first record. */
	bool (*intercepts)(struct proto *protocol, const struct rx_info *rx, struct record first);
	/* After a peer has come up, and before one that has gone down is freed. */
	void (*peer_changed)(struct proto *protocol, struct peer *peer);
	/* A port's link or addresses. network_changed follows. */
	void (*port_changed)(struct proto *protocol, uint16_t port);
	/* Ports, subnets or unicast routes. */
	void (*network_changed)(struct proto *protocol);

	/* After a reload. It adds to `changed` the keys whose change the file does not show. */
	void (*reconfigure)(struct proto *protocol, const struct config *before, json_t *changed);
	/* Writes what its methods have changed into the running configuration. */
	void (*save)(const struct proto *protocol, json_t *document);
	/* That configuration has become the file. */
	void (*saved)(struct proto *protocol);

	/* For `why`. */
	enum member_status (*member_status)(const struct proto *protocol, uint16_t port,
					    const struct channel *channel);
	/* Adds what it knows of the channel to an entry of tree.list. */
	void (*describe)(const struct proto *protocol, const struct channel *channel,
			 json_t *entry);
	/* How many objects it holds for channels. The simulator checks that none leak. */
	size_t (*count_state)(const struct proto *protocol);
	/* The router whose join a record serves, or 0. */
	uint32_t (*join_originator)(struct record record);
};

/* Those that run on the node, in the order of their owners. */
#define PROTO_FOREACH(item, node)                                                                  \
	for (struct proto *const *at_ = (node)->protocols, *(item);                                \
	     at_ < (node)->protocols + FLOW_OWNER_COUNT; at_++)                                    \
		if (((item) = *at_) != NULL)

/* Whose that record type is, or NULL if it is the node's own or nobody's. */
static inline const struct protocol *protocol_of_record(uint8_t type)
{
	PROTOCOL_FOREACH (protocol) {
		if (protocol->first_record != 0 && protocol->first_record == (type & 0xf0))
			return protocol;
	}
	return NULL;
}

/* The same, and NULL too if that protocol does not run on the node. */
static inline struct proto *proto_of_record(const struct node *node, uint8_t type)
{
	const struct protocol *protocol = protocol_of_record(type);

	return protocol != NULL ? node->protocols[protocol->owner] : NULL;
}
