/* What the senders of both drivers share. */
#pragma once

#include <stdint.h>
#include <sys/socket.h>

enum {
	DEFAULT_TX_RING = 1024,
};

/* One worker writes these, and other threads read them. */
struct send_counts {
	uint64_t taken;
	uint64_t lost;
	uint64_t reported; /* drops that Linux told us of, and so has in its own counts too */
};

static inline void send_count_add(uint64_t *count, uint64_t more)
{
	__atomic_store_n(count, *count + more, __ATOMIC_RELAXED);
}

/* Linux doubles the size, for its own overhead. Without CAP_NET_ADMIN it may give less. */
static inline void send_buffer_set(int socket, int bytes)
{
	if (setsockopt(socket, SOL_SOCKET, SO_SNDBUFFORCE, &bytes, sizeof(bytes)) != 0)
		setsockopt(socket, SOL_SOCKET, SO_SNDBUF, &bytes, sizeof(bytes));
}
