/* The controller's JSON-RPC methods. */
#pragma once

#include "control/api/rpc.h"
#include "control/controller/controller.h"

struct rpc_service methods_of_controller(struct controller *controller);
