/* The methods for LSPs and the topology. Their context is a router. */
#pragma once

#include "control/service/rpc.h"

json_t *method_lsp_add(struct rpc_call *call);
json_t *method_lsp_delete(struct rpc_call *call);
json_t *method_lsp_reroute(struct rpc_call *call);
json_t *method_lsp_list(struct rpc_call *call);
json_t *method_topology_list(struct rpc_call *call);
