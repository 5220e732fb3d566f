/* Keeps each port's link state, MTU and MAC in step with its device and its Linux interface. */
#include <stdlib.h>
#include <string.h>

#include "control/linux/state.h"
#include "lib/log.h"

static void update_link(struct host *host, struct host_port *port)
{
	struct router *router = host->router;
	uint16_t parent = port->config->parent;
	const struct interface_state *device =
		&host->ports[parent != PORT_NONE ? parent : port->number].device;
	bool has_carrier = device->index != 0
				   ? device->is_running
				   : dataplane_has_carrier(router->dataplane, port->number);
	unsigned max_mtu = device->index != 0 ? MIN(device->mtu, MAX_MTU) : MAX_MTU;
	struct link_state before = dataplane_link(router->dataplane, port->number);
	struct link_state link = {has_carrier, before.mtu, before.mac};

	if (router->config.uses_linux)
		link = (struct link_state){has_carrier && port->l3.is_enabled,
					   (uint16_t)MIN(port->l3.mtu, max_mtu), port->l3.mac};
	if (port->l3.is_enabled && !port->is_configured) {
		port->is_configured = true;
		host_settings_restore(host, port->number);
	}
	dataplane_set_link(router->dataplane, port->number, &link);
	tap_set_carrier(port, has_carrier);
	link = dataplane_link(router->dataplane, port->number);
	if (link.is_up == before.is_up && link.mtu == before.mtu &&
	    memcmp(&link.mac, &before.mac, sizeof(link.mac)) == 0)
		return;
	if (link.is_up != before.is_up) {
		log_info("port %s is %s", port->config->name, link.is_up ? "up" : "down");
		host->on_link(router, port->config, link.is_up);
	}
	map_clear(&host->resolving, free);
	router->rib.have_hops_changed = true;
}

void host_update_links(struct host *host)
{
	for (uint16_t i = 0; i < host->router->config.ports.count; i++)
		update_link(host, &host->ports[i]);
	router_commit(host->router);
}

void host_poll(struct host *host)
{
	dataplane_poll_devices(host->router->dataplane);
	if (host->router->config.uses_linux) {
		netlink_sync_poll(host);
		return;
	}
	/* With "linux": false we get no netlink events, and have to ask. */
	for (uint16_t i = 0; i < host->router->config.ports.count; i++) {
		const char *name = host->ports[i].config->interface;
		struct interface_state now;

		host->ports[i].device.is_running =
			name != NULL && interface_get(name, &now) && now.is_running;
	}
	host_update_links(host);
}
