/* The node that the protocols run on in the daemon: real ports, real time. */
#pragma once

#include <event2/event.h>

#include "control/router/router.h"

struct live_node;

/* Starts the protocols. NULL on failure. */
struct live_node *live_node_start(struct router *router, struct event_base *events,
				  struct error *error);
void live_node_stop(struct live_node *live);
void live_node_receive(struct live_node *live, const struct punted_frame *frame);
/* Reads the controllers' messages while the event loop is not running. */
void live_node_read_udp(struct live_node *live);
