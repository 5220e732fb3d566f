/* Attending to the devices: when one has news, and now and then for those that give no signal. */
#include <stdlib.h>

#include "control/api/events.h"
#include "control/daemon/state.h"
#include "lib/interface.h"

enum {
	ATTEND_EVERY_US = 250000,
};

struct links {
	struct router *router;
	struct host *host;
	struct event *event;
};

static bool has_carrier(const struct router *router, uint16_t port)
{
	const struct port_config *config = &router->config.ports.items[port];
	struct interface_state interface;

	if (config->interface != NULL)
		return interface_get(config->interface, &interface) && interface.is_running;
	return dataplane_has_carrier(router->dataplane, port);
}

static void set_link(struct router *router, uint16_t port, bool is_up)
{
	const char *name = router->config.ports.items[port].name;
	struct link_state link = dataplane_link(router->dataplane, port);

	if (link.is_up == is_up)
		return;
	link.is_up = is_up;
	dataplane_set_link(router->dataplane, port, &link);
	router->rib.have_hops_changed = true;
	log_info("port %s is %s", name, is_up ? "up" : "down");
	events_add(
		router->events,
		(struct node_event){.type = is_up ? EVENT_PORT_UP : EVENT_PORT_DOWN, .port = name});
}

static void follow_without_linux(struct router *router)
{
	const struct port_list *ports = &router->config.ports;

	for (uint16_t i = 0; i < ports->count; i++) {
		if (ports->items[i].parent == PORT_NONE)
			set_link(router, i, has_carrier(router, i));
	}
	for (uint16_t i = 0; i < ports->count; i++) {
		uint16_t parent = ports->items[i].parent;

		if (parent != PORT_NONE)
			set_link(router, i, dataplane_link(router->dataplane, parent).is_up);
	}
	router_commit(router);
}

static void attend(evutil_socket_t unused, short what, void *context)
{
	struct links *links = context;

	(void)unused;
	(void)what;
	dataplane_poll_devices(links->router->dataplane);
	if (links->router->config.uses_linux)
		host_follow_links(links->host);
	else
		follow_without_linux(links->router);
}

struct links *links_start(struct router *router, struct host *host)
{
	struct links *links = must_calloc(1, sizeof(*links));

	*links = (struct links){.router = router, .host = host};
	links->event =
		must_have(event_new(router->loop, dataplane_device_descriptor(router->dataplane),
				    EV_READ | EV_PERSIST, attend, links));
	event_add(links->event, &(struct timeval){.tv_usec = ATTEND_EVERY_US});
	attend(-1, 0, links);
	return links;
}

void links_stop(struct links *links)
{
	event_free(links->event);
	free(links);
}
