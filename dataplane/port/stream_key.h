/* The bytes by which frames are spread over the workers. A stream's fragments have them too. */
#pragma once

#include <stdint.h>

#include "model/wire.h"

static const struct stream_key {
	uint16_t ethertype;
	uint8_t at;	      /* from the end of the Ethernet header */
	uint8_t size;	      /* a multiple of four */
	uint8_t ignored_bits; /* at the end of each four bytes */
} stream_keys[] = {
	{ETH_TYPE_MPLS, 0, MPLS_ENTRY_SIZE, MPLS_LABEL_SHIFT}, /* the top label */
	{ETH_TYPE_MPLS_UPSTREAM, 0, MPLS_ENTRY_SIZE, MPLS_LABEL_SHIFT},
	{ETH_TYPE_IPV4, IPV4_SOURCE_AT, 8, 0}, /* the two addresses */
	{ETH_TYPE_IPV6, IPV6_SOURCE_AT, 32, 0},
};

enum {
	STREAM_KEYS_OF_LABELS = 2, /* they come first */
};
