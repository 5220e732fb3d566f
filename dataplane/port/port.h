/* Ports at run time. Workers only read them. */
#pragma once

#include "dataplane/dataplane.h"
#include "dataplane/port/device.h"

struct port {
	const struct port_config *config;
	struct device *device; /* a sub-port shares its parent's */
	struct mac_address mac;
	uint16_t mtu;
	bool is_up;
	struct drop_counters *control_drops;
	uint16_t device_index; /* devices counted in order, to spread them over the workers */
	uint16_t *sub_ports;   /* by VLAN; NULL if there are none */
};

struct port_table {
	struct port *items;
	uint16_t count;
	int doorbell;				      /* as in struct device_request */
	struct device *group_filters[MAX_DPDK_PORTS]; /* those with wants_groups */
	uint16_t group_filter_count;
};

/* Call port_table_close afterwards, whatever the result. */
bool port_table_open(struct port_table *ports, const struct dataplane_setup *setup,
		     struct pools *pools, struct reclaimer *reclaimer, struct error *error);
void port_table_close(struct port_table *ports);
/* For a flow that comes, with a change of 1, or goes, with -1. */
void port_table_count_flow(const struct port_table *ports, const struct flow_match *match,
			   int change);

static inline bool port_is_sub_port(const struct port *port)
{
	return port->config->parent != PORT_NONE;
}
