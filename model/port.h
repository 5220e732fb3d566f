/* A port as the user describes it. Everything else refers to it by its index. */
#pragma once

#include "lib/address.h"
#include "model/bounds.h"
#include "model/channel.h"
#include "model/owner.h"

enum {
	PORT_NONE = UINT16_MAX,
	DSCP_UNSET = UINT8_MAX,
};

enum port_role {
	PORT_EDGE,
	PORT_CORE,
};

enum interface_driver {
	DRIVER_XDP,
	DRIVER_PACKET,
};

extern const char *const port_role_names[];

#define BANDWIDTH_UNLIMITED UINT64_MAX

/* What a port's link offers in the outward direction. */
struct link_quality {
	uint64_t bandwidth_kbps;
	uint32_t delay_us;
	uint32_t jitter_us;
	double loss;
	double cost;
};

struct port_config {
	char name[MAX_PORT_NAME + 1];
	char *dpdk;	 /* device arguments, or NULL */
	char *interface; /* a Linux interface, or NULL */
	enum interface_driver driver;
	char *twin;		 /* the name wanted for its TAP twin, or NULL */
	uint16_t parent;	 /* PORT_NONE unless this is a VLAN sub-port */
	uint16_t vlan;		 /* 0 unless this is a VLAN sub-port */
	uint16_t mtu;		 /* of what follows the Ethernet header and VLAN tag */
	bool is_mtu_given;	 /* if not, it follows the interface or the parent */
	uint16_t queues;	 /* 0: as many as suit the device */
	uint16_t rx_ring;	 /* descriptors in each queue; 0: the driver's choice */
	uint16_t tx_ring;	 /* likewise */
	bool wants_whole_copies; /* so that the device can use its fastest way to send */
	bool forbids_zero_copy;	 /* under driver xdp */
	uint32_t queue_us;	 /* how long a copy may wait for the device */
	uint64_t rate_kbps;	 /* 0: as fast as the device takes them */
	struct mac_address mac;	 /* unset: the device's, or the parent's */
	enum port_role role;
	bool is_upstream;
	uint32_t control_pps;
	struct link_quality link;
	uint8_t dscp;	   /* the class that its members ask of a tree; or DSCP_UNSET */
	bool asks_for_php; /* requests penultimate-hop popping for LSPs that end here */
	struct protocol_settings settings;
	struct ip_prefix *addresses;
	size_t address_count;
};

struct port_list {
	struct port_config *items;
	uint16_t count;
};

/* The index of the port with that name, or PORT_NONE. */
uint16_t port_find(const struct port_list *ports, const char *name);
bool port_name_is_valid(const char *name);
bool port_has_sub_ports(const struct port_list *ports, uint16_t index);

/* DSCP_UNSET is the lowest. */
static inline uint8_t dscp_higher(uint8_t a, uint8_t b)
{
	return (uint8_t)(a + 1) > (uint8_t)(b + 1) ? a : b;
}

/* A shared port's interface stays with Linux. Any other port is owned, and has a TAP twin. */
static inline bool port_is_shared(const struct port_config *port)
{
	return port->interface != NULL && port->driver == DRIVER_XDP;
}
