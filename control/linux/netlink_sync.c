/* Keeps in sync with Linux: by netlink events, and by a full dump when events are missed. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "control/linux/state.h"
#include "lib/log.h"

enum {
	SOCKET_BUFFER_BYTES = 4 << 20,
	MAX_EVENT_SIZE = 32768,
	EVENTS_PER_TURN = 512,
	POLLS_BETWEEN_RESOLVING = 4,
};

static void want_neighbor(void *context, const struct neighbor_key *key)
{
	struct host *host = context;

	if (map_find(&host->resolving, key) == NULL &&
	    map_add(&host->resolving, key, sizeof(*key)) != NULL)
		host_resolve_neighbor(host, key);
}

/* Links are dumped first, since that waits for the kernel to finish the change it announced. */
static bool sync_tables(struct host *host)
{
	static const struct {
		uint16_t type;
		size_t header_size;
	} dumps[] = {
		{RTM_GETLINK, sizeof(struct ifinfomsg)},
		{RTM_GETADDR, sizeof(struct ifaddrmsg)},
		{RTM_GETROUTE, sizeof(struct rtmsg)},
		{RTM_GETNEIGH, sizeof(struct ndmsg)},
	};
	struct netlink_request request;

	rib_mark(&host->router->rib);
	/* A deleted interface is in no dump. */
	for (uint16_t i = 0; i < host->router->config.ports.count; i++) {
		char name[IF_NAMESIZE];

		host->ports[i].device.is_running &=
			if_indextoname(host->ports[i].device.index, name) != NULL;
	}
	for (size_t i = 0; i < ARRAY_SIZE(dumps); i++) {
		netlink_begin(&request, dumps[i].type, NLM_F_DUMP, dumps[i].header_size);
		if (netlink_talk(&request, netlink_events_apply, host, NULL) != 0)
			return false;
	}
	rib_sweep(&host->router->rib);
	return true;
}

/* Returns false when none is left. After an overrun, discards the queue and asks for a dump. */
static bool read_event(struct host *host)
{
	_Alignas(struct nlmsghdr) char buffer[MAX_EVENT_SIZE];
	ssize_t length = mnl_socket_recvfrom(host->netlink, buffer, sizeof(buffer));

	if (length >= 0) {
		mnl_cb_run(buffer, (size_t)length, 0, 0, netlink_events_apply, host);
		return true;
	}
	if (errno != EAGAIN && errno != EINTR) {
		log_warning(
			"Linux's tables changed faster than they were read; reading them afresh");
		while (mnl_socket_recvfrom(host->netlink, buffer, sizeof(buffer)) >= 0 ||
		       errno == ENOBUFS)
			continue;
		host->needs_sync = true;
	}
	return false;
}

void netlink_sync_now(struct host *host)
{
	for (unsigned i = 0; i < EVENTS_PER_TURN && read_event(host); i++)
		continue;
	/* A dump that a change has interrupted is tried again at the next poll. */
	if (host->needs_sync)
		host->needs_sync = !sync_tables(host);
	host_update_links(host);
}

static void on_readable(evutil_socket_t unused, short what, void *host)
{
	(void)unused;
	(void)what;
	netlink_sync_now(host);
}

/* Next hops that are still unresolved have to be asked for again. */
void netlink_sync_poll(struct host *host)
{
	if (++host->polls % POLLS_BETWEEN_RESOLVING == 0 && host->resolving.count > 0) {
		map_clear(&host->resolving, free);
		host->router->rib.have_hops_changed = true;
	}
	netlink_sync_now(host);
}

static bool subscribe(struct host *host)
{
	static const int groups[] = {RTNLGRP_LINK,	  RTNLGRP_NEIGH,      RTNLGRP_IPV4_IFADDR,
				     RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE,
				     RTNLGRP_NEXTHOP};

	host->netlink = mnl_socket_open2(NETLINK_ROUTE, SOCK_NONBLOCK | SOCK_CLOEXEC);
	if (host->netlink == NULL || mnl_socket_bind(host->netlink, 0, MNL_SOCKET_AUTOPID) != 0)
		return false;
	setsockopt(mnl_socket_get_fd(host->netlink), SOL_SOCKET, SO_RCVBUFFORCE,
		   &(int){SOCKET_BUFFER_BYTES}, sizeof(int));
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		if (mnl_socket_setsockopt(host->netlink, NETLINK_ADD_MEMBERSHIP, &(int){groups[i]},
					  sizeof(int)) != 0)
			return false;
	}
	return true;
}

bool netlink_sync_start(struct host *host, struct event_base *events, struct error *error)
{
	if (!subscribe(host))
		return error_set(error, "cannot listen to netlink: %s", strerror(errno));
	host->router->rib.want_neighbor = want_neighbor;
	host->router->rib.context = host;
	host->netlink_readable = must_have(event_new(events, mnl_socket_get_fd(host->netlink),
						     EV_READ | EV_PERSIST, on_readable, host));
	event_add(host->netlink_readable, NULL);
	host->needs_sync = !sync_tables(host);
	host_update_links(host);
	return true;
}

void netlink_sync_stop(struct host *host)
{
	host->router->rib.want_neighbor = NULL;
	if (host->netlink_readable != NULL)
		event_free(host->netlink_readable);
	if (host->netlink != NULL)
		mnl_socket_close(host->netlink);
}
