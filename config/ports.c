#include "config/ports.h"

#include <math.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "config/sections.h"
#include "config/trees.h"
#include "lib/text.h"

bool ports_read_name(struct field field, const struct port_list *ports, uint16_t *port)
{
	const char *name = NULL;

	if (!field_string(field, &name))
		return false;
	if (name == NULL)
		return true;
	*port = port_find(ports, name);
	if (*port != PORT_NONE)
		return true;

	const char *names[MAX_PORTS + 1] = {0};

	for (uint16_t i = 0; i < ports->count; i++)
		names[i] = ports->items[i].name;

	const char *nearest = text_nearest(name, names);

	return nearest != NULL ? field_fail(field, "is not a port; did you mean \"%s\"?", nearest)
			       : field_fail(field, "is not the name of a port");
}

bool ports_read_next_hop(struct field field, uint16_t port, struct ip_address *address)
{
	if (!field_host_ip(field, address))
		return false;
	return field.value == NULL || port != PORT_NONE || !ip_is_link_local(address) ||
	       field_fail(field, "is link-local; add \"port\" to say on which link");
}

static bool read_own_name(const struct field *entry, struct port_list *ports)
{
	struct field field = field_member(entry, "name");
	const char *name = "";

	if (!field_require(entry, "name") || !field_string(field, &name))
		return false;
	if (!port_name_is_valid(name))
		return field_fail(field,
				  "is not a port name: up to %d letters, digits, '_', '.' and '-', "
				  "beginning with a letter or digit",
				  MAX_PORT_NAME);
	if (port_find(ports, name) != PORT_NONE)
		return field_fail(field, "is already the name of ports[%u]",
				  port_find(ports, name));
	snprintf(ports->items[entry->index].name, MAX_PORT_NAME + 1, "%s", name);
	return true;
}

static bool read_addresses(struct field list, struct port_config *port)
{
	if (!field_array(list, MAX_PORT_ADDRESSES, &port->address_count))
		return false;
	port->addresses = must_calloc(port->address_count, sizeof(*port->addresses));
	for (size_t i = 0; i < port->address_count; i++) {
		struct field field = field_element(&list, i);

		if (!field_prefix(field, &port->addresses[i]))
			return false;
		if (!ip_is_host(&port->addresses[i].address))
			return field_fail(field, "is not the unicast address of a host");
	}
	return true;
}

/* As Linux's dev_valid_name; '%' would ask it to pick a number. */
static bool read_interface(struct field field, char **name)
{
	if (!field_string_copy(field, name))
		return false;
	return *name == NULL ||
	       (strlen(*name) < IF_NAMESIZE && strpbrk(*name, "/:% \t\n") == NULL &&
		**name != '.') ||
	       field_fail(field,
			  "is not an interface's name: up to %d characters, with no space, '/', "
			  "':' or '%%'",
			  IF_NAMESIZE - 1);
}

static bool read_device(const struct field *entry, struct port_config *port)
{
	port->driver = DRIVER_XDP;
	if (!field_string_copy(field_member(entry, "dpdk"), &port->dpdk) ||
	    !read_interface(field_member(entry, "interface"), &port->interface) ||
	    !read_interface(field_member(entry, "twin"), &port->twin) ||
	    !field_choice(field_member(entry, "driver"), WORDS("xdp", "packet"), &port->driver) ||
	    !field_uint16(field_member(entry, "queues"), 1, MAX_WORKERS, &port->queues))
		return false;
	if (field_has(entry, "parent") + (port->dpdk != NULL) + (port->interface != NULL) > 1)
		return field_fail(*entry, "may have only one of: dpdk, interface, parent");
	return (port->interface != NULL || field_forbid(entry, "driver", "needs \"interface\"")) &&
	       (port->dpdk != NULL || field_forbid(entry, "queues", "needs \"dpdk\"")) &&
	       (!port_is_shared(port) ||
		field_forbid(entry, "twin",
			     "is not for driver xdp, which leaves the interface to Linux"));
}

