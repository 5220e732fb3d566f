#include "dataplane/port.h"

#include "dataplane/ethdev.h"
#include "model/wire.h"

static bool open_device(struct port *port, const struct device_request *request,
			const struct dataplane_setup *setup, struct error *error)
{
	port->device = setup->devices != NULL
			       ? setup->devices->open(setup->devices->context, request, error)
			       : ethdev_open(request, error);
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
		     struct pools *pools, struct error *error)
{
	uint16_t device_count = 0;

	ports->count = setup->ports->count;
	ports->items = must_calloc(ports->count, sizeof(*ports->items));
	for (uint16_t i = 0; i < ports->count; i++)
		ports->items[i].config = &setup->ports->items[i];
	for (uint16_t i = 0; i < ports->count; i++) {
		struct port *port = &ports->items[i];
		struct device_request request = {i, port->config, setup->tuning->worker_count,
						 pools};

		if (port_is_sub_port(port))
			continue;
		port->device_index = device_count++;
		if (!open_device(port, &request, setup, error))
			return false;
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
	}
	free(ports->items);
}
