/* The methods that watch the router's traffic for a while. Their context is a router. */
#pragma once

#include "control/service/rpc.h"

json_t *api_capture_start(struct rpc_call *call);
json_t *api_rate_list(struct rpc_call *call);
json_t *api_channel_explain(struct rpc_call *call);
