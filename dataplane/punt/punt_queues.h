/*
 * Where frames wait for the control core. Each class of each port has a lane, and the lanes take
 * turns, so a flood that is more than the core can handle delays only itself.
 */
#pragma once

#include <sys/queue.h>

#include "dataplane/dataplane.h"

struct lanes {
	struct lane *items;
	TAILQ_HEAD(, lane) turns; /* those that are not empty */
	size_t bytes;
};

void lanes_init(struct lanes *lanes, uint16_t port_count);
void lanes_free(struct lanes *lanes);
/* Copies the frame, or returns false. A quiet sender still finds room when others do not. */
bool lanes_add(struct lanes *lanes, const struct punted_frame *frame, bool is_from_quiet_sender);
/* Gives one frame to `take`, unless that is NULL. Returns false if there was none. */
bool lanes_serve(struct lanes *lanes, punted_fn *take, void *context);
