/* The controller's JSON-RPC methods. */
#pragma once

#include "control/api/metrics.h"
#include "control/api/rpc.h"
#include "control/controller/controller.h"

struct rpc_service methods_of_controller(struct controller *controller);
void metrics_of_controller(struct evbuffer *page, void *controller);
