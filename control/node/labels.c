#include "control/node/labels.h"

enum {
	LABEL_COUNT = LABEL_MAX + 1 - LABEL_FIRST_SIGNALLED,
};

/*
 * Labels are allocated round-robin from a random start. So a packet with a stale label, even from
 * before a restart, matches no flow.
 */
uint32_t labels_take(struct node *node, struct flow_spec *flow)
{
	if (node->last_label == 0)
		node->last_label =
			LABEL_FIRST_SIGNALLED + (uint32_t)random_below(&node->random, LABEL_COUNT);
	for (uint32_t tries = 0; tries < LABEL_COUNT; tries++) {
		node->last_label =
			node->last_label < LABEL_MAX ? node->last_label + 1 : LABEL_FIRST_SIGNALLED;
		flow->match.key.label = node->last_label;
		if (!node->ops->has_label(node, node->last_label))
			return node->ops->set_flow(node, flow) ? node->last_label : 0;
	}
	node->label_shortages++;
	return 0;
}

void labels_give_back(struct node *node, enum flow_owner owner, uint32_t label)
{
	node->ops->clear_flow(node, owner, &(struct flow_key){.label = label});
}
