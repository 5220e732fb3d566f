#include <stdlib.h>
#include <unistd.h>

#include "control/linux/state.h"

struct host *host_create(struct router *router, host_link_fn *on_link)
{
	const struct port_list *ports = &router->config.ports;
	struct host *host = must_calloc(1, sizeof(*host));

	host->router = router;
	host->on_link = on_link;
	host->ports = must_calloc(ports->count, sizeof(*host->ports));
	host->settings = MAP_KEYED_BY(struct setting_key);
	host->resolving = MAP_KEYED_BY(struct neighbor_key);
	for (uint16_t i = 0; i < ports->count; i++)
		host->ports[i] = (struct host_port){.host = host,
						    .number = i,
						    .config = &ports->items[i],
						    .claim = -1,
						    .tap = -1};
	return host;
}

bool host_claim_interfaces(struct host *host, struct error *error)
{
	const struct port_list *ports = &host->router->config.ports;

	for (uint16_t i = 0; i < ports->count; i++) {
		struct port_config *port = &ports->items[i];

		if (port->dpdk != NULL && !host_claim_pci(&host->ports[i], error))
			return error_locate(error, "ports[%u].dpdk: \"%s\"", i, port->dpdk);
		if (port->interface == NULL)
			continue;
		if (!host_claim_interface(&host->ports[i], error))
			return error_locate(error, "ports[%u].interface: \"%s\"", i,
					    port->interface);
		if (!port->is_mtu_given)
			port->mtu = (uint16_t)MIN(host->ports[i].device.mtu, MAX_MTU);
	}
	for (struct port_config *port = ports->items; port < ports->items + ports->count; port++) {
		if (port->parent != PORT_NONE &&
		    (!port->is_mtu_given || port->mtu > ports->items[port->parent].mtu))
			port->mtu = ports->items[port->parent].mtu;
	}
	return true;
}

bool host_attach(struct host *host, struct event_base *events, struct error *error)
{
	struct router *router = host->router;

	for (uint16_t i = 0; i < router->config.ports.count; i++) {
		struct host_port *port = &host->ports[i];

		if (!port_is_shared(port->config) && !tap_open(port, error))
			return error_locate(error, "ports[%u]: \"%s\"", i, port->config->name);
	}
	tap_await_udev(host);
	for (uint16_t i = 0; i < router->config.ports.count; i++) {
		struct host_port *port = &host->ports[i];

		if (port->tap >= 0 && !tap_start(port, events, error))
			return error_locate(error, "ports[%u]: \"%s\"", i, port->config->name);
		router->linux_names[i] = port->l3_name;
	}
	return host_settings_apply(host, error) && netlink_sync_start(host, events, error);
}

bool host_reconfigure(struct host *host, struct error *error)
{
	bool is_done = host_settings_apply(host, error);

	netlink_sync_now(host);
	return is_done;
}

void host_deliver(struct host *host, const struct punted_frame *frame)
{
	const struct host_port *port = &host->ports[frame->port];

	if (port->tap >= 0 && write(port->tap, frame->bytes, frame->length) < 0)
		dataplane_count_drop(host->router->dataplane, frame->port, DROP_FOR_HOST);
}

uint16_t host_port_of(const struct host *host, unsigned interface_index)
{
	for (uint16_t i = 0; interface_index != 0 && i < host->router->config.ports.count; i++) {
		if (host->ports[i].l3.index == interface_index)
			return i;
	}
	return PORT_NONE;
}

void host_close(struct host *host)
{
	netlink_sync_stop(host);
	host_settings_undo(host);
	undo_all(&host->undo_log);
	for (uint16_t i = 0; i < host->router->config.ports.count; i++) {
		tap_close(&host->ports[i]);
		close_keeping_errno(host->ports[i].claim);
	}
	map_clear(&host->resolving, free);
	free(host->ports);
	free(host);
}
