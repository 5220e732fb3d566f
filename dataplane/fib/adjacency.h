/*
 * An adjacency holds the prepared headers for one next hop. All outputs to that next hop share it,
 * so a flow stays small, and a change of route or MAC rewrites one header however many flows use
 * it.
 */
#pragma once

#include "dataplane/base/descriptor.h"
#include "dataplane/port/port.h"
#include "lib/map.h"
#include "model/wire.h"

enum {
	ADJ_ETHERNET_SIZE = ETH_ADDRESSES_SIZE + VLAN_TAG_SIZE,
};

/* Immutable once published. No padding, since headers are compared as bytes. */
struct adj_header {
	/* What precedes the EtherType, aligned to the end so that one store writes it. */
	uint8_t ethernet[ADJ_ETHERNET_SIZE];
	struct descriptor descriptor;
	uint32_t port_offset;	/* in bytes, into a worker's ports */
	uint32_t mtu;		/* 0 if unresolved, so that the one size check catches that too */
	uint32_t sum;		/* the checksum of the union's bytes, to be added in */
	uint32_t ethernet_size; /* with the EtherType */
	uint16_t port;
	uint8_t problem; /* enum drop_reason */
	bool takes_chains;
	union {
		uint8_t destination[16];	/* ADJ_HOST */
		uint8_t hbh[HBH_IPV6_OVERHEAD]; /* ADJ_HBH: outer headers, per-packet fields zero */
	};
};

_Static_assert(sizeof(struct adj_header) == offsetof(struct adj_header, hbh) + HBH_IPV6_OVERHEAD &&
		       _Alignof(struct adj_header) <= _Alignof(max_align_t),
	       "it has no padding, and malloc can align it");
_Static_assert(DROP_REASON_COUNT <= UINT8_MAX, "`problem` must hold every reason");

struct adjacency {
	struct adj_key key;
	uint32_t users;
	uint32_t serial; /* picks the shard of its outputs */
	const struct adj_header *header;
};

struct adj_table {
	struct map by_key;
	const struct port_table *ports;
	struct adj_path (*resolve)(void *context, const struct adj_key *key);
	void *resolve_context;
	uint32_t last_serial;
};

void adj_table_init(struct adj_table *adjs, const struct port_table *ports,
		    const struct dataplane_setup *setup);
/* Finds or makes the adjacency; NULL if memory ran out. */
struct adjacency *adj_acquire(struct adj_table *adjs, const struct adj_key *key);
/* The last release frees it, so no worker may still see the flow that held it. */
void adj_release(struct adj_table *adjs, struct adjacency *adj);
/* Publishes a new header if the path has changed. Returns the old one to be retired, or NULL. */
void *adj_refresh(const struct adj_table *adjs, struct adjacency *adj);

static inline const struct adj_header *adj_header(const struct adjacency *adj)
{
	return __atomic_load_n(&adj->header, __ATOMIC_ACQUIRE);
}
