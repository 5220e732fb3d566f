/* The methods that watch the router's traffic for a while. Their context is a router. */
#pragma once

#include "control/service/rpc.h"

json_t *method_capture_start(struct rpc_call *call);
json_t *method_rate_list(struct rpc_call *call);
json_t *method_channel_explain(struct rpc_call *call);
