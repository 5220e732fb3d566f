/* The router's metrics. None is per flow, so their number depends only on the ports. */
#pragma once

#include <event2/buffer.h>

#include "control/router/router.h"

void router_metrics_write(struct evbuffer *page, const struct router *router);
