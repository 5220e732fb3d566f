/* The methods that all tree protocols share. Each takes the router as its call's context. */
#pragma once

#include "control/service/rpc.h"

json_t *api_tree_list(struct rpc_call *call);
json_t *api_tree_join(struct rpc_call *call);
json_t *api_tree_leave(struct rpc_call *call);
json_t *api_peer_list(struct rpc_call *call);
json_t *api_topology_list(struct rpc_call *call);
