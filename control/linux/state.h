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
	int claim; /* a socket whose name keeps other daemons off the interface; or -1 */
	struct interface_state device; /* of config->interface */
	/* Where the port's addresses are: the twin, or for a shared port the device again. */
	struct interface_state face;
	char face_name[IF_NAMESIZE];
	int twin; /* or -1 */
	struct event *twin_readable;
	bool twin_has_carrier;
	bool is_configured; /* since the face last came up */
};

/* In the order in which they are taken back. */
enum setting_kind {
	SETTING_ROUTE,
	SETTING_NEIGHBOR,
	SETTING_ADDRESS,
};

/* No padding. */
struct setting_key {
	uint8_t kind;		   /* enum setting_kind */
	struct ip_address address; /* a route's gateway, or a neighbour */
	struct ip_prefix prefix;
	uint16_t port;
};

struct host {
	struct router *router;
	struct host_port *ports;
	struct journal journal;
	struct map settings; /* the addresses, neighbours and routes that we have written */
	uint32_t generation;
	struct mnl_socket *news;
	struct event *news_readable;
	struct event *tick;
	unsigned ticks;
	bool needs_sync;
	struct map asked; /* of struct neighbor_key: those that Linux was lately asked to find */
};

/* The port whose face that is, or PORT_NONE. */
uint16_t host_port_of(const struct host *host, unsigned interface_index);

/* interfaces.c */
bool interfaces_claim(struct host_port *port, struct error *error);
bool interfaces_claim_dpdk(struct host_port *port, struct error *error);
bool interfaces_set(unsigned index, const struct interface_state *wanted, struct error *error);

/* twin.c */
/* In this order: open them all, wait, and start them all. */
bool twin_open(struct host_port *port, struct error *error);
void twin_await_udev(const struct host *host);
bool twin_start(struct host_port *port, struct event_base *events, struct error *error);
void twin_set_carrier(struct host_port *port, bool has_carrier);
void twin_close(struct host_port *port);

/* settings.c */
/* Writes what is new in the configuration, and then takes back what has gone from it. */
bool settings_apply(struct host *host, struct error *error);
void settings_undo(struct host *host);
/* Linux forgets IPv6 addresses, routes and neighbours when an interface is set down. PORT_NONE:
 * all. */
void settings_restore(struct host *host, uint16_t port);

/* follow.c */
bool follow_start(struct host *host, struct event_base *events, struct error *error);
/* Reads what Linux has to tell, without waiting for the event loop. */
void follow_now(struct host *host);
void follow_stop(struct host *host);

/* news.c: each takes one message from the kernel. */
int news_take(const struct nlmsghdr *message, void *context);
/* Has Linux send ARP or a neighbour solicitation, unless it knows the answer or is waiting for it.
 */
void news_ask_for_neighbor(const struct host *host, const struct neighbor_key *key);
