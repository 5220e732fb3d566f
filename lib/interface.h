/* Asking Linux about a network interface. Each returns false with errno set if it cannot. */
#pragma once

#include "lib/address.h"

struct interface_state {
	unsigned index;
	unsigned mtu;
	struct mac_address mac;
	bool is_ethernet;
	bool is_enabled; /* by the administrator */
	bool is_running; /* and it has a carrier */
};

struct interface_queues {
	unsigned rx;
	unsigned tx;
	unsigned max_rx; /* that ethtool -L could give it */
};

bool interface_get(const char *name, struct interface_state *state);
/* Each is 1 if the driver does not say. */
struct interface_queues interface_get_queues(const char *name);
/* Whether the hardware takes VLAN tags off, and turning that on or off. */
bool interface_strips_vlans(const char *name);
bool interface_set_vlan_stripping(const char *name, bool strips);
