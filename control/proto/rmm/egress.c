/* The egress: it reports what it wants, and hears how that went. */
#include <stdlib.h>

#include "control/proto/rmm/state.h"

enum {
	CLASS_REVIEW_US = 1000000,
};

struct want {
	struct channel channel;
	struct rmm_demand demand;
	uint32_t served_by;
};

static struct rmm_message report_of(const struct want *want)
{
	return (struct rmm_message){RMM_MEMBER, want->channel, .demand = want->demand};
}

static bool has_port_classes(const struct node *node)
{
	for (uint16_t port = 0; port < node->port_count; port++) {
		if (node->ports[port].config->dscp != DSCP_UNSET)
			return true;
	}
	return false;
}

/* The rule's, or else the ports'. */
static uint8_t class_of(struct node *node, const struct join *join)
{
	return join->rule.dscp != DSCP_UNSET || node->ops->dscp_of_members == NULL
		       ? join->rule.dscp
		       : node->ops->dscp_of_members(node, &join->channel);
}

void egress_join(struct protocol *protocol, const struct join *join)
{
	struct rmm *rmm = (struct rmm *)protocol;
	struct node *node = protocol->node;
	struct want *want = map_find(&rmm->wants, &join->channel);

	if (want == NULL && (want = map_add(&rmm->wants, &join->channel, sizeof(*want))) == NULL) {
		joins_fail(node, &join->channel, JOIN_STATE_LIMIT);
		return;
	}
	want->demand = (struct rmm_demand){join->rule.bandwidth_kbps, join->rule.max_delay_us,
					   class_of(node, join)};
	if (!timer_is_armed(&rmm->class_timer) && has_port_classes(node))
		timer_arm(node->timers, &rmm->class_timer, CLASS_REVIEW_US);

	struct rmm_message report = report_of(want);
	bool is_reported = services_tell_all(rmm, &report);

	if (node_port_of_source(node, &join->channel.source) != PORT_NONE)
		joins_accept(node, &join->channel);
	else if (!is_reported)
		joins_fail(node, &join->channel, JOIN_NO_CONTROLLER);
}

void egress_leave(struct protocol *protocol, const struct channel *channel)
{
	struct rmm *rmm = (struct rmm *)protocol;
	struct want *want = map_find(&rmm->wants, channel);

	services_tell_all(rmm, &(struct rmm_message){.type = RMM_LEAVE, .channel = *channel});
	if (want != NULL)
		map_delete(&rmm->wants, want);
}

/* Members come to a second port, and go from one, without a word to the joins. */
void egress_review_classes(struct timer *class_timer)
{
	struct rmm *rmm = CONTAINER_OF(class_timer, struct rmm, class_timer);
	struct node *node = node_of(rmm);

	MAP_FOREACH (struct want, want, &rmm->wants) {
		const struct join *join = joins_find(node, &want->channel);

		if (class_of(node, join) != want->demand.dscp)
			egress_join(&rmm->protocol, join);
	}
	if (rmm->wants.count > 0)
		timer_arm(node->timers, class_timer, CLASS_REVIEW_US);
}

void egress_report_all(struct rmm *rmm, struct session *session)
{
	MAP_FOREACH (const struct want, want, &rmm->wants) {
		struct rmm_message report = report_of(want);

		rmm_message_send(session, &report);
	}
	rmm_message_send(session, &(struct rmm_message){.type = RMM_REPORTED});
}

void egress_hear_outcome(struct rmm *rmm, const struct rmm_message *outcome)
{
	struct want *want = map_find(&rmm->wants, &outcome->channel);
	struct node *node = node_of(rmm);

	if (want == NULL || node_port_of_source(node, &want->channel.source) != PORT_NONE)
		return;
	want->served_by = outcome->failure == JOIN_FAILURE_NONE ? outcome->rendezvous : 0;
	if (outcome->failure == JOIN_FAILURE_NONE)
		joins_accept(node, &want->channel);
	else
		joins_fail(node, &want->channel, outcome->failure);
}

/* What flows goes on. */
void egress_lose_controllers(struct rmm *rmm)
{
	MAP_FOREACH (const struct want, want, &rmm->wants) {
		if (joins_find(node_of(rmm), &want->channel)->state == JOIN_TRYING)
			joins_fail(node_of(rmm), &want->channel, JOIN_NO_CONTROLLER);
	}
}

uint32_t egress_served_by(const struct rmm *rmm, const struct channel *channel)
{
	const struct want *want = map_find(&rmm->wants, channel);

	return want != NULL ? want->served_by : 0;
}
