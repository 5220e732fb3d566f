/* The HTTP server from which Prometheus takes the metrics. */
#pragma once

#include <event2/buffer.h>
#include <event2/event.h>

#include "config/service.h"

struct exporter;

typedef void metrics_fn(struct evbuffer *page, void *context);

/* It does not listen yet. */
struct exporter *exporter_create(struct event_base *events, metrics_fn *write, void *context);
void exporter_free(struct exporter *exporter);
/* Starts, moves or stops the listener. On failure it keeps its old address. */
bool exporter_configure(struct exporter *exporter, const struct metrics_config *config,
			struct error *error);
