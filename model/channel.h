/* A channel: (S,G), or (*,G). */
#pragma once

#include "lib/address.h"

struct channel {
	struct ip_address group;
	struct ip_address source; /* IP_NONE for any */
};
