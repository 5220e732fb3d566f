/* Making an Ethernet frame of a packet that was captured on any of the link types we know. */
#pragma once

#include "lib/address.h"

/* A frame in parts, so that the captured bytes are copied only once. */
struct link_frame {
	struct mac_address destination; /* unset where the link type has none */
	struct mac_address source;
	uint16_t type; /* EtherType; 0 for a protocol that has none */
	const uint8_t *payload;
	size_t payload_length;
};

bool link_type_is_known(int link_type);
/* Fails if the bytes end inside the link's header. */
bool link_parse(int link_type, const uint8_t *bytes, size_t length, struct link_frame *frame);
/* Takes off every VLAN tag. */
void link_untag(struct link_frame *frame);
