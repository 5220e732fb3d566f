/* Logs an event when a resource has run out. */
#include <inttypes.h>

#include "control/api/events.h"
#include "control/api/views.h"
#include "control/daemon/state.h"

static const char *const remedies[SHORTAGE_COUNT] = {
	[SHORTAGE_MBUFS] = "raise dataplane.mbufs",
	[SHORTAGE_LABELS] = "every label has a flow; delete some",
	[SHORTAGE_FLOWS] = "raise dataplane.max_flows",
	[SHORTAGE_MEMORY] = "what needed it was refused",
};

static void check_mbufs(struct daemon *daemon)
{
	struct router *router = &daemon->router;
	struct dataplane_report total;
	uint64_t drops = 0;

	for (uint16_t port = 0; port < router->config.ports.count; port++) {
		struct port_report report;

		dataplane_report_port(router->dataplane, port, &report);
		drops += report.drops.by_reason[DROP_NO_MBUF];
	}
	dataplane_report(router->dataplane, &total);
	router->seconds_without_mbufs += total.is_out_of_mbufs || drops > daemon->no_mbuf_drops;
	daemon->no_mbuf_drops = drops;
}

void monitor_on_tick(evutil_socket_t unused, short what, void *context)
{
	struct daemon *daemon = context;

	(void)unused;
	(void)what;
	check_mbufs(daemon);
	for (enum shortage shortage = 0; shortage < SHORTAGE_COUNT; shortage++) {
		uint64_t count = api_shortage_count(&daemon->router, shortage);

		if (count == daemon->shortages[shortage])
			continue;
		daemon->shortages[shortage] = count;
		log_warning("out of %s (%" PRIu64 " times so far); %s",
			    api_shortage_names[shortage], count, remedies[shortage]);
		events_add(daemon->router.events,
			   (struct node_event){.type = EVENT_SHORTAGE,
					       .reason = api_shortage_names[shortage]});
	}
	log_report_suppressed();
}
