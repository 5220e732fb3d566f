#include "control/service/service.h"

#include <inttypes.h>
#include <signal.h>
#include <string.h>

#include <systemd/sd-daemon.h>

#include "control/service/memory.h"
#include "control/service/server.h"
#include "lib/clock.h"
#include "lib/log.h"
#include "lib/text.h"
#include "lib/timer.h"
#include "lib/unix_socket.h"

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

static json_t *reload(const struct service *service, struct error *error)
{
	sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, clock_now_us());
	error_set(error, "out of memory");

	json_t *result = service->reload(service->context, error);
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

static void on_hangup(evutil_socket_t unused, short what, void *service)
{
	struct error error;

	(void)unused;
	(void)what;
	json_decref(reload(service, &error));
}

/* That this runs at all shows that the control core is not stuck. */
static void on_watchdog(evutil_socket_t unused, short what, void *context)
{
	const struct service *service = context;

	(void)unused;
	(void)what;
	if (service->has_progressed == NULL || service->has_progressed(service->context))
		sd_notify(0, "WATCHDOG=1");
	else
		log_warning("a worker has made no progress since the watchdog's last check");
}

static void on_stop_signal(evutil_socket_t signal, short what, void *context)
{
	const struct service *service = context;

	(void)what;
	log_info("stopping on SIG%s", sigabbrev_np(signal));
	event_base_loopbreak(service->loop);
}

static struct event *catch_signal(struct service *service, int signal, event_callback_fn on_signal)
{
	struct event *event = must_have(evsignal_new(service->loop, signal, on_signal, service));

	evsignal_add(event, NULL);
	return event;
}

bool service_open(struct service *service, struct error *error)
{
	service->loop = must_have(event_base_new());
	signal(SIGPIPE, SIG_IGN);
	service->terminate = catch_signal(service, SIGTERM, on_stop_signal);
	service->interrupt = catch_signal(service, SIGINT, on_stop_signal);
	service->hangup = catch_signal(service, SIGHUP, on_hangup);
	service->watchdog =
		must_have(event_new(service->loop, -1, EV_PERSIST, on_watchdog, service));
	service->exporter =
		exporter_create(service->loop, service->write_metrics, service->context);
	memory_watch();
	service->claim = unix_socket_claim(service->socket_path, error);
	return service->claim >= 0;
}

static json_t *config_reload(struct rpc_call *call)
{
	if (!rpc_takes_nothing(call))
		return NULL;
	call->code = RPC_FILE_REFUSED;
	return reload(call->context, call->params.error);
}

bool service_listen(struct service *service, const struct rpc_service *methods, struct error *error)
{
	static const struct rpc_method own[] = {{"config.reload", config_reload}};

	service->methods = (struct rpc_service){own, ARRAY_SIZE(own), service, methods};
	service->server =
		server_open(service->loop, service->socket_path, &service->methods, error);
	return service->server != NULL;
}

void service_run(struct service *service, enum log_level level)
{
	uint64_t timeout_us;

	if (sd_watchdog_enabled(0, &timeout_us) > 0) {
		uint64_t period_us = timeout_us / CHECKS_PER_TIMEOUT;

		event_add(service->watchdog,
			  &(struct timeval){(time_t)(period_us / US_PER_SECOND),
					    (suseconds_t)(period_us % US_PER_SECOND)});
	}
	log_set_level(level);
	log_become_server();
	sd_notify(0, "READY=1");
	event_base_dispatch(service->loop);
	sd_notify(0, "STOPPING=1");
	log_report_suppressed();
	server_close(service->server);
}

void service_close(struct service *service)
{
	exporter_free(service->exporter);
	unix_socket_release(service->socket_path, service->claim);
	event_free(service->watchdog);
	event_free(service->hangup);
	event_free(service->interrupt);
	event_free(service->terminate);
	event_base_free(service->loop);
}
