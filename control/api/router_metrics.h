/* The router's metrics. None is of a single flow, so their number depends on the ports alone. */
#pragma once

#include <event2/buffer.h>

#include "control/router/router.h"

void router_metrics_write(struct evbuffer *page, const struct router *router);
