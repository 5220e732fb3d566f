/*
 * RMM's service controller. All that it knows the routers have told it, and what it decides follows
 * from that alone; so several may run, and one may restart. Like a protocol it does no I/O: it runs
 * on a node that has no ports.
 */
#pragma once

#include <stdio.h>

#include "control/proto/rmm/message.h"

struct controller;

struct controller *controller_start(struct node *node, unsigned max_hops);
/* Says goodbye to the routers. */
void controller_stop(struct controller *controller);
void controller_receive(struct controller *controller, const struct endpoint *from,
			struct reader bytes);
/* From now on these links, which it takes over, stand in for the routers' reports. */
void controller_import(struct controller *controller, struct te_links links);

json_t *controller_show_status(const struct controller *controller);
json_t *controller_show_routers(const struct controller *controller);
json_t *controller_show_rendezvous(const struct controller *controller);
json_t *controller_show_sources(const struct controller *controller);
json_t *controller_show_topology(const struct controller *controller);

struct member_page {
	struct channel only; /* parts that are IP_NONE match anything */
	const char *cursor;  /* or NULL */
	uint32_t limit;
};

/* {"members", "cursor"} and {"policies", "cursor"}; or NULL if the cursor is none that they gave.
 */
json_t *controller_show_members(const struct controller *controller,
				const struct member_page *page);
json_t *controller_show_policies(const struct controller *controller,
				 const struct member_page *page);
/* The topology and the RRs; and the ingresses and members of the channels that `only` matches. */
void controller_draw(FILE *file, const struct controller *controller, const struct channel *only);
