/* What the methods that watch the router for a while have in common. */
#pragma once

#include <event2/event.h>

#include "control/router/router.h"
#include "control/service/rpc.h"

/* A method's own state begins with this, and is freed with it. */
struct watch {
	struct rpc_stream stream;
	struct router *router;
	struct capture *capture; /* or NULL */
	uint64_t missed;	 /* by the capture, until the watch was over */
	struct event *tick;
	double began_s;
	double seconds;
	void (*release)(struct watch *watch); /* what the method holds besides; or NULL */
};

/*
 * Makes `size` bytes of state, and gives its stream to the call. That is woken often until the
 * watch is over. `filter` may be NULL. Returns NULL after refusing the call.
 */
struct watch *watch_start(struct rpc_call *call, size_t size, double seconds,
			  const struct capture_filter *filter);
bool watch_is_over(const struct watch *watch);
/* "seconds", which is 1 unless it is given. */
bool watch_read_seconds(const struct field *params, double *seconds);
