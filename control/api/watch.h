/* Shared by the methods that observe the router for a while: capture, rates and explain. */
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
	void (*release)(struct watch *watch); /* frees the method's other resources; or NULL */
};

/*
 * Allocates `size` bytes of state and attaches its stream to the call. The stream is woken every 10
 * ms. `filter` may be NULL. Returns NULL after refusing the call.
 */
struct watch *watch_start(struct rpc_call *call, size_t size, double seconds,
			  const struct capture_filter *filter);
bool watch_is_over(const struct watch *watch);
/* "seconds", which is 1 unless it is given. */
bool watch_read_seconds(const struct field *params, double *seconds);
