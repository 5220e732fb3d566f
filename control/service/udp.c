#include "control/service/udp.h"

#include <errno.h>
#include <netinet/in.h>
#include <unistd.h>

#include "model/wire.h"

enum {
	LONGEST_DATAGRAM = 2048,
	DATAGRAMS_PER_TURN = 256,
	BUFFER_BYTES = 8 << 20,
};

static struct sockaddr_in address_of(const struct endpoint *endpoint)
{
	return (struct sockaddr_in){.sin_family = AF_INET,
				    .sin_port = htons((uint16_t)endpoint->udp_port),
				    .sin_addr.s_addr = htonl(endpoint->address)};
}

static void on_readable(evutil_socket_t descriptor, short what, void *context)
{
	struct udp_socket *socket = context;
	uint8_t bytes[LONGEST_DATAGRAM];

	(void)what;
	for (unsigned i = 0; i < DATAGRAMS_PER_TURN; i++) {
		struct sockaddr_in from = {0};
		ssize_t length = recvfrom(descriptor, bytes, sizeof(bytes), 0,
					  (struct sockaddr *)&from, &(socklen_t){sizeof(from)});

		if (length < 0)
			return;
		socket->receive(
			socket,
			&(struct endpoint){ntohl(from.sin_addr.s_addr), ntohs(from.sin_port)},
			reader_over(bytes, (size_t)length));
	}
}

static bool set_option(int descriptor, int level, int name, int value)
{
	return setsockopt(descriptor, level, name, &value, sizeof(value)) == 0;
}

bool udp_open(struct udp_socket *udp, struct event_base *events, const struct endpoint *own,
	      struct error *error)
{
	struct sockaddr_in address = address_of(own);
	int descriptor = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (descriptor < 0 || !set_option(descriptor, IPPROTO_IP, IP_FREEBIND, true) ||
	    bind(descriptor, (struct sockaddr *)&address, sizeof(address)) != 0) {
		close_keeping_errno(descriptor);
		return error_set(error, "cannot listen on %s: %s", endpoint_format(own).text,
				 strerror(errno));
	}
	set_option(descriptor, IPPROTO_IP, IP_TOS, NETWORK_CONTROL);
	if (!set_option(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES))
		set_option(descriptor, SOL_SOCKET, SO_RCVBUF, BUFFER_BYTES);
	udp->event =
		must_have(event_new(events, descriptor, EV_READ | EV_PERSIST, on_readable, udp));
	event_add(udp->event, NULL);
	return true;
}

void udp_close(struct udp_socket *socket)
{
	if (socket->event == NULL)
		return;

	int descriptor = event_get_fd(socket->event);

	event_free(socket->event);
	close(descriptor);
	socket->event = NULL;
}

void udp_read(struct udp_socket *socket)
{
	if (socket->event != NULL)
		on_readable(event_get_fd(socket->event), EV_READ, socket);
}

void udp_send(const struct udp_socket *socket, const struct endpoint *to, const uint8_t *bytes,
	      size_t length)
{
	struct sockaddr_in address = address_of(to);

	if (socket->event != NULL)
		sendto(event_get_fd(socket->event), bytes, length, 0, (struct sockaddr *)&address,
		       sizeof(address));
}
