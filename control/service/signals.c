#include "control/service/signals.h"

#include <signal.h>
#include <string.h>

#include "lib/log.h"

static void on_stop_signal(evutil_socket_t signal, short what, void *events)
{
	(void)what;
	log_info("stopping on SIG%s", sigabbrev_np(signal));
	event_base_loopbreak(events);
}

static struct event *catch_signal(struct event_base *events, int signal)
{
	struct event *event = must_have(evsignal_new(events, signal, on_stop_signal, events));

	evsignal_add(event, NULL);
	return event;
}

struct stop_signals stop_signals_catch(struct event_base *events)
{
	signal(SIGPIPE, SIG_IGN);
	return (struct stop_signals){catch_signal(events, SIGTERM), catch_signal(events, SIGINT)};
}

void stop_signals_free(struct stop_signals *signals)
{
	event_free(signals->terminate);
	event_free(signals->interrupt);
}
