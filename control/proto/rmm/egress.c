/* The egress: it reports its members to the controllers, and receives the outcomes. */
#include "control/proto/rmm/state.h"

enum {
	CLASS_REVIEW_US = 1000000,
};

static struct rmm_message report_of(const struct rmm_receiver *receiver)
{
	return (struct rmm_message){RMM_MEMBER, receiver->channel, .demand = receiver->demand};
}

static bool has_port_classes(const struct node *node)
{
	for (uint16_t port = 0; port < node->port_count; port++) {
		if (node->ports[port].config->dscp != DSCP_UNSET)
			return true;
	}
	return false;
}

/* The DSCP of the channel's rule, or else the highest of the ports that have members. */
static uint8_t class_of(struct node *node, const struct join *join)
{
	return join->rule.dscp != DSCP_UNSET || node->ops->dscp_of_members == NULL
		       ? join->rule.dscp
		       : node->ops->dscp_of_members(node, &join->channel);
}

void rmm_egress_join(struct proto *protocol, const struct join *join)
{
	struct rmm *rmm = (struct rmm *)protocol;
	struct node *node = protocol->node;
	struct rmm_receiver *receiver = map_find(&rmm->receivers, &join->channel);

	if (receiver == NULL &&
	    (receiver = map_add(&rmm->receivers, &join->channel, sizeof(*receiver))) == NULL) {
		joins_fail(node, &join->channel, JOIN_STATE_LIMIT);
		return;
	}
	receiver->demand = (struct rmm_demand){join->rule.bandwidth_kbps, join->rule.max_delay_us,
					       class_of(node, join)};
	if (!timer_is_armed(&rmm->class_timer) && has_port_classes(node))
		timer_arm(node->timers, &rmm->class_timer, CLASS_REVIEW_US);

	struct rmm_message report = report_of(receiver);
	bool is_reported = rmm_send_to_controllers(rmm, &report);

	if (node_port_of_source(node, &join->channel.source) != PORT_NONE)
		joins_accept(node, &join->channel);
	else if (!is_reported)
		joins_fail(node, &join->channel, JOIN_NO_CONTROLLER);
}

void rmm_egress_leave(struct proto *protocol, const struct channel *channel)
{
	struct rmm *rmm = (struct rmm *)protocol;
	struct rmm_receiver *receiver = map_find(&rmm->receivers, channel);

	rmm_send_to_controllers(rmm, &(struct rmm_message){.type = RMM_LEAVE, .channel = *channel});
	if (receiver != NULL)
		map_delete(&rmm->receivers, receiver);
}

/* Polls the DSCPs, since a join is not told when members come to a second port or leave one. */
void rmm_egress_check_dscps(struct timer *class_timer)
{
	struct rmm *rmm = CONTAINER_OF(class_timer, struct rmm, class_timer);
	struct node *node = node_of(rmm);

	MAP_FOREACH (struct rmm_receiver, receiver, &rmm->receivers) {
		const struct join *join = joins_find(node, &receiver->channel);

		if (class_of(node, join) != receiver->demand.dscp)
			rmm_egress_join(&rmm->protocol, join);
	}
	if (rmm->receivers.count > 0)
		timer_arm(node->timers, class_timer, CLASS_REVIEW_US);
}

void rmm_egress_report_all(struct rmm *rmm, struct session *session)
{
	MAP_FOREACH (const struct rmm_receiver, receiver, &rmm->receivers) {
		struct rmm_message report = report_of(receiver);

		rmm_message_send(session, &report);
	}
	rmm_message_send(session, &(struct rmm_message){.type = RMM_REPORTED});
}

void rmm_egress_receive_outcome(struct rmm *rmm, const struct rmm_message *outcome)
{
	struct rmm_receiver *receiver = map_find(&rmm->receivers, &outcome->channel);
	struct node *node = node_of(rmm);

	if (receiver == NULL || node_port_of_source(node, &receiver->channel.source) != PORT_NONE)
		return;
	receiver->served_by = outcome->failure == JOIN_FAILURE_NONE ? outcome->rendezvous : 0;
	if (outcome->failure == JOIN_FAILURE_NONE)
		joins_accept(node, &receiver->channel);
	else
		joins_fail(node, &receiver->channel, outcome->failure);
}

void rmm_egress_fail_pending(struct rmm *rmm)
{
	MAP_FOREACH (const struct rmm_receiver, receiver, &rmm->receivers) {
		if (joins_find(node_of(rmm), &receiver->channel)->state == JOIN_TRYING)
			joins_fail(node_of(rmm), &receiver->channel, JOIN_NO_CONTROLLER);
	}
}
