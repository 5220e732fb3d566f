/* Where a unicast prefix leads. */
#pragma once

#include "lib/address.h"

enum route_kind {
	ROUTE_ELSEWHERE, /* not by one of our ports: Linux knows what to do */
	ROUTE_LOCAL,	 /* this router */
	ROUTE_LINK,	 /* on the link of `port`, at a MAC that is not known */
	ROUTE_NEIGHBOR,	 /* the host `via`, on the link of `port` */
	ROUTE_GATEWAY,	 /* beyond the router `via` */
};

/* Compared as bytes, so it must have no padding. */
struct route_target {
	struct ip_address via;
	uint8_t kind;  /* enum route_kind */
	uint16_t port; /* PORT_NONE if unused, or if the gateway's own route decides */
};
