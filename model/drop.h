/* Every reason for which a packet or a copy is lost. */
#pragma once

enum drop_reason {
	DROP_NONE,
	/* The whole packet. */
	DROP_RX_QUEUE_FULL,
	DROP_RX_ERROR,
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
	/* One copy. */
	DROP_NO_ROUTE,
	DROP_NO_NEIGHBOR,
	DROP_NO_SOURCE_ADDRESS,
	DROP_MTU_EXCEEDED,
	DROP_WRONG_PAYLOAD,
	DROP_ARRIVAL_PORT,
	DROP_NO_MBUF,
	DROP_TX_QUEUE_FULL,
	DROP_REASON_COUNT,
};

/* The name in JSON, such as "ttl_expired". */
const char *drop_name(enum drop_reason reason);
/* A phrase for people: what happened and, where there is one, the remedy. */
const char *drop_meaning(enum drop_reason reason);
/* DROP_NONE for a name that this version does not know. */
enum drop_reason drop_find(const char *name);