static bool read_ring(const struct field *entry, const char *key, uint16_t *size)
{
	struct field field = field_member(entry, key);

	if (field_has(entry, "parent"))
		return field_forbid(entry, key, "belongs to the device; set it on the parent");
	return field_uint16(field, MIN_RING, MAX_RING, size) &&
	       ((*size & (*size - 1)) == 0 ||
		field_fail(field, "is not a power of two, such as 512, 1024 or 4096"));
}

static bool read_transmission(const struct field *entry, struct port_config *port)
{
	double queue_ms = DEFAULT_QUEUE_MS;
	double rate_mbps = 0;
	unsigned copies = 0;
	bool zero_copy = true;

	if (!field_number(field_member(entry, "queue_ms"), 0, MAX_QUEUE_MS, &queue_ms) ||
	    !field_number(field_member(entry, "rate_mbps"), 0.001, MAX_BANDWIDTH_MBPS,
			  &rate_mbps) ||
	    !field_bool(field_member(entry, "zero_copy"), &zero_copy) ||
	    !field_choice(field_member(entry, "copies"), WORDS("shared", "whole"), &copies))
		return false;
	port->queue_us = (uint32_t)llround(queue_ms * 1000);
	port->rate_kbps = (uint64_t)llround(rate_mbps * 1000);
	port->wants_whole_copies = copies != 0;
	port->forbids_zero_copy = !zero_copy;
	return (port->dpdk != NULL || field_forbid(entry, "copies", "needs \"dpdk\"")) &&
	       (port_is_shared(port) ||
		field_forbid(entry, "zero_copy", "is only for driver xdp")) &&
	       read_ring(entry, "rx_ring", &port->rx_ring) &&
	       read_ring(entry, "tx_ring", &port->tx_ring);
}

static bool read_control(const struct field *entry, struct port_config *port)
{
	port->control_pps = DEFAULT_CONTROL_PPS;
	return field_bool(field_member(entry, "upstream"), &port->is_upstream) &&
	       field_uint32(field_member(entry, "control_pps"), 1, MAX_CONTROL_PPS,
			    &port->control_pps);
}

static bool read_link(struct field field, struct link_quality *link)
{
	*link = (struct link_quality){.bandwidth_kbps = BANDWIDTH_UNLIMITED, .cost = 1};
	return field_object(field, WORDS(TREE_LINK_KEYS)) && trees_read_link(&field, link);
}

static bool read_port(const struct field *entry, struct port_list *ports)
{
	struct port_config *port = &ports->items[entry->index];

	port->role = PORT_EDGE;
	port->parent = PORT_NONE;
	port->mtu = DEFAULT_MTU;
	port->dscp = DSCP_UNSET;
	port->is_mtu_given = field_has(entry, "mtu");
	if (!sections_check_keys(*entry,
				 WORDS("name", "dpdk", "interface", "driver", "parent", "vlan",
				       "mac", "mtu", "queues", "role", "addresses", "link", "twin",
				       "upstream", "control_pps", "dscp", "queue_ms", "rate_mbps",
				       "rx_ring", "tx_ring", "copies", "zero_copy"),
				 SCOPE_PORT) ||
	    !read_own_name(entry, ports) || !read_device(entry, port) ||
	    !field_choice(field_member(entry, "role"), port_role_names, &port->role))
		return false;
	return field_unicast_mac(field_member(entry, "mac"), &port->mac) &&
	       field_uint16(field_member(entry, "mtu"), MIN_MTU, MAX_MTU, &port->mtu) &&
	       read_addresses(field_member(entry, "addresses"), port) &&
	       read_transmission(entry, port) && read_control(entry, port) &&
	       sections_read_port(entry->parent->parent, entry, port) &&
	       trees_read_dscp(field_member(entry, "dscp"), &port->dscp) &&
	       read_link(field_member(entry, "link"), &port->link);
}

