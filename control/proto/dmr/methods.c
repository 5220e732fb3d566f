/* DMR's socket method. */
#include "config/trees.h"
#include "control/proto/dmr/dmr.h"
#include "control/tree/show.h"

static json_t *tree_rebuild(struct rpc_call *call)
{
	const struct protocol_context *context = call->context;
	struct node *node = context->node;
	struct channel channel;

	if (!field_object(call->params, WORDS("source", "group")) ||
	    !trees_read_channel(&call->params, &context->config->trees.rules, &channel))
		return NULL;
	if (node == NULL || !dmr_protocol.ops->rebuild(node->protocols[FLOW_OWNER_DMR], &channel))
		return rpc_refuse(
			call, RPC_NOT_FOUND,
			"this router is not the root of a DMR tree for source %s, group %s",
			ip_format(&channel.source).text, ip_format(&channel.group).text);
	return trees_show_channel(node, &channel);
}

const struct rpc_method dmr_methods[] = {{"tree.rebuild", tree_rebuild}, {0}};
