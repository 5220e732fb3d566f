/*
 * Linux does the ordinary work: ARP, ICMP, TCP and routing protocols. A shared port uses its own
 * interface for that. An owned port has a TAP interface, which users know as its twin. The router
 * mirrors the kernel's links, addresses, routes and neighbours.
 */
#pragma once

#include <event2/event.h>

#include "control/router/router.h"

struct host;

/* Called when a port goes up or down. */
typedef void host_link_fn(struct router *router, const struct port_config *port, bool is_up);

/*
 * Before the router opens: checks the ports' interfaces, and gives ports with no "mtu" theirs. With
 * "linux" it also sets them up. Call host_close afterwards, whatever the result.
 */
struct host *host_create(struct router *router, host_link_fn *on_link);
bool host_claim_interfaces(struct host *host, struct error *error);
/* After the router has opened: creates the TAPs, applies the settings, and syncs with Linux. */
bool host_attach(struct host *host, struct event_base *events, struct error *error);
/* After the configuration's addresses, neighbours or routes have changed. It may stop halfway. */
bool host_reconfigure(struct host *host, struct error *error);
/* Updates the ports' links. Call it when a device signals, and four times a second. */
void host_poll(struct host *host);
/* Passes a punted frame to Linux, if its port has a TAP. */
void host_deliver(struct host *host, const struct punted_frame *frame);
/* Leaves Linux as it was found. */
void host_close(struct host *host);
