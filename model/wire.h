/* Sizes and offsets in the headers that the router forwards. */
#pragma once

enum {
	ETH_ADDRESSES_SIZE = 12,
	ETH_HEADER_SIZE = 14,
	ETH_FCS_SIZE = 4,
	ETH_MIN_PAYLOAD = 46,
	VLAN_TAG_SIZE = 4,
	VLAN_ID_MASK = 0x0fff,
};

enum {
	ETH_TYPE_IPV4 = 0x0800,
	ETH_TYPE_ARP = 0x0806,
	ETH_TYPE_VLAN = 0x8100,
	ETH_TYPE_IPV6 = 0x86dd,
	ETH_TYPE_MPLS = 0x8847,
	ETH_TYPE_MPLS_UPSTREAM = 0x8848,
	ETH_TYPE_SERVICE_VLAN = 0x88a8,
};

/* RFC 3032 section 2.1 */
enum {
	MPLS_ENTRY_SIZE = 4,
	MPLS_LABEL_SHIFT = 12,
	MPLS_CLASS_SHIFT = 9,
	MPLS_CLASS_MASK = 7,
	MPLS_BOTTOM = 0x100,
	MPLS_TTL_AT = 3,
	MPLS_MAX_DEPTH = 16,
};

/* RFC 791 */
enum {
	IPV4_TOS_AT = 1,
	IPV4_LENGTH_AT = 2,
	IPV4_FRAGMENT_AT = 6,
	IPV4_TTL_AT = 8,
	IPV4_PROTOCOL_AT = 9,
	IPV4_CHECKSUM_AT = 10,
	IPV4_SOURCE_AT = 12,
	IPV4_DESTINATION_AT = 16,
	IPV4_HEADER_SIZE = 20,
	IPV4_DONT_FRAGMENT = 0x4000,
	IPV4_MORE_FRAGMENTS = 0x2000,
	IPV4_OFFSET_MASK = 0x1fff,
	DSCP_MASK = 0xfc,
	NETWORK_CONTROL = 0xc0, /* DSCP CS6, in its byte */
};

/* RFC 8200 */
enum {
	IPV6_LENGTH_AT = 4,
	IPV6_NEXT_HEADER_AT = 6,
	IPV6_HOP_LIMIT_AT = 7,
	IPV6_SOURCE_AT = 8,
	IPV6_DESTINATION_AT = 24,
	IPV6_HEADER_SIZE = 40,
	IPV6_OFFSET_MASK = 0xfff8,
};

enum {
	UDP_DESTINATION_AT = 2,
	UDP_LENGTH_AT = 4,
	UDP_CHECKSUM_AT = 6,
	UDP_HEADER_SIZE = 8,
	TCP_CHECKSUM_AT = 16,
	ICMP_CHECKSUM_AT = 2,
};

/* Our own signalling (docs/protocols/signalling.md). It shares HBH data's port and header. */
enum {
	SIGNAL_UDP_PORT = 61784,
	CONTROLLER_UDP_PORT = 61785,
	SIGNAL_IS_AUTHENTICATED = 0x80, /* in the type */
};

enum signal_type {
	SIGNAL_LINK = 1,
	SIGNAL_ROUTED,	/* for its destination, or for the root of a source there */
	SIGNAL_HOP,	/* for the first router on the way that runs its protocol */
	SIGNAL_SERVICE, /* between a router and a controller */
};

/* HBH data, as docs/protocols/hbh.md describes it. */
enum {
	HBH_UDP_PORT = SIGNAL_UDP_PORT,
	HBH_VERSION = 1,
	HBH_TYPE_DATA = 0,
	HBH_TYPE_AT = 1,
	HBH_LENGTH_AT = 2,
	HBH_HEADER_SIZE = 4,
	HBH_IPV4_OVERHEAD = IPV4_HEADER_SIZE + UDP_HEADER_SIZE + HBH_HEADER_SIZE,
	HBH_IPV6_OVERHEAD = IPV6_HEADER_SIZE + UDP_HEADER_SIZE + HBH_HEADER_SIZE,
};
