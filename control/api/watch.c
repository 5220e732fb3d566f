#include "control/api/watch.h"

#include <stdlib.h>

#include "lib/clock.h"

enum {
	TICK_US = 10000,
	MAX_WATCHES = 32,
	LONGEST_WATCH_S = 20,
};

static void on_tick(evutil_socket_t unused, short what, void *context)
{
	struct watch *watch = context;

	(void)unused;
	(void)what;
	if (watch->capture != NULL && !watch_is_over(watch))
		watch->missed = capture_missed(watch->capture);
	rpc_stream_wake(&watch->stream);
}

static void end(struct rpc_stream *stream)
{
	struct watch *watch = CONTAINER_OF(stream, struct watch, stream);

	if (watch->release != NULL)
		watch->release(watch);
	if (watch->capture != NULL)
		dataplane_end_capture(watch->router->dataplane, watch->capture);
	if (watch->tick != NULL)
		event_free(watch->tick);
	watch->router->watch_count--;
	free(watch);
}

struct watch *watch_start(struct rpc_call *call, size_t size, double seconds,
			  const struct capture_filter *filter)
{
	struct router *router = call->context;

	if (router->loop == NULL) {
		rpc_refuse(call, RPC_METHOD_NOT_FOUND, "only a daemon can be watched");
		return NULL;
	}
	if (router->watch_count == MAX_WATCHES) {
		rpc_refuse(call, RPC_LIMIT_REACHED,
			   "%d clients are watching the router, which is the limit", MAX_WATCHES);
		return NULL;
	}

	struct watch *watch = calloc(1, size);

	if (watch == NULL)
		return NULL;
	router->watch_count++;
	*watch = (struct watch){
		.stream.close = end,
		.router = router,
		.tick = event_new(router->loop, -1, EV_PERSIST, on_tick, watch),
		.seconds = seconds,
	};
	if (filter != NULL)
		watch->capture =
			dataplane_start_capture(router->dataplane, filter, call->params.error);
	if (watch->tick == NULL || (filter != NULL && watch->capture == NULL)) {
		call->code = RPC_LIMIT_REACHED;
		end(&watch->stream);
		return NULL;
	}
	watch->began_s = clock_now_s();
	event_add(watch->tick, &(struct timeval){.tv_usec = TICK_US});
	call->stream = &watch->stream;
	return watch;
}

bool watch_is_over(const struct watch *watch)
{
	return clock_now_s() - watch->began_s >= watch->seconds;
}

bool watch_read_seconds(const struct field *params, double *seconds)
{
	*seconds = 1;
	return field_number(field_member(params, "seconds"), 0.05, LONGEST_WATCH_S, seconds);
}
