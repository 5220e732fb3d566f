/* The router's JSON-RPC methods. openrpc.json describes them. */
#pragma once

#include "control/router/router.h"
#include "control/service/rpc.h"

struct rpc_service api_service(struct router *router);
