/* SIGTERM and SIGINT end a server's event loop, and SIGPIPE is ignored. */
#pragma once

#include <event2/event.h>

struct stop_signals {
	struct event *terminate;
	struct event *interrupt;
};

struct stop_signals stop_signals_catch(struct event_base *events);
void stop_signals_free(struct stop_signals *signals);
