/* An ordinary UDP socket, between routers and controllers. */
#pragma once

#include <event2/event.h>

#include "lib/address.h"
#include "lib/error.h"
#include "lib/reader.h"

struct udp_socket {
	struct event *event; /* NULL while it is closed */
	void (*receive)(struct udp_socket *socket, const struct endpoint *from,
			struct reader bytes);
};

/* Set `receive` first. The address need not exist yet. Zeros let Linux choose. */
bool udp_open(struct udp_socket *udp, struct event_base *events, const struct endpoint *own,
	      struct error *error);
void udp_close(struct udp_socket *socket);
/* Errors are ignored: the datagram is lost, as it might be in the network. */
void udp_send(const struct udp_socket *socket, const struct endpoint *to, const uint8_t *bytes,
	      size_t length);
/* Reads pending datagrams now, without waiting for the event loop. */
void udp_read(struct udp_socket *socket);
