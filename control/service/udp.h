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

/* Set `receive` first. The host need not have the address yet. Zeros leave the choice to Linux. */
bool udp_open(struct udp_socket *udp, struct event_base *events, const struct endpoint *own,
	      struct error *error);
void udp_close(struct udp_socket *socket);
/* What cannot be sent is lost, as it might be on the way. */
void udp_send(const struct udp_socket *socket, const struct endpoint *to, const uint8_t *bytes,
	      size_t length);
/* Takes some of what waits, as the event loop would. */
void udp_read(struct udp_socket *socket);
