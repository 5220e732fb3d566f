/* The router's JSON-RPC methods, which openrpc.json describes, and its metrics. */
#pragma once

#include "control/router/router.h"
#include "control/service/metrics.h"
#include "control/service/rpc.h"

struct rpc_service api_service(struct router *router);
void router_metrics_write(struct evbuffer *page, const struct router *router);

/* Methods in files of their own. The call's context is the router. */
json_t *api_tree_list(struct rpc_call *call);
json_t *api_tree_join(struct rpc_call *call);
json_t *api_tree_leave(struct rpc_call *call);
json_t *api_peer_list(struct rpc_call *call);
json_t *api_topology_list(struct rpc_call *call);
json_t *api_capture_start(struct rpc_call *call);
json_t *api_rate_list(struct rpc_call *call);
json_t *api_channel_explain(struct rpc_call *call);
