/* Logs an event when a resource has run out. */
#include <inttypes.h>
#include <stdlib.h>

#include "control/api/events.h"
#include "control/api/views.h"
#include "control/daemon/state.h"

static const char *const remedies[SHORTAGE_COUNT] = {
	[SHORTAGE_MBUFS] = "raise dataplane.mbufs",
	[SHORTAGE_LABELS] = "every label has a flow; delete some",
	[SHORTAGE_FLOWS] = "raise dataplane.max_flows",
	[SHORTAGE_MEMORY] = "what needed it was refused",
};

struct monitor {
	struct router *router;
	struct event *tick;
	uint64_t shortages[SHORTAGE_COUNT];
	uint64_t no_mbuf_drops;
};

static void check_mbufs(struct monitor *monitor)
{
	struct router *router = monitor->router;
	struct dataplane_report total;
	uint64_t drops = 0;

	for (uint16_t port = 0; port < router->config.ports.count; port++) {
		struct port_report report;

		dataplane_report_port(router->dataplane, port, &report);
		drops += report.drops.by_reason[DROP_NO_MBUF];
	}
	dataplane_report(router->dataplane, &total);
	router->seconds_without_mbufs += total.is_out_of_mbufs || drops > monitor->no_mbuf_drops;
	monitor->no_mbuf_drops = drops;
}

static void on_tick(evutil_socket_t unused, short what, void *context)
{
	struct monitor *monitor = context;

	(void)unused;
	(void)what;
	check_mbufs(monitor);
	for (enum shortage shortage = 0; shortage < SHORTAGE_COUNT; shortage++) {
		uint64_t count = api_shortage_count(monitor->router, shortage);

		if (count == monitor->shortages[shortage])
			continue;
		monitor->shortages[shortage] = count;
		log_warning("out of %s (%" PRIu64 " times so far); %s",
			    api_shortage_names[shortage], count, remedies[shortage]);
		events_add(monitor->router->events,
			   (struct node_event){.type = EVENT_SHORTAGE,
					       .reason = api_shortage_names[shortage]});
	}
	log_report_suppressed();
}

struct monitor *monitor_start(struct router *router)
{
	struct monitor *monitor = must_calloc(1, sizeof(*monitor));

	monitor->router = router;
	monitor->tick = must_have(event_new(router->loop, -1, EV_PERSIST, on_tick, monitor));
	event_add(monitor->tick, &(struct timeval){.tv_sec = 1});
	return monitor;
}

void monitor_stop(struct monitor *monitor)
{
	event_free(monitor->tick);
	free(monitor);
}
