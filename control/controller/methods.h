/* The controller's JSON-RPC methods. */
#pragma once

#include "control/proto/rmm/controller/controller.h"
#include "control/service/metrics.h"
#include "control/service/rpc.h"

struct rpc_service methods_of_controller(struct controller *controller);
void metrics_of_controller(struct evbuffer *page, void *controller);
