/* The controller's JSON-RPC methods. */
#pragma once

#include "control/proto/rmm/controller/controller.h"
#include "control/service/metrics.h"
#include "control/service/rpc.h"

struct rpc_service controller_methods(struct rmm_controller *controller);
void controller_metrics(struct evbuffer *page, const struct rmm_controller *controller);
