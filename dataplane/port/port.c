#include "dataplane/port/port.h"

#include <sys/eventfd.h>

#include "dataplane/port/ethdev/ethdev.h"
#include "dataplane/port/linux/drivers.h"
#include "dataplane/state.h"
#include "model/wire.h"

static struct device *open_interface(const struct device_request *request, struct error *error)
{
	const struct port_config *config = request->config;
	struct interface_state interface;
	struct device *device = NULL;

	if (!interface_get(config->interface, &interface))
		error_set(error, "%s", strerror(errno));
	else if (config->driver == DRIVER_XDP)
		device = xdp_device_open(request, &interface, error);
	else
		device = packet_device_open(request, &interface, error);
	if (device == NULL)
		error_locate(error, "ports[%u].interface: \"%s\"", request->port,
			     config->interface);
	return device;
}

static bool open_device(struct port *port, const struct device_request *request,
			const struct dataplane_setup *setup, struct error *error)
{
	if (setup->devices != NULL)
		port->device = setup->devices->open(setup->devices->context, request, error);
	else if (port->config->interface != NULL)
		port->device = open_interface(request, error);
	else
		port->device = ethdev_open(request, error);
	if (port->device == NULL)
		return false;
	port->mac = mac_is_set(&port->config->mac) ? port->config->mac : port->device->mac;
	return true;
}

static void attach_sub_port(struct port_table *ports, uint16_t index)
{
	struct port *port = &ports->items[index];
	struct port *parent = &ports->items[port->config->parent];

	port->device = parent->device;
	port->device_index = parent->device_index;
	port->mac = mac_is_set(&port->config->mac) ? port->config->mac : parent->mac;
	if (parent->sub_ports == NULL) {
		parent->sub_ports = must_calloc(VLAN_ID_MASK + 1, sizeof(*parent->sub_ports));
		for (size_t vlan = 0; vlan <= VLAN_ID_MASK; vlan++)
			parent->sub_ports[vlan] = PORT_NONE;
	}
	parent->sub_ports[port->config->vlan] = index;
}

bool port_table_open(struct port_table *ports, const struct dataplane_setup *setup,
		     struct pools *pools, struct reclaimer *reclaimer, struct error *error)
{
	uint16_t device_count = 0;

	ports->doorbell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	if (ports->doorbell < 0)
		return error_set(error, "cannot make an eventfd: %s", strerror(errno));
	ports->count = setup->ports->count;
	ports->items = must_calloc(ports->count, sizeof(*ports->items));
	for (uint16_t i = 0; i < ports->count; i++)
		ports->items[i] = (struct port){
			.config = &setup->ports->items[i],
			.mtu = setup->ports->items[i].mtu,
			.is_up = true,
			.control_drops = must_calloc(1, sizeof(struct drop_counters))};
	for (uint16_t i = 0; i < ports->count; i++) {
		struct port *port = &ports->items[i];
		struct device_request request = {
			i,     port->config, setup->ports,    setup->tuning->worker_count,
			pools, reclaimer,    ports->doorbell, setup->punt_rules};

		if (port_is_sub_port(port))
			continue;
		port->device_index = device_count++;
		if (!open_device(port, &request, setup, error))
			return false;
		if (port->device->wants_groups)
			ports->group_filters[ports->group_filter_count++] = port->device;
	}
	for (uint16_t i = 0; i < ports->count; i++) {
		if (port_is_sub_port(&ports->items[i]))
			attach_sub_port(ports, i);
	}
	return true;
}

void port_table_close(struct port_table *ports)
{
	for (uint16_t i = 0; i < ports->count; i++) {
		struct port *port = &ports->items[i];

		if (port->device != NULL && !port_is_sub_port(port))
			port->device->ops->close(port->device);
		free(port->sub_ports);
		free(port->control_drops);
	}
	free(ports->items);
	close_keeping_errno(ports->doorbell);
}

void port_table_count_flow(const struct port_table *ports, const struct flow_match *match,
			   int change)
{
	for (uint16_t i = 0; i < ports->group_filter_count; i++) {
		struct device *device = ports->group_filters[i];

		if (ip_is_multicast(&match->key.group) &&
		    (match->port == PORT_NONE || ports->items[match->port].device == device))
			device->ops->count_group(device, &match->key.group, change);
	}
}

void dataplane_set_link(struct dataplane *dataplane, uint16_t port, const struct link_state *link)
{
	struct port *item = &dataplane->ports.items[port];

	item->is_up = link->is_up;
	item->mac = link->mac;
	item->mtu = MIN(link->mtu, pools_largest_mtu(&dataplane->pools));
	if (item->device->largest_mtu != 0)
		item->mtu = MIN(item->mtu, item->device->largest_mtu);
}

struct link_state dataplane_link(const struct dataplane *dataplane, uint16_t port)
{
	const struct port *item = &dataplane->ports.items[port];

	return (struct link_state){item->is_up, item->mtu, item->mac};
}

bool dataplane_has_carrier(const struct dataplane *dataplane, uint16_t port)
{
	struct device *device = dataplane->ports.items[port].device;

	return device->ops->has_carrier == NULL || device->ops->has_carrier(device);
}

int dataplane_device_descriptor(const struct dataplane *dataplane)
{
	return dataplane->ports.doorbell;
}

void dataplane_poll_devices(struct dataplane *dataplane)
{
	eventfd_t rings;

	eventfd_read(dataplane->ports.doorbell, &rings);
	for (uint16_t i = 0; i < dataplane->ports.count; i++) {
		const struct port *port = &dataplane->ports.items[i];

		if (!port_is_sub_port(port) && port->device->ops->poll != NULL)
			port->device->ops->poll(port->device);
	}
}

void dataplane_set_local(struct dataplane *dataplane, const struct ip_address *address,
			 bool is_local)
{
	for (uint16_t i = 0; i < dataplane->ports.count; i++) {
		const struct port *port = &dataplane->ports.items[i];

		if (!port_is_sub_port(port) && port->device->ops->set_local != NULL)
			port->device->ops->set_local(port->device, address, is_local);
	}
}

void dataplane_count_drop(struct dataplane *dataplane, uint16_t port, enum drop_reason reason)
{
	dataplane->ports.items[port].control_drops->by_reason[reason]++;
}