/* Runs once all names are known, so that a sub-port may stand before its parent. */
static bool read_vlan(const struct field *entry, struct port_list *ports)
{
	struct port_config *port = &ports->items[entry->index];
	struct field parent_field = field_member(entry, "parent");

	if (parent_field.value == NULL)
		return field_forbid(entry, "vlan", "needs \"parent\"");
	if (!ports_read_name(parent_field, ports, &port->parent) || !field_require(entry, "vlan") ||
	    !field_uint16(field_member(entry, "vlan"), 1, MAX_VLAN, &port->vlan))
		return false;

	const struct port_config *parent = &ports->items[port->parent];
	struct field parent_entry = field_element(entry->parent, port->parent);

	if (field_has(&parent_entry, "parent"))
		return field_fail(parent_field, "is itself a sub-port; VLANs do not nest");
	if (!port->is_mtu_given)
		port->mtu = parent->mtu;
	if (!field_has(entry, "queue_ms"))
		port->queue_us = parent->queue_us;
	return port->mtu <= parent->mtu || (parent->interface != NULL && !parent->is_mtu_given) ||
	       field_fail(field_member(entry, "mtu"), "is more than the mtu of its parent, %u",
			  parent->mtu);
}

/* Device arguments begin with the device's name. */
static bool is_same_device(const char *a, const char *b)
{
	return a != NULL && b != NULL && strcspn(a, ",") == strcspn(b, ",") &&
	       strncmp(a, b, strcspn(a, ",")) == 0;
}

static bool check_unique(const struct field *entry, const struct port_list *ports)
{
	const struct port_config *port = &ports->items[entry->index];
	unsigned dpdk_count = 1;

	for (const struct port_config *other = ports->items; other < port; other++) {
		const char *clash = NULL;

		if (port->vlan != 0 && port->vlan == other->vlan && port->parent == other->parent)
			clash = "vlan";
		else if (is_same_device(port->dpdk, other->dpdk))
			clash = "dpdk";
		else if (is_same_device(port->interface, other->interface))
			clash = "interface";
		else if (is_same_device(port->twin, other->twin))
			clash = "twin";
		if (port->is_upstream && other->is_upstream)
			return field_fail(
				field_member(entry, "upstream"),
				"is set on port \"%s\" too; a proxy has one upstream port",
				other->name);
		if (clash != NULL)
			return field_fail(field_member(entry, clash),
					  "is already used by port \"%s\"", other->name);
		dpdk_count += other->dpdk != NULL;
	}
	return port->dpdk == NULL || dpdk_count <= MAX_DPDK_PORTS ||
	       field_fail(field_member(entry, "dpdk"),
			  "is past DPDK's limit of %d devices; VLAN sub-ports give up to %d ports",
			  MAX_DPDK_PORTS, MAX_PORTS);
}

bool ports_read(struct field list, struct port_list *ports)
{
	size_t count;

	if (!field_array(list, MAX_PORTS, &count))
		return false;
	if (count == 0)
		return field_fail(list, "has no port; a router needs at least one");
	ports->items = must_calloc(count, sizeof(*ports->items));
	ports->count = (uint16_t)count;
	for (size_t i = 0; i < count; i++) {
		struct field entry = field_element(&list, i);

		if (!read_port(&entry, ports))
			return false;
	}
	for (size_t i = 0; i < count; i++) {
		struct field entry = field_element(&list, i);

		if (!read_vlan(&entry, ports) || !check_unique(&entry, ports))
			return false;
	}
	return true;
}

void ports_free(struct port_list *ports)
{
	for (uint16_t i = 0; i < ports->count; i++) {
		free(ports->items[i].dpdk);
		free(ports->items[i].interface);
		free(ports->items[i].twin);
		free(ports->items[i].addresses);
		sections_free(&ports->items[i].settings, SCOPE_PORT);
	}
	free(ports->items);
	*ports = (struct port_list){0};
}
