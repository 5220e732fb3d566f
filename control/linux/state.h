/* What the files of this folder share. */
#pragma once

#include <net/if.h>

#include "control/linux/host.h"
#include "control/linux/undo.h"
#include "lib/interface.h"

struct host_port {
	struct host *host;
	uint16_t number;
	const struct port_config *config;
	int claim; /* a socket whose name locks the interface against other daemons; or -1 */
	struct interface_state device; /* of config->interface */
	/* The interface with the port's addresses: the TAP, or for a shared port the device. */
	struct interface_state l3;
	char l3_name[IF_NAMESIZE];
	int tap; /* or -1 */
	struct event *tap_readable;
	bool tap_has_carrier;
	bool is_configured; /* its settings have been applied since `l3` last came up */
};

/* In the order in which they are removed. */
enum setting_kind {
	SETTING_ROUTE,
	SETTING_NEIGHBOR,
	SETTING_ADDRESS,
};

/* A map key, so it must have no padding. */
struct setting_key {
	uint8_t kind;		   /* enum setting_kind */
	struct ip_address address; /* a route's gateway, or a neighbour */
	struct ip_prefix prefix;
	uint16_t port;
};

struct host {
	struct router *router;
	host_link_fn *on_link;
	struct host_port *ports;
	struct undo_log undo_log;
	struct map settings; /* the addresses, neighbours and routes that we have written */
	uint32_t generation;
	struct mnl_socket *netlink;
	struct event *netlink_readable;
	unsigned polls;
	bool needs_sync;
	struct map resolving; /* of struct neighbor_key: what Linux is resolving for us */
};

/* The port whose `l3` interface has that index, or PORT_NONE. */
uint16_t host_port_of(const struct host *host, unsigned interface_index);

/* interfaces.c */
bool host_claim_interface(struct host_port *port, struct error *error);
bool host_claim_pci(struct host_port *port, struct error *error);
bool host_set_interface(unsigned index, const struct interface_state *wanted, struct error *error);
/* Whether the interface has that address from a ramifyd, perhaps one that was killed. */
bool host_has_marked(unsigned index, const struct ip_address *address);

/* links.c */
void host_update_links(struct host *host);

/* tap.c */
/* In this order: open them all, wait, and start them all. */
bool tap_open(struct host_port *port, struct error *error);
void tap_await_udev(const struct host *host);
bool tap_start(struct host_port *port, struct event_base *events, struct error *error);
void tap_set_carrier(struct host_port *port, bool has_carrier);
void tap_close(struct host_port *port);

/* settings.c */
/* Adds what is new in the configuration, and then removes what is no longer in it. */
bool host_settings_apply(struct host *host, struct error *error);
void host_settings_undo(struct host *host);
/*
 * Applies a port's settings again, or with PORT_NONE all of them. Linux drops IPv6 addresses,
 * routes and neighbours when an interface is set down.
 */
void host_settings_restore(struct host *host, uint16_t port);

/* netlink_sync.c */
bool netlink_sync_start(struct host *host, struct event_base *events, struct error *error);
/* Processes pending netlink events now, without waiting for the event loop. */
void netlink_sync_now(struct host *host);
void netlink_sync_poll(struct host *host);
void netlink_sync_stop(struct host *host);

/* netlink_events.c */
int netlink_events_apply(const struct nlmsghdr *message, void *context);
/* Has Linux send ARP or a neighbour solicitation, unless it has or awaits the answer. */
void host_resolve_neighbor(const struct host *host, const struct neighbor_key *key);
