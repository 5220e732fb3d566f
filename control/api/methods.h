/* The router's JSON-RPC methods. openrpc.json describes them. */
#pragma once

#include "control/api/rpc.h"
#include "control/router/router.h"

struct rpc_service methods_of_router(struct router *router);
