/* Every reason for which a packet or a copy is lost. */
#pragma once

enum drop_reason {
	DROP_NONE,
	/* The whole packet. */
	DROP_RX_QUEUE_FULL,
	DROP_RX_ERROR,
	DROP_RX_DEVICE,
	DROP_TRUNCATED,
	DROP_FRAME_TOO_LONG,
	DROP_UNKNOWN_VLAN,
	DROP_OTHER_MAC,
	DROP_UNKNOWN_PROTOCOL,
	DROP_BAD_IP_HEADER,
	DROP_BAD_IP_CHECKSUM,
	DROP_BAD_SOURCE,
	DROP_BAD_DESTINATION,
	DROP_BAD_LABEL_STACK,
	DROP_BAD_HBH_DATA,
	DROP_LINK_LOCAL_GROUP,
	DROP_FOR_HOST,
	DROP_NO_FLOW,
	DROP_WRONG_PORT,
	DROP_TTL_EXPIRED,
	DROP_NO_OUTPUTS,
	DROP_FOREIGN_SOURCE,
	DROP_RATE_LIMITED,
	DROP_POLICED,
	/* One copy. */
	DROP_NO_ROUTE,
	DROP_NO_NEIGHBOR,
	DROP_NO_SOURCE_ADDRESS,
	DROP_MTU_EXCEEDED,
	DROP_WRONG_PAYLOAD,
	DROP_ARRIVAL_PORT,
	DROP_NO_MBUF,
	DROP_TX_QUEUE_FULL,
	DROP_TX_DEVICE,
	DROP_LINK_DOWN,
	/* A protocol's message, or a part of one. */
	DROP_BAD_MESSAGE,
	DROP_BAD_CHECKSUM,
	DROP_NOT_FROM_LINK,
	DROP_NO_ROUTER_ALERT,
	DROP_WRONG_VERSION,
	DROP_SSM_WITHOUT_SOURCE,
	DROP_GROUP_NOT_ALLOWED,
	DROP_STATE_LIMIT,
	DROP_EDGE_PORT,
	DROP_BAD_AUTHENTICATOR,
	DROP_REPLAYED,
	DROP_CLOCKS_DIFFER,
	DROP_RECEIVER_NOT_ALLOWED,
	DROP_REASON_COUNT,
};

/* The name in JSON, such as "ttl_expired". */
const char *drop_name(enum drop_reason reason);
/* A phrase for people: what happened and, where there is one, the remedy. */
const char *drop_meaning(enum drop_reason reason);
/* DROP_NONE for a name that this version does not know. */
enum drop_reason drop_find(const char *name);
