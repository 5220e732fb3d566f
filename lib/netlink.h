/* Requests to Linux's routing netlink. */
#pragma once

#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>

#include "lib/address.h"
#include "lib/error.h"

enum {
	/* Marks our routes, neighbours and addresses, so that a later start knows them. */
	PROTOCOL_RAMIFY = 212,
};

struct netlink_request {
	struct nlmsghdr header;
	uint8_t payload[240];
};

/* Returns the zeroed header of that family of messages, which follows the netlink header. */
void *netlink_begin(struct netlink_request *request, uint16_t type, uint16_t flags,
		    size_t header_size);
void netlink_put_address(struct netlink_request *request, uint16_t type,
			 const struct ip_address *address);
/*
 * Sends the request and passes each reply to `on_message`, which may be NULL. Returns 0 or an
 * errno; `error`, unless it is NULL, then has the kernel's message.
 */
int netlink_talk(struct netlink_request *request, mnl_cb_t on_message, void *context,
		 struct error *error);

/* Fills table[0] to table[max_type], with NULL for an attribute that is absent. */
void netlink_index(const void *attributes, size_t length, const struct nlattr **table,
		   uint16_t max_type);
void netlink_index_message(const struct nlmsghdr *message, size_t header_size,
			   const struct nlattr **table, uint16_t max_type);
/* IP_NONE for an attribute that is absent, or not of an address's size. */
struct ip_address netlink_address(const struct nlattr *attribute);
bool netlink_mac(const struct nlattr *attribute, struct mac_address *mac);
uint32_t netlink_u32(const struct nlattr *attribute, uint32_t if_absent);

static inline uint8_t netlink_family(const struct ip_address *address)
{
	return address->family == IP_V6 ? AF_INET6 : AF_INET;
}
