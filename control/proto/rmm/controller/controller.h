/*
 * RMM's service controller. It holds only what the routers report, and its decisions follow from
 * that alone. So several may run, and any may restart. Like a protocol it does no I/O: it runs on a
 * node that has no ports.
 */
#pragma once

#include <stdio.h>

#include "control/proto/rmm/message.h"

struct rmm_controller;

struct rmm_controller *rmm_controller_start(struct node *node, unsigned max_hops);
/* Closes the sessions, and tells the routers so. */
void rmm_controller_stop(struct rmm_controller *controller);
void rmm_controller_receive(struct rmm_controller *controller, const struct endpoint *from,
			    struct reader bytes);
/* From now on it uses these links in place of the routers' reports. It takes ownership of them. */
void rmm_controller_import(struct rmm_controller *controller, struct te_links links);

json_t *rmm_show_status(const struct rmm_controller *controller);
json_t *rmm_show_routers(const struct rmm_controller *controller);
json_t *rmm_show_rendezvous(const struct rmm_controller *controller);
json_t *rmm_show_sources(const struct rmm_controller *controller);
json_t *rmm_show_topology(const struct rmm_controller *controller);

struct rmm_page {
	struct channel only; /* parts that are IP_NONE match anything */
	const char *cursor;  /* or NULL */
	uint32_t limit;
};

/* These return {"members" or "policies", "cursor"}, or NULL for a cursor that they did not give. */
json_t *rmm_show_members(const struct rmm_controller *controller, const struct rmm_page *page);
json_t *rmm_show_policies(const struct rmm_controller *controller, const struct rmm_page *page);
/* Writes DOT: the topology, the RRs, and the paths of the channels that `only` matches. */
void rmm_draw_topology(FILE *file, const struct rmm_controller *controller,
		       const struct channel *only);
