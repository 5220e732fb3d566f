/* The router's state as JSON, for the socket's methods and for replay's report. */
#pragma once

#include "control/router/router.h"

enum shortage {
	SHORTAGE_MBUFS,
	SHORTAGE_LABELS,
	SHORTAGE_FLOWS,
	SHORTAGE_MEMORY,
	SHORTAGE_COUNT,
};

extern const char *const api_shortage_names[SHORTAGE_COUNT];

/* How often that resource has run out. */
uint64_t api_shortage_count(const struct router *router, enum shortage shortage);
json_t *api_view_status(const struct router *router);
json_t *api_view_ports(const struct router *router);
/* The depth of the port's queue, and its longest wait in the last `seconds`. */
void api_add_queue(json_t *object, const struct router *router, uint16_t port,
		   const struct port_report *report, double seconds);
/* Every reason, with its count over all ports. */
json_t *api_view_drops(const struct router *router);

/* Adds "unresolved" to the object if an output of that flow cannot be used. */
void api_add_unresolved(json_t *object, const struct router *router, const struct flow_key *key);

struct flow_filter {
	struct flow_key key; /* parts that are zero match anything */
	bool has_owner;
	enum flow_owner owner;
};

/* {"flows", "cursor"}: a page from id `start` on. NULL if memory ran out. */
json_t *api_view_flows(const struct router *router, const struct flow_filter *filter,
		       uint32_t start, uint32_t limit);
