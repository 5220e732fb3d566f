/*
 * Sharing an interface's frames among packet sockets, by their addresses or top label. A stream and
 * its fragments go to one socket. Linux's own fanout groups would also get the frames that we send
 * (before 6.2), and cannot be formed while the interface is down.
 *
 * Snooped messages all go to the first socket, which keeps a host's in order whatever their groups.
 */
#pragma once

#include "model/punt.h"

enum {
	/* Each socket's filter sees every frame, so more would cost more than they give. */
	PACKET_MAX_SHARES = 8,
};

/* Before the socket is bound. False with errno set on failure. */
bool packet_share_attach(int socket, const struct punt_rule *rules, unsigned share,
			 unsigned share_count);
