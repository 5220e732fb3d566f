#include "control/service/supervisor.h"

#include <inttypes.h>
#include <signal.h>

#include <systemd/sd-daemon.h>

#include "control/service/memory.h"
#include "lib/clock.h"
#include "lib/log.h"
#include "lib/text.h"
#include "lib/timer.h"

enum {
	/* Several, so that a busy machine can miss one or two without systemd killing us. */
	CHECKS_PER_TIMEOUT = 4,
};

struct word_list {
	char text[512];
};

static struct word_list listed(const json_t *result, const char *key)
{
	const json_t *words = json_object_get(result, key);
	struct word_list list = {0};

	for (size_t i = 0; i < json_array_size(words); i++)
		text_append(list.text, sizeof(list.text), "%s%s", i > 0 ? ", " : "",
			    json_string_value(json_array_get(words, i)));
	return list;
}

static json_t *reload(const struct supervisor *supervisor, struct error *error)
{
	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, clock_now_us());
	error_set(error, "out of memory");

	json_t *result = supervisor->reload(supervisor->context, error);
	struct word_list changed = listed(result, "changed");
	struct word_list waiting = listed(result, "needs_restart");

	if (result == NULL) {
		log_error("not reloaded: %s", error->message);
		sd_notifyf(0, "READY=1\nSTATUS=Not reloaded: %s", error->message);
		return NULL;
	}
	log_info("reloaded; changed: %s", changed.text[0] != '\0' ? changed.text : "nothing");
	if (waiting.text[0] != '\0')
		log_warning("these changes need a restart: %s", waiting.text);
	sd_notifyf(0, "READY=1\nSTATUS=%s%s", waiting.text[0] != '\0' ? "Needs a restart for " : "",
		   waiting.text);
	return result;
}

static void on_hangup(evutil_socket_t unused, short what, void *supervisor)
{
	struct error error;

	(void)unused;
	(void)what;
	json_decref(reload(supervisor, &error));
}

/* That this runs at all shows that the control core is not stuck. */
static void on_watchdog(evutil_socket_t unused, short what, void *context)
{
	const struct supervisor *supervisor = context;

	(void)unused;
	(void)what;
	if (supervisor->has_progressed == NULL || supervisor->has_progressed(supervisor->context))
		sd_notify(0, "WATCHDOG=1");
	else
		log_warning("a worker has made no progress since the watchdog's last check");
}

void supervisor_start(struct supervisor *supervisor, struct event_base *events)
{
	supervisor->hangup = must_have(evsignal_new(events, SIGHUP, on_hangup, supervisor));
	supervisor->watchdog =
		must_have(event_new(events, -1, EV_PERSIST, on_watchdog, supervisor));
	evsignal_add(supervisor->hangup, NULL);
	memory_watch();
}

void supervisor_run(struct supervisor *supervisor, struct event_base *events)
{
	uint64_t timeout_us;

	if (sd_watchdog_enabled(0, &timeout_us) > 0) {
		uint64_t period_us = timeout_us / CHECKS_PER_TIMEOUT;

		event_add(supervisor->watchdog,
			  &(struct timeval){(time_t)(period_us / US_PER_SECOND),
					    (suseconds_t)(period_us % US_PER_SECOND)});
	}
	log_become_server();
	sd_notify(0, "READY=1");
	event_base_dispatch(events);
	sd_notify(0, "STOPPING=1");
	log_report_suppressed();
}

void supervisor_stop(struct supervisor *supervisor)
{
	event_free(supervisor->hangup);
	event_free(supervisor->watchdog);
}

static json_t *config_reload(struct rpc_call *call)
{
	if (!rpc_takes_nothing(call))
		return NULL;
	call->code = RPC_FILE_REFUSED;
	return reload(call->context, call->params.error);
}

struct rpc_service supervisor_methods(struct supervisor *supervisor, const struct rpc_service *next)
{
	static const struct rpc_method methods[] = {{"config.reload", config_reload}};

	return (struct rpc_service){methods, ARRAY_SIZE(methods), supervisor, next};
}
