/*
 * The flows of the file and of flow.add, taken together: listing them, and reloading the file's.
 * The MRIB must be a router's, whose FIB is the dataplane.
 */
#pragma once

#include "config/config.h"
#include "control/mrib/mrib.h"

/* Returns false to stop. The flow is as its owner gave it, with no protocol's outputs. */
typedef bool static_flow_fn(void *context, const struct flow_spec *flow);

/* Returns false if it was stopped, or memory ran out. */
bool static_flows_visit(const struct mrib *mrib, static_flow_fn *visit, void *context);
/* Makes the file the owner of all static flows, after it has been saved. */
void static_flows_adopt(struct mrib *mrib);

/* The changes that make the table match a file. Flows of flow.add stay, unless the file has their
 * matches. */
struct flow_plan {
	struct map to_set; /* of the file's own struct flow_spec */
	struct map to_delete;
	size_t added;
	size_t changed;
	size_t deleted;
};

/* Changes nothing, and fails if the result would not fit. Free the plan whatever the result. */
bool flow_plan_make(struct flow_plan *plan, const struct mrib *mrib, const struct config *config,
		    struct error *error);
/* Returns false if memory ran out. */
bool flow_plan_carry_out(struct flow_plan *plan, struct mrib *mrib);
void flow_plan_free(struct flow_plan *plan);
